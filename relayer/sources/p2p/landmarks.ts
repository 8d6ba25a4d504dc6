import { genesisHeader } from "../../bitcoin/genesis.ts";
import { decodeHeader } from "../../bitcoin/header.ts";
import { workOfBits } from "../../bitcoin/target.ts";
import type { BlockRef, Hash, Network } from "../../bitcoin/types.ts";

/** A block whose height is known. That stays true when it goes stale, so no reorganisation undoes a landmark. */
export interface Landmark extends BlockRef {
  /** Cumulative, where it is known. */
  work?: bigint | undefined;
}

/** One header in this many is remembered as a landmark. */
export const LANDMARK_SPACING = 1000;

const MAX_HINTS = 256;
/** How many of a locator's places go to hints and to remembered headers, each. A peer takes 101 in all. */
const LOCATOR_SHARE = 30;

/** Spare a first start most of the walk from genesis. They bind no peer: one without them is read from genesis. */
export const MAINNET_LANDMARKS: readonly Landmark[] = [
  {
    height: 201_599,
    hash: "000000000000041fb61665c8a31b8b5c3ae8fe81903ea81530c979d5094e6f9d" as Hash,
    work: 0x1bd16dfe8636359a80n,
  },
  {
    height: 403_199,
    hash: "00000000000000000404b6939e6c35a5448386e5d58f318c82ce2fefb7d73e47" as Hash,
    work: 0x13fc8a1001c47b4dec7d80n,
  },
  {
    height: 604_799,
    hash: "00000000000000000002fb021eeb13e47021920faf6e5daa3c40bc552c4d248e" as Hash,
    work: 0xa42c5c116143a6675fe4c40n,
  },
  {
    height: 822_527,
    hash: "0000000000000000000078f4e50a09391670d061deea0b3b87c3fa60cfaaf782" as Hash,
    work: 0x624c18bf09286e431639df40n,
  },
];

/** The blocks that a peer, which is only asked by hash, can be asked from. */
export class Landmarks {
  readonly #fixed: Landmark[];
  readonly #hints = new Map<Hash, Landmark>();
  readonly #passed = new Map<number, Landmark>();

  constructor(network: Network) {
    const { hash, bits } = decodeHeader(genesisHeader(network));
    this.#fixed = [{ height: 0, hash, work: workOfBits(bits) }, ...(network === "mainnet" ? MAINNET_LANDMARKS : [])];
  }

  /** Keeps the most recently given. */
  hint({ height, hash }: BlockRef): void {
    this.#hints.delete(hash);
    this.#hints.set(hash, { height, hash });
    if (this.#hints.size > MAX_HINTS) this.#hints.delete(this.#hints.keys().next().value!);
  }

  /** Tells of a header that a walk has passed. */
  pass(landmark: Landmark): void {
    if (landmark.height % LANDMARK_SPACING === 0) this.#passed.set(landmark.height, landmark);
  }

  /** A locator of blocks below `height`, highest first. It ends in genesis, which every peer has. */
  below(height: number, extra: readonly Landmark[] = []): Landmark[] {
    const under = (landmarks: Iterable<Landmark>): Landmark[] =>
      [...landmarks].filter((landmark) => landmark.height < height).sort((a, b) => b.height - a.height);

    const chosen = new Map<Hash, Landmark>();
    const groups = [this.#fixed, extra, thin(under(this.#passed.values())), thin(under(this.#hints.values()))];
    for (const landmark of groups.flat()) {
      if (chosen.get(landmark.hash)?.work === undefined) chosen.set(landmark.hash, landmark);
    }
    return under(chosen.values());
  }

  /** The lowest at or above `height`. */
  above(height: number): Landmark | undefined {
    return [...this.#hints.values(), ...this.#passed.values()]
      .filter((landmark) => landmark.height >= height)
      .sort((a, b) => a.height - b.height)[0];
  }
}

/** The first ones, then ever fewer, and the last. */
function thin(landmarks: Landmark[]): Landmark[] {
  if (landmarks.length <= LOCATOR_SHARE) return landmarks;
  return [...backwardSteps(landmarks.length - 1).map((step) => landmarks[step]!), landmarks.at(-1)!];
}

/** 0 to 9, then doubling, below `limit`: a locator's distances from its tip. */
export function backwardSteps(limit: number): number[] {
  const steps: number[] = [];
  for (let step = 0; step < limit; step = step < 9 ? step + 1 : 2 * step) steps.push(step);
  return steps;
}
