// How every action with a single transaction sends it.
import type { Abi, Address, Client, Hex, TransactionReceipt } from "viem";
import { min } from "../../common/bigint.ts";
import { TransactionTooLargeError } from "../errors.ts";
import { gasLimitFor, getChainLimits } from "../node/limits.ts";
import { createSend } from "./create-send.ts";
import { assertSucceeded, type Send, type SendRequest } from "./send.ts";
import { estimateGas } from "./simulate.ts";

export interface PlanCallParameters {
  /** Absent for a deployment. */
  to?: Address | undefined;
  data: Hex;
  value?: bigint | undefined;
  /** Further errors to decode, beside the relays'. */
  abi?: Abi | undefined;
  /** The most gas to offer. Default: what the chain allows. */
  maxGas?: bigint | undefined;
  /** The gas to name beyond the estimate, where unused gas is free. Default: a quarter. */
  spare?: ((estimate: bigint) => bigint) | undefined;
}

export interface PlannedCall {
  request: SendRequest;
  /** The gas that it needs, without the room in its limit. */
  estimate: bigint;
}

/** Estimates a call, and gives it a gas limit. A refusal here costs nothing. */
export async function planCall(client: Client, parameters: PlanCallParameters): Promise<PlannedCall> {
  const { to, data, value, abi, spare = (estimate) => estimate / 4n } = parameters;
  const limits = await getChainLimits(client);
  const maxGas = min(limits.maxGas, parameters.maxGas);
  const estimate = await estimateGas(client, { to, data, value, abi, gas: maxGas });
  const gas = gasLimitFor({ ...limits, maxGas }, estimate, spare(estimate));
  return { request: { ...(to && { to }), data, ...(value !== undefined && { value }), gas }, estimate };
}

/** Sends a planned call. If the chain finds it too large, it goes again with next to no gas to spare. */
export async function sendPlanned(
  client: Client,
  { request, estimate }: PlannedCall,
  send: Send = createSend(client),
): Promise<TransactionReceipt> {
  const receipt = await send(request).catch((error: unknown) => {
    const gas = estimate + estimate / 128n;
    const mayPass = error instanceof TransactionTooLargeError && ["gas", "fee", "unknown"].includes(error.limit);
    if (!mayPass || gas >= request.gas) throw error;
    return send({ ...request, gas });
  });
  assertSucceeded(receipt);
  return receipt;
}

/**
 * Estimates a call, sends it, and resolves with the receipt of its success.
 * @throws ContractError or TransactionTooLargeError before anything is paid; TransactionRevertedError after.
 */
export async function sendCall(
  client: Client,
  parameters: PlanCallParameters & { send?: Send | undefined },
): Promise<TransactionReceipt> {
  return sendPlanned(client, await planCall(client, parameters), parameters.send);
}
