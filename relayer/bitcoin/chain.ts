import { fromHex } from "./bytes.ts";
import { checkCheckpoint, type Checkpoint } from "./checkpoint.ts";
import { type ChainState, findHeaderFault, MEDIAN_TIME_SPAN, startsEpoch } from "./consensus.ts";
import { HeaderError } from "./errors.ts";
import { decodeHeader, type Header, HEADER_SIZE, headerAt, splitHeaders } from "./header.ts";
import { type ConsensusParams, consensusParams } from "./networks.ts";
import { workOfBits } from "./target.ts";
import type { Network } from "./types.ts";

export type { ChainState };

export interface ExtendOptions {
  /** The clock, in seconds, for the rule against headers from the future. Default: this machine's. */
  now?: number | undefined;
}

/**
 * The chain that ends at a checkpoint. States are never changed, so one can be extended along several forks.
 * @throws HeaderError `InvalidCheckpoint` if the checkpoint contradicts itself.
 */
export function startChain(network: Network | ConsensusParams, checkpoint: Checkpoint): ChainState {
  const params = consensusParams(network);
  checkCheckpoint(params, checkpoint);

  const headers = fromHex(checkpoint.headers);
  const { hash, time, bits } = decodeHeader(headerAt(headers, -1));
  const epochStart = decodeHeader(fromHex(checkpoint.epochStart));
  return {
    params,
    height: Number(checkpoint.height),
    hash,
    time,
    bits,
    times: splitHeaders(headers).map((header) => decodeHeader(header).time),
    epochTime: epochStart.time,
    epochBits: epochStart.bits,
    chainWork: checkpoint.chainWork,
  };
}

/** The state after `header`, which is not checked. */
export function advanceChain(parent: ChainState, { hash, time, bits }: Header): ChainState {
  const height = parent.height + 1;
  return {
    params: parent.params,
    height,
    hash,
    time,
    bits,
    times: [...parent.times.slice(1 - MEDIAN_TIME_SPAN), time],
    epochTime: startsEpoch(height) ? time : parent.epochTime,
    epochBits: startsEpoch(height) ? bits : parent.epochBits,
    chainWork: parent.chainWork + workOfBits(bits),
  };
}

/** Follows `headers` as far as they obey the rules: the state reached, and the fault of the next header if any. */
export function extendWhileValid(
  from: ChainState,
  headers: Uint8Array,
  { now = Math.floor(Date.now() / 1000) }: ExtendOptions = {},
): { state: ChainState; fault: HeaderError | undefined } {
  if (headers.length % HEADER_SIZE !== 0) {
    const message = `${headers.length} bytes are not a whole number of 80-byte headers`;
    return { state: from, fault: new HeaderError("InvalidHeadersLength", [headers.length], message) };
  }

  let state = from;
  for (let index = 0; index < headers.length / HEADER_SIZE; index++) {
    const header = decodeHeader(headerAt(headers, index));
    if (index > 0 && header.parent !== state.hash) {
      const message = `header ${state.height + 1} is not the child of the one before it`;
      return { state, fault: new HeaderError("HeadersNotLinked", [index], message) };
    }

    const fault = findHeaderFault(state, header, now);
    if (fault) return { state, fault };
    state = advanceChain(state, header);
  }
  return { state, fault: undefined };
}

/**
 * The state after `headers`, each checked by the rules that the contracts apply.
 * @throws HeaderError for the first that breaks one.
 * @example
 * const tip = extendChain(startChain("mainnet", checkpoint), await source.getHeaders(from, 2016));
 */
export function extendChain(from: ChainState, headers: Uint8Array, options?: ExtendOptions): ChainState {
  const { state, fault } = extendWhileValid(from, headers, options);
  if (fault) throw fault;
  return state;
}
