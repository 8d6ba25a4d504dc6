// Reading a source's headers, checked by the rules that the relay will apply, in bounded memory.
import { type ChainState, extendWhileValid, startChain } from "../../bitcoin/chain.ts";
import type { Checkpoint } from "../../bitcoin/checkpoint.ts";
import { MAX_FUTURE_TIME } from "../../bitcoin/consensus.ts";
import { HeaderError } from "../../bitcoin/errors.ts";
import { countHeaders, decodeHeader, HEADER_SIZE, headerAt, headerHash, splitHeaders } from "../../bitcoin/header.ts";
import type { BlockRef, Network } from "../../bitcoin/types.ts";
import { BtcRelayError } from "../../common/errors.ts";
import { readCheckpoint } from "../../sources/checkpoint.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { WeighedBlock } from "../relay/read-relay.ts";

/** How many headers are read and checked before any of them is paid for: ten weeks' worth, in 800 kB. */
const WINDOW = 10_080;

/** One of the two chains moved while a plan was being made or carried out. */
export class PlanOutdatedError extends BtcRelayError {
  override name = "PlanOutdatedError";
}

export interface HeaderWindow {
  headers: Uint8Array;
  /** Of the last of them. */
  height: number;
  /** The header after them, if it was left out for being ahead of the clock. */
  early?: { height: number; time: number } | undefined;
}

interface Limits {
  /** The last height to read. */
  to: number;
  /** The clock, in seconds. */
  now: number;
}

/** What the rules need to go on from `block`, and the headers that it was read from. */
export async function readChainAt(
  source: BitcoinSource,
  network: Network,
  { height, hash, chainWork }: WeighedBlock,
): Promise<{ state: ChainState; checkpoint: Checkpoint }> {
  // The hash is already known, so one source that has the block is enough.
  const reading = await readCheckpoint(source, height, { chainWork, compareSources: false });
  if (reading.hash !== hash) throw sourceMoved(source);
  return { state: startChain(network, reading.checkpoint), checkpoint: reading.checkpoint };
}

/**
 * The headers after `from`, a window at a time, as far as the clock allows.
 * @throws HeaderError in place of a window in which one breaks a rule.
 */
export async function* checkedWindows(
  source: BitcoinSource,
  from: ChainState,
  { to, now }: Limits,
): AsyncGenerator<HeaderWindow> {
  for (let parent = from; parent.height < to;) {
    const read = await readAfter(source, parent, to);
    const { state, fault } = extendWhileValid(parent, read, { now });
    if (fault && fault.errorName !== "TimeTooNew") {
      const message = `${source.name} has an invalid chain: ${fault.message} (${fault.errorName})`;
      throw new HeaderError(fault.errorName, fault.args, message, "The relay would refuse it. Use another source.");
    }
    yield toWindow(parent, read, state.height - parent.height);
    if (fault) return;
    parent = state;
  }
}

/** As `checkedWindows`, for a file that starts too late to give the rules what they need. Simulation applies those. */
export async function* uncheckedWindows(
  source: BitcoinSource,
  from: BlockRef,
  { to, now }: Limits,
): AsyncGenerator<HeaderWindow> {
  for (let parent = from; parent.height < to;) {
    const read = await readAfter(source, parent, to);
    const early = splitHeaders(read).findIndex((header) => decodeHeader(header).time > now + MAX_FUTURE_TIME);
    const window = toWindow(parent, read, early < 0 ? countHeaders(read) : early);
    yield window;
    if (window.early) return;
    parent = { height: window.height, hash: headerHash(headerAt(read, -1)) };
  }
}

async function readAfter(source: BitcoinSource, parent: BlockRef, to: number): Promise<Uint8Array> {
  const read = await source.getHeaders(parent.height + 1, Math.min(WINDOW, to - parent.height));
  if (read.length === 0 || decodeHeader(headerAt(read, 0)).parent !== parent.hash) throw sourceMoved(source);
  return read;
}

/** The first `count` of `read`. If there is one more, it is early. */
function toWindow(parent: BlockRef, read: Uint8Array, count: number): HeaderWindow {
  const height = parent.height + count;
  const early =
    count < countHeaders(read) ? { height: height + 1, time: decodeHeader(headerAt(read, count)).time } : undefined;
  return { headers: read.subarray(0, count * HEADER_SIZE), height, early };
}

export function sourceMoved(source: BitcoinSource): PlanOutdatedError {
  return new PlanOutdatedError(`${source.name} changed its chain while it was being read`, { hint: "Try again." });
}
