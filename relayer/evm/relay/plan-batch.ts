// Finds the gas that each target needs, and leaves out those that refuse.
import type { Abi, Address, Client, Hex } from "viem";
import { encodeFunctionData, parseAbi, size } from "viem/utils";
import { hashToHex } from "../../bitcoin/hash.ts";
import type { ProvenTx } from "../../bitcoin/proof.ts";
import { min } from "../../common/bigint.ts";
import { EvmError, isContractError, TargetRevertedError, TransactionTooLargeError } from "../errors.ts";
import { execute, isBareRevert } from "../node/calls.ts";
import { getChainLimits } from "../node/limits.ts";
import { planCall, type PlannedCall } from "../sender/send-call.ts";
import { type Batch, encodeBatch, MAX_BATCH_GAS, simulateBatch, spareForBatch } from "./batch.ts";
import { blameTarget } from "./blame-target.ts";
import type { RelayInfo } from "./get-relay-info.ts";

/** The first gas to try for a target. It fills a fresh slot at Glamsterdam's prices too. */
const FIRST_TARGET_GAS = 200_000n;

const processorAbi = parseAbi(["function processTransaction(bytes rawTx, uint256 txid) returns (int256)"]);

export interface WantedDelivery extends ProvenTx {
  target: Address;
  gas?: bigint | undefined;
}

export interface PlanDeliveriesParameters {
  relay: RelayInfo;
  newHeaders: Hex;
  deliveries: readonly WantedDelivery[];
  targetAbi?: Abi | undefined;
  maxGas?: bigint | undefined;
}

export interface PlannedDeliveries {
  /** Absent if every target refuses. */
  call: PlannedCall | undefined;
  /** For each delivery, why it is left out, if it is. */
  refusals: (Error | undefined)[];
}

interface Planner extends PlanDeliveriesParameters {
  client: Client;
  maxGas: bigint;
}

/** @throws ContractError if the relay refuses a header or a proof; TransactionTooLargeError if they do not all fit. */
export async function planDeliveries(client: Client, parameters: PlanDeliveriesParameters): Promise<PlannedDeliveries> {
  const { relay, newHeaders, deliveries } = parameters;
  const chainGas = min((await getChainLimits(client)).maxGas, MAX_BATCH_GAS);
  const maxGas = min(chainGas, parameters.maxGas);
  const planner = { ...parameters, client, maxGas };

  try {
    const firstGas = min(FIRST_TARGET_GAS, maxGas / 2n);
    const firstTries = deliveries.map((delivery) => ({ ...delivery, gas: delivery.gas ?? firstGas }));
    const taken = await simulateBatch(client, relay, { newHeaders, deliveries: firstTries }, maxGas);

    const accepted: Batch["deliveries"][number][] = [];
    const refusals: PlannedDeliveries["refusals"] = [];
    for (const [i, delivery] of deliveries.entries()) {
      const gas = taken[i] ? (delivery.gas ?? firstGas) : await findMoreGas(planner, delivery);
      if (gas !== undefined) accepted.push({ ...delivery, gas });
      refusals.push(gas === undefined ? await explainRefusal(planner, delivery) : undefined);
    }
    if (accepted.length === 0) return { call: undefined, refusals };

    const batch = { newHeaders, deliveries: accepted };
    const spare = (estimate: bigint): bigint => spareForBatch(batch, estimate);
    return { call: await planCall(client, { to: relay.address, data: encodeBatch(batch), maxGas, spare }), refusals };
  } catch (cause) {
    // The relays always revert with an error, so a revert without one is a lack of gas.
    if (!isContractError(cause, "DeliveryGasTooLow") && !isBareRevert(cause)) throw cause;
    const hint = "Send fewer at a time, or name less gas for their targets.";
    throw new TransactionTooLargeError(`the deliveries need more than ${maxGas} gas`, { hint, cause });
  }
}

/** For a target that has failed its first try, and whose gas is ours to choose: doubles it, to half of the call's. */
async function findMoreGas(planner: Planner, delivery: WantedDelivery): Promise<bigint | undefined> {
  const { client, relay, newHeaders, maxGas } = planner;
  const takes = async (gas: bigint): Promise<boolean> =>
    (await simulateBatch(client, relay, { newHeaders, deliveries: [{ ...delivery, gas }] }, maxGas))[0] === true;

  const most = maxGas / 2n;
  if (delivery.gas !== undefined || !(await takes(most))) return undefined;
  for (let gas = 2n * FIRST_TARGET_GAS; gas < most; gas *= 2n) if (await takes(gas)) return gas;
  return most;
}

/** The relay does not copy a target's reply, so the target is asked by itself, in the relay's name. */
async function explainRefusal(planner: Planner, { txid, rawTx, target, gas }: WantedDelivery): Promise<Error> {
  const { client, relay, targetAbi, maxGas } = planner;
  const data = encodeFunctionData({ abi: processorAbi, args: [rawTx, BigInt(hashToHex(txid))] });
  try {
    const reply = await execute(client, "eth_call", {
      from: relay.address,
      to: target,
      data,
      gas: maxGas,
      abi: targetAbi,
    });
    if (size(reply) >= 32)
      return new EvmError(`target ${target} did not take the transaction on ${gas ?? maxGas / 2n} gas`);
    const hint = "Check its address, and that it implements processTransaction(bytes,uint256).";
    return new EvmError(`target ${target} has no code, or returned no number`, { hint });
  } catch (error) {
    if (!isContractError(error) && !(error instanceof TransactionTooLargeError)) throw error;
    const refusal = blameTarget(error, target);
    if (planner.newHeaders === "0x" || !isContractError(refusal)) return refusal;
    const hint = "It refuses with the new headers too, but this is its reason without them.";
    return new TargetRevertedError({ ...refusal, message: refusal.message, hint: refusal.hint ?? hint }, refusal.cause);
  }
}
