// The transactions that feed a relay, each sized to the chain and simulated.
import type { Client, Hex } from "viem";
import { encodeFunctionData } from "viem/utils";
import { toHex } from "../../bitcoin/bytes.ts";
import type { Checkpoint } from "../../bitcoin/checkpoint.ts";
import { countHeaders, HEADER_SIZE } from "../../bitcoin/header.ts";
import { isContractError, TransactionTooLargeError } from "../errors.ts";
import { btcRelayAbi } from "../generated/BtcRelay.ts";
import { btcRelayLiteAbi } from "../generated/BtcRelayLite.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import type { RelayInfo, RelayKind } from "../relay/get-relay-info.ts";
import { RING_SIZE } from "../relay/read-relay.ts";
import type { SendRequest } from "../sender/send.ts";
import { estimateGas, minGas } from "../sender/simulate.ts";

/** With its other arguments and its signature, a transaction of this many headers is just under 128 kB. */
export const MAX_HEADERS = 1600;

/** A rival's batch that lands first can raise a call's cost by over 100,000. */
const HEADROOM = 150_000n;

/** For 64 heights, each of which may fill two fresh slots. */
const REORG_STEP_GAS = 3_200_000n;

export interface Planner {
  client: Client;
  relay: RelayInfo;
  maxGas: bigint;
}

export interface PlannedTransaction {
  request: SendRequest;
  /** How many headers it carries. */
  count: number;
}

/** Roughly what a batch costs on Ethereum. It gives the first size to try, and the estimate has the last word. */
export function roughGas(kind: RelayKind, count: number): bigint {
  return BigInt(
    kind === "full" ? 50_000 + 71_000 * count : 50_000 + 4_000 * count + 5_000 * Math.min(count, RING_SIZE),
  );
}

/** `submitHeaders` for as many of the first of `headers` as fit, and `maxCount` at most. */
export async function planBatch(planner: Planner, headers: Uint8Array, maxCount: number): Promise<PlannedTransaction> {
  const { relay, maxGas } = planner;
  let count = Math.min(countHeaders(headers), maxCount, MAX_HEADERS);
  while (count > 1 && withHeadroom(roughGas(relay.kind, count)) > maxGas) count--;

  for (; ; count = Math.max(1, Math.floor((count * 2) / 3))) {
    const args = [toHex(headers.subarray(0, count * HEADER_SIZE))] as const;
    const data = encodeFunctionData({ abi: relayAbi, functionName: "submitHeaders", args });
    try {
      const gas = await gasFor(planner, data, roughGas(relay.kind, count));
      if (gas <= maxGas || count === 1) return toTransaction(planner, data, gas, count);
    } catch (error) {
      if (count === 1 || !ranOutOfRoom(error)) throw error;
    }
  }
}

/** BtcRelayLite's `submitFork`, which cannot be split. */
export async function planFork(planner: Planner, anchor: Checkpoint, headers: Uint8Array): Promise<PlannedTransaction> {
  const count = countHeaders(headers);
  const args = [anchor.height, anchor.headers, anchor.epochStart, toHex(headers)] as const;
  const data = encodeFunctionData({ abi: btcRelayLiteAbi, functionName: "submitFork", args });
  const gas = await gasFor(planner, data, roughGas("lite", count)).catch((error: unknown) => {
    throw ranOutOfRoom(error) ? forkTooLong(count, `${planner.maxGas} gas`, error) : error;
  });
  return toTransaction(planner, data, gas, count);
}

/** BtcRelay's `continueReorg`. */
export async function planReorgStep(planner: Planner): Promise<PlannedTransaction> {
  const data = encodeFunctionData({ abi: btcRelayAbi, functionName: "continueReorg" });
  return toTransaction(planner, data, await gasFor(planner, data, REORG_STEP_GAS), 0);
}

export function forkTooLong(count: number, limit: string, cause?: unknown): TransactionTooLargeError {
  const message = `the fork needs ${count} headers to overtake the relay's tip, and one transaction holds only ${limit}`;
  const hint =
    "BtcRelayLite takes a fork in one transaction. Deploy a new relay; --kind full takes forks of any depth.";
  return new TransactionTooLargeError(message, { hint, cause });
}

/**
 * @param least The pending block may hold a rival's copy of this very call, which makes ours look nearly free. Ours may
 * still land first, so the limit never goes below what the work itself takes.
 */
async function gasFor({ client, relay, maxGas }: Planner, data: Hex, least: bigint): Promise<bigint> {
  const estimate = await estimateGas(client, { to: relay.address, data, gas: maxGas });
  return withHeadroom(estimate > least ? estimate : least);
}

export function withHeadroom(gas: bigint): bigint {
  return gas + gas / 32n + HEADROOM;
}

function toTransaction({ relay, maxGas }: Planner, data: Hex, gas: bigint, count: number): PlannedTransaction {
  return { request: { to: relay.address, data, gas: minGas(gas, maxGas) }, count };
}

/** The relays always revert with an error, so a revert without one is a lack of gas. */
function ranOutOfRoom(error: unknown): boolean {
  return error instanceof TransactionTooLargeError || (isContractError(error) && error.data === "0x");
}
