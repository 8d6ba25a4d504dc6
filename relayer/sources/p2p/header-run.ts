import { concatBytes, equalBytes, viewOf } from "../../bitcoin/bytes.ts";
import { toWireHash } from "../../bitcoin/hash.ts";
import { headerHash } from "../../bitcoin/header.ts";
import { workOfBits } from "../../bitcoin/target.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { backwardSteps, type Landmark } from "./landmarks.ts";

/** A run keeps its newest headers, up to this many. */
export const MAX_RUN_LENGTH = 20_000;

/** Linked headers on top of a landmark, as the peer last gave them. */
export class HeaderRun {
  /** The parent of the first header. */
  base: Landmark;
  tip: Landmark;
  #headers: Uint8Array[] = [];

  constructor(base: Landmark) {
    this.base = this.tip = base;
  }

  holds(height: number): boolean {
    return height > this.base.height && height <= this.tip.height;
  }

  /** Up to `count` headers from a height that it holds. */
  slice(from: number, count: number): Uint8Array {
    const start = from - this.base.height - 1;
    return concatBytes(this.#headers.slice(start, start + count));
  }

  /** The base, or a block that it holds. */
  at(height: number): Landmark {
    if (height === this.base.height) return this.base;

    const count = height - this.base.height;
    const work = this.tip.work && this.tip.work - totalWork(this.#headers.slice(count));
    return { height, hash: headerHash(this.#headers[count - 1]!), work };
  }

  heightOf(hash: Hash): number | undefined {
    if (hash === this.tip.hash) return this.tip.height;

    // Each other block's hash stands in its child, so nothing needs hashing.
    const wanted = toWireHash(hash);
    const child = this.#headers.findLastIndex((header) => equalBytes(header.subarray(4, 36), wanted));
    return child < 0 ? undefined : this.base.height + child;
  }

  /** Its blocks for a locator, highest first. */
  locator(): Landmark[] {
    return [...backwardSteps(this.#headers.length).map((step) => this.at(this.tip.height - step)), this.base];
  }

  /** Puts `headers`, which end in `tip`, in place of those above `parent`, which is the base or a block that it holds. */
  graft(parent: Landmark, headers: readonly Uint8Array[], tip: Landmark): void {
    this.#headers.length = parent.height - this.base.height;
    // Copies, since a view would keep its whole message in memory.
    this.#headers.push(...headers.map((header) => header.slice()));
    this.tip = tip;

    const excess = this.#headers.length - MAX_RUN_LENGTH;
    if (excess <= 0) return;
    const dropped = this.#headers.splice(0, excess);
    const work = this.base.work && this.base.work + totalWork(dropped);
    this.base = { height: this.base.height + excess, hash: headerHash(dropped.at(-1)!), work };
  }
}

function totalWork(headers: readonly Uint8Array[]): bigint {
  let [total, lastBits, work] = [0n, -1, 0n];
  for (const header of headers) {
    const bits = viewOf(header).getUint32(72, true);
    if (bits !== lastBits) [lastBits, work] = [bits, workOfBits(bits)];
    total += work;
  }
  return total;
}
