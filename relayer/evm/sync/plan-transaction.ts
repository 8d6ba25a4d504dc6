// The transactions that feed a relay, each sized to the chain and simulated.
import type { Client, Hex } from "viem";
import { encodeFunctionData } from "viem/utils";
import { toHex } from "../../bitcoin/bytes.ts";
import type { Checkpoint } from "../../bitcoin/checkpoint.ts";
import { countHeaders, HEADER_SIZE } from "../../bitcoin/header.ts";
import { TransactionTooLargeError } from "../errors.ts";
import { btcRelayAbi } from "../generated/BtcRelay.ts";
import { btcRelayLiteAbi } from "../generated/BtcRelayLite.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { isBareRevert } from "../node/calls.ts";
import { type ChainLimits, gasLimitFor, getChainLimits } from "../node/limits.ts";
import type { RelayInfo } from "../relay/get-relay-info.ts";
import type { SendRequest } from "../sender/send.ts";
import { estimateGas } from "../sender/simulate.ts";

/** With its other arguments and its signature, a transaction of this many headers is just under 128 kB. */
export const MAX_HEADERS = 1600;

/** A rival's batch that lands first can raise a call's cost by over 100,000. */
const HEADROOM = 150_000n;

/** A longer batch is sized from the estimate for this many headers. */
const SAMPLE_HEADERS = 64;

export interface Planner extends ChainLimits {
  client: Client;
  relay: RelayInfo;
}

export interface PlannedTransaction {
  request: SendRequest;
  /** How many headers it carries. */
  count: number;
  /** The gas that it needs, without the headroom in its limit. */
  estimate: bigint;
}

/** `submitHeaders` for as many of the first of `headers` as fit, and `maxCount` at most. */
export function planBatch(planner: Planner, headers: Uint8Array, maxCount: number): Promise<PlannedTransaction> {
  return planHeaders(planner, headers, maxCount, (some) =>
    encodeFunctionData({ abi: relayAbi, functionName: "submitHeaders", args: [some] }),
  );
}

/** A call to the relay with as many of the first of `headers` as fit, and `maxCount` at most. The estimates decide. */
export async function planHeaders(
  planner: Planner,
  headers: Uint8Array,
  maxCount: number,
  encode: (headers: Hex) => Hex,
): Promise<PlannedTransaction> {
  const { batchGas, maxBytes } = planner;
  let most = Math.max(1, Math.min(countHeaders(headers), maxCount, MAX_HEADERS, Math.floor(maxBytes / HEADER_SIZE)));
  for (let count = Math.min(most, SAMPLE_HEADERS); ; count = most) {
    try {
      const planned = await plan(planner, encode(toHex(headers.subarray(0, count * HEADER_SIZE))), count);
      const fitting = Number((BigInt(count) * batchGas) / (planned.estimate || 1n));
      most = Math.max(1, Math.min(most, fitting));
      if (most === count) return planned;
    } catch (error) {
      if (count === 1 || !ranOutOfRoom(error)) throw error;
      most = Math.max(1, Math.floor((count * 2) / 3));
    }
  }
}

/**
 * How many headers to try after `batch` could not be sent. A pool has limits that no simulation shows. If the refusal
 * has taught one on gas, `planner` keeps to it from now on.
 * @throws `error` if it is not about size, or the batch has no more than the `least` headers that will do.
 */
export async function countAfterRefusal(
  planner: Planner,
  batch: PlannedTransaction,
  error: unknown,
  least = 1,
): Promise<number> {
  if (!(error instanceof TransactionTooLargeError)) throw error;
  Object.assign(planner, await getChainLimits(planner.client));
  if (planner.maxGas < batch.request.gas) return batch.count;
  if (batch.count <= least) throw error;
  return Math.ceil(batch.count / 2);
}

/** BtcRelayLite's `submitFork`, which takes a whole fork. */
export function planFork(planner: Planner, anchor: Checkpoint, headers: Uint8Array): Promise<PlannedTransaction> {
  const count = countHeaders(headers);
  const args = [anchor.height, anchor.headers, anchor.epochStart, toHex(headers)] as const;
  const data = encodeFunctionData({ abi: btcRelayLiteAbi, functionName: "submitFork", args });
  return plan(planner, data, count).catch((error: unknown) => {
    throw ranOutOfRoom(error) ? forkTooLong(count, `${planner.maxGas} gas`, error) : error;
  });
}

/** BtcRelay's `continueReorg`. */
export function planReorgStep(planner: Planner): Promise<PlannedTransaction> {
  const data = encodeFunctionData({ abi: btcRelayAbi, functionName: "continueReorg" });
  return plan(planner, data, 0);
}

export function forkTooLong(count: number, limit: string, cause?: unknown): TransactionTooLargeError {
  const message = `the fork needs ${count} headers to overtake the relay's tip, and one transaction holds only ${limit}`;
  const hint = "This relay is of the first release, and takes no fork in pieces. Deploy a new relay, which does.";
  return new TransactionTooLargeError(message, { hint, cause });
}

/** Estimates a call to the relay that carries `count` headers. */
export async function plan(planner: Planner, data: Hex, count: number): Promise<PlannedTransaction> {
  const to = planner.relay.address;
  const estimate = await estimateGas(planner.client, { to, data, gas: planner.maxGas });
  return { request: { to, data, gas: gasLimitFor(planner, estimate, headroomFor(estimate)) }, count, estimate };
}

/** The gas to name beyond the estimate of a call that submits headers. */
export function headroomFor(estimate: bigint): bigint {
  return estimate / 32n + HEADROOM;
}

/** The relays always revert with an error, so a revert without one is a lack of gas. */
export function ranOutOfRoom(error: unknown): boolean {
  return error instanceof TransactionTooLargeError || isBareRevert(error);
}
