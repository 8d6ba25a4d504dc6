import { concatBytes } from "../../bitcoin/bytes.ts";
import { genesisHeader } from "../../bitcoin/genesis.ts";
import { countHeaders, decodeHeader } from "../../bitcoin/header.ts";
import { NETWORK_PARAMS } from "../../bitcoin/networks.ts";
import { hasProofOfWork, workOfBits } from "../../bitcoin/target.ts";
import type { BlockRef, Hash, Network } from "../../bitcoin/types.ts";
import { SourceError } from "../errors.ts";
import { HeaderRun } from "./header-run.ts";
import { type Landmark, Landmarks } from "./landmarks.ts";
import { MAX_HEADERS } from "./messages.ts";
import type { Peer } from "./peer.ts";

/** Ends the walk of an endless chain, and so bounds the landmarks. Testnet3, the longest, is under a third of this. */
const MAX_HEIGHT = 2 ** 24;
/** A full `headers` message takes about as long as this many questions for one header. */
const FULL_REPLY_COST = 4;

/**
 * A peer's main chain by height, in bounded memory. It keeps the headers under the tip and those last read elsewhere,
 * and asks for any others again from the nearest landmark. Calls must come one at a time.
 */
export class PeerChain {
  readonly landmarks: Landmarks;
  readonly #name: string;
  readonly #peer: Peer;
  readonly #network: Network;
  /** Ends in the peer's tip. */
  #head: HeaderRun | undefined;
  #history: HeaderRun | undefined;
  /** The runs that were read since the peer's last news. */
  #current = new WeakSet<HeaderRun>();

  constructor(name: string, peer: Peer, network: Network) {
    this.landmarks = new Landmarks(network);
    this.#name = name;
    this.#peer = peer;
    this.#network = network;
  }

  /** The peer's chain may have changed. */
  expire(): void {
    this.#current = new WeakSet();
  }

