// The relays' `relayTxs`: whether a relay has it, and trying it before it is paid for.
import type { Address, Client, Hex } from "viem";
import { decodeFunctionResult, encodeFunctionData } from "viem/utils";
import type { TxProof } from "../../bitcoin/proof.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { isBareRevert } from "../node/calls.ts";
import { simulate } from "../sender/simulate.ts";
import type { RelayInfo } from "./get-relay-info.ts";

/** Under Glamsterdam, what a transaction names above this is a reservoir that any target can drain (EIP-8037). */
export const MAX_BATCH_GAS = 2n ** 24n;

/** The arguments of `relayTxs`. */
export interface Batch {
  newHeaders: Hex;
  deliveries: readonly { rawTx: Hex; proof: TxProof; target: Address; gas: bigint }[];
}

export function encodeBatch({ newHeaders, deliveries }: Batch): Hex {
  return encodeFunctionData({ abi: relayAbi, functionName: "relayTxs", args: [newHeaders, deliveries] });
}

/**
 * The gas to name beyond a batch's estimate. That holds all of the last target's gas, but only what the others used, so
 * one that burnt more in the block would leave too little for the rest, and revert the call.
 */
export function spareForBatch({ deliveries }: Batch, estimate: bigint): bigint {
  return deliveries.slice(0, -1).reduce((spare, { gas }) => spare + gas, estimate / 4n);
}

/**
 * Which of the deliveries their targets would take.
 * @param gas At most `MAX_BATCH_GAS`, or a target may pass here that has too little of its own.
 */
export async function simulateBatch(
  client: Client,
  relay: RelayInfo,
  batch: Batch,
  gas: bigint,
): Promise<readonly boolean[]> {
  const data = await simulate(client, { to: relay.address, data: encodeBatch(batch), gas });
  return decodeFunctionResult({ abi: relayAbi, functionName: "relayTxs", data });
}

/** False for a relay from release 1.0. The answer never changes. */
export async function hasRelayTxs(client: Client, relay: RelayInfo): Promise<boolean> {
  try {
    await simulate(client, { to: relay.address, data: encodeBatch({ newHeaders: "0x", deliveries: [] }) });
    return true;
  } catch (error) {
    if (isBareRevert(error)) return false;
    throw error;
  }
}
