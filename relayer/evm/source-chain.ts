// Reading a source's headers, checked by the rules that the relay will apply, in bounded memory.
import { type ChainState, extendWhileValid, startChain } from "../bitcoin/chain.ts";
import type { Checkpoint } from "../bitcoin/checkpoint.ts";
import { HeaderError } from "../bitcoin/errors.ts";
import { HEADER_SIZE } from "../bitcoin/header.ts";
import type { Network } from "../bitcoin/types.ts";
import { BtcRelayError } from "../common/errors.ts";
import { readCheckpoint } from "../sources/checkpoint.ts";
import type { BitcoinSource } from "../sources/source.ts";
import type { WeighedBlock } from "./read-relay.ts";

/** How many headers are read and checked before any of them is paid for: ten weeks' worth, in 800 kB. */
export const WINDOW = 10_080;

/** One of the two chains moved while a plan was being made or carried out. */
export class PlanOutdatedError extends BtcRelayError {
  override name = "PlanOutdatedError";
}

export interface CheckedHeaders {
  headers: Uint8Array;
  /** After the last of them. */
  state: ChainState;
  /** The header after them, if it was left out for being ahead of the clock. */
  early?: { height: number; time: number } | undefined;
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
 * The headers after `from`, up to height `to` and one window at most.
 * @throws HeaderError if any of them breaks a rule.
 */
export async function readCheckedHeaders(
  source: BitcoinSource,
  from: ChainState,
  { to, now }: { to: number; now: number },
): Promise<CheckedHeaders> {
  const read = await source.getHeaders(from.height + 1, Math.min(WINDOW, to - from.height));
  const { state, fault } = extendWhileValid(from, read, { now });
  if (read.length === 0 || fault?.errorName === "UnknownParent") throw sourceMoved(source);

  const headers = read.subarray(0, (state.height - from.height) * HEADER_SIZE);
  if (fault === undefined) return { headers, state };
  if (fault.errorName === "TimeTooNew") {
    return { headers, state, early: { height: state.height + 1, time: Number(fault.args[1]) } };
  }
  const message = `${source.name} has an invalid chain: ${fault.message} (${fault.errorName})`;
  throw new HeaderError(fault.errorName, fault.args, message, "The relay would refuse it. Use another source.");
}

function sourceMoved(source: BitcoinSource): PlanOutdatedError {
  return new PlanOutdatedError(`${source.name} changed its chain while it was being read`, { hint: "Try again." });
}