  async getTip(): Promise<BlockRef> {
    const { height, hash } = (await this.#followTip()).tip;
    return { height, hash };
  }

  /** Only among the headers that are kept under the tip. */
  async getBlockHeight(hash: Hash): Promise<number | undefined> {
    return (await this.#followTip()).heightOf(hash);
  }

  /** The caller checks that the pieces link. */
  async getHeaders(from: number, count: number): Promise<Uint8Array> {
    const pieces = from === 0 && count > 0 ? [genesisHeader(this.#network)] : [];
    for (let done = pieces.length; done < count;) {
      const run = await this.#runHolding(from + done);
      if (!run) break;

      pieces.push(run.slice(from + done, count - done));
      done += countHeaders(pieces.at(-1)!);
    }
    return concatBytes(pieces);
  }

  /** The main chain's block at `height`, with its work if it was reached from a block whose work is known. */
  async getLandmark(height: number): Promise<Landmark | undefined> {
    return height === 0 ? this.landmarks.below(1)[0] : (await this.#runHolding(height))?.at(height);
  }

  async #runHolding(height: number): Promise<HeaderRun | undefined> {
    let head = this.#head;
    if (head && height > head.base.height && !(head.holds(height) && this.#current.has(head))) {
      head = await this.#followTip();
    }
    if (head && height > head.tip.height) return undefined;
    if (head?.holds(height)) return head;

    if (this.#history?.holds(height) && this.#current.has(this.#history)) return this.#history;
    return this.#readHistory(height);
  }

  async #followTip(): Promise<HeaderRun> {
    const current = this.#current;
    const old = this.#head;
    const oldTip = old?.tip;
    this.#head = undefined;

    // The known tip stays out of the locator, so that a peer which is still there has to say so with that header.
    const locator = this.landmarks.below(oldTip?.height || Infinity, old?.locator());
    const run = (await this.#walk(old, locator, Infinity)) ?? (await this.#findTipAmong(locator));
    if (oldTip && run.tip.hash !== oldTip.hash) this.#history = undefined;
    current.add(run);
    this.#head = run;
    return run;
  }

  /** An empty reply means that one of the locator's blocks is the tip. Asking from its parent shows which. */
  async #findTipAmong(locator: Landmark[]): Promise<HeaderRun> {
    for (const [i, { height, hash, work }] of locator.entries()) {
      const header = height > 0 && (await this.#peer.header(hash));
      if (!header) continue;

      const parent = { height: height - 1, hash: header.parent, work: work && work - workOfBits(header.bits) };
      const run = await this.#walk(undefined, [parent, ...locator.slice(i + 1)], Infinity);
      if (run) return run;
    }

    const { height } = await this.#peer.connect();
    if (height <= 0) return new HeaderRun(locator.at(-1)!);
    throw new SourceError("starting", this.#name, `is at height ${height}, but serves no headers yet`, {
      hint: "A node serves none until it has downloaded most of the chain.",
    });
  }

  async #readHistory(height: number): Promise<HeaderRun | undefined> {
    const current = this.#current;
    const known = [this.#history, this.#head].flatMap((run) => (run ? [run.base, run.tip] : []));
    await this.#descendTo(height - 1, known);

    const run = await this.#walk(undefined, this.landmarks.below(height, known), height);
    if (run) current.add(run);
    this.#history = run;
    if (run?.holds(height)) return run;

    // The chain ends below it. Finding where also tells a peer that serves nothing yet.
    const head = await this.#followTip();
    return head.holds(height) ? head : undefined;
  }

  /** Learns the hash at `height` from a block above it, parent by parent, if that beats the walk up from below. */
  async #descendTo(height: number, known: Landmark[]): Promise<void> {
    const [above] = [this.landmarks.above(height), ...known]
      .filter((landmark): landmark is Landmark => landmark !== undefined && landmark.height >= height)
      .sort((a, b) => a.height - b.height);
    const below = this.landmarks.below(height + 1, known)[0]!;
    const fullReplies = Math.floor((height - below.height) / MAX_HEADERS);
    if (!above || above.height - height >= FULL_REPLY_COST * fullReplies) return;

    let { hash } = above;
    for (let at = above.height; at > height; at--) {
      const header = await this.#peer.header(hash);
      if (!header) return;
      hash = header.parent;
    }
    this.landmarks.hint({ height, hash });
  }

  /** Reads on from `locator` until height `until` or the tip. `undefined` if the peer has nothing after it. */
  async #walk(old: HeaderRun | undefined, locator: Landmark[], until: number): Promise<HeaderRun | undefined> {
    let run: HeaderRun | undefined;
    for (;;) {
      const headers = await this.#peer.headersAfter(locator.map(({ hash }) => hash));
      if (!headers[0]) return run;

      const parentHash = decodeHeader(headers[0]).parent;
      const parent = locator.find(({ hash }) => hash === parentHash)!;
      const tip = this.#check(parent, headers);
      if (run && headers.length === MAX_HEADERS && tip.height <= run.tip.height) {
        throw new SourceError("invalid", this.#name, `went back from height ${run.tip.height} to ${tip.height}`);
      }

      const earlier = run ?? old;
      const joins = earlier && (earlier.holds(parent.height) || parent.height === earlier.base.height);
      run = joins && earlier.at(parent.height).hash === parent.hash ? earlier : new HeaderRun(parent);
      run.graft(parent, headers, tip);
      if (headers.length < MAX_HEADERS || tip.height >= until) return run;

      locator = this.landmarks.below(tip.height + 1, [tip, run.base]);
    }
  }

  /** Checks each header's link and proof of work, and returns the last. The other rules are for the source's callers. */
  #check(parent: Landmark, headers: readonly Uint8Array[]): Landmark {
    const { powLimit } = NETWORK_PARAMS[this.#network];
    let tip = parent;
    for (const header of headers) {
      const { hash, bits, parent } = decodeHeader(header);
      const height = tip.height + 1;
      const refuse = (problem: string): SourceError =>
        new SourceError("invalid", this.#name, `gave a header ${height} that ${problem}`);
      if (parent !== tip.hash) throw refuse("is not the child of the one before it");
      if (!hasProofOfWork(hash, bits, powLimit)) throw refuse("lacks proof of work");
      if (height > MAX_HEIGHT) throw refuse("is higher than any Bitcoin chain");

      tip = { height, hash, work: tip.work && tip.work + workOfBits(bits) };
      this.landmarks.pass(tip);
    }
    return tip;
  }
}
