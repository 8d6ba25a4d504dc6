// The calls that deliver payments, and the gas that they name.
import { encodeFunctionData, type Hex, hexToBytes, size } from "viem";
import { min } from "../../common/bigint.ts";
import { isContractError } from "../../evm/errors.ts";
import { relayAbi } from "../../evm/generated/IBtcRelay.ts";
import { type ChainLimits, gasLimitFor, tightGasLimit } from "../../evm/node/limits.ts";
import { type Batch, encodeBatch, MAX_BATCH_GAS, simulateBatch } from "../../evm/relay/batch.ts";
import type { SendRequest } from "../../evm/sender/send.ts";
import { estimateGas } from "../../evm/sender/simulate.ts";
import type { PaymentsContext } from "./context.ts";
import type { Parcel } from "./proofs.ts";

/** By default a target may use this much, and more for each byte of a transaction beyond the ordinary size. */
const TARGET_GAS = { base: 1_000_000n, perByte: 100n, ordinaryBytes: 1_000 };
/** For what `relayTx` does beyond `verifyTx` and the target: the call, the copy of the transaction, and the event. */
const RELAY_OVERHEAD_GAS = 30_000n;
/** What the ABI adds to a delivery's own bytes, at most. */
const ENCODING_BYTES = 600;

export function targetGasFor({ settings }: PaymentsContext, { rawTx }: Parcel): bigint {
  const extraBytes = BigInt(Math.max(size(rawTx) - TARGET_GAS.ordinaryBytes, 0));
  return settings.targetGas ?? TARGET_GAS.base + TARGET_GAS.perByte * extraBytes;
}

export function bytesOf({ rawTx, proof }: Parcel): number {
  return size(rawTx) + size(proof.headers) + size(proof.siblings) + size(proof.coinbase) + ENCODING_BYTES;
}

/** The gas of the proof alone. If this fails, the target is not to blame. */
export function estimateProof({ client, relay }: PaymentsContext, parcel: Parcel, maxGas: bigint): Promise<bigint> {
  const args = [parcel.rawTx, parcel.proof, BigInt(relay.requiredConfirmations)] as const;
  const data = encodeFunctionData({ abi: relayAbi, functionName: "verifyTx", args });
  return estimateGas(client, { to: relay.address, data, gas: maxGas });
}

/** `relayTx`, whose gas limit is the cap itself: an estimate would starve a target that catches its own failures. */
export function singleCall(context: PaymentsContext, parcel: Parcel, proofGas: bigint, maxGas: bigint): SendRequest {
  // A call keeps back 1/64 of its gas (EIP-150).
  const gas = proofGas + RELAY_OVERHEAD_GAS + (targetGasFor(context, parcel) * 64n) / 63n;
  return { to: context.relay.address, data: encodeSingle(parcel), gas: min(gas, maxGas) };
}

export interface BatchTrial {
  /** Those of the first few that their targets take, and those that they refuse. The rest did not fit. */
  taken: Parcel[];
  refused: Parcel[];
}

/**
 * Tries as many of `parcels` as fit one transaction, for nothing.
 * @throws ContractError or TransactionTooLargeError if the call fails as a whole.
 */
export async function tryBatch(context: PaymentsContext, parcels: Parcel[], limits: ChainLimits): Promise<BatchTrial> {
  const { client, relay } = context;
  try {
    const delivered = await simulateBatch(client, relay, batchOf(context, parcels), batchGasOf(limits));
    return { taken: parcels.filter((_, i) => delivered[i]), refused: parcels.filter((_, i) => !delivered[i]) };
  } catch (error) {
    const fitting = isContractError(error, "DeliveryGasTooLow") ? Number(error.args[0]) : parcels.length;
    if (fitting >= parcels.length) throw error;
    return fitting === 0
      ? { taken: [], refused: parcels.slice(0, 1) }
      : tryBatch(context, parcels.slice(0, fitting), limits);
  }
}

/** `relayTxs`. It reverts rather than give a target less than its gas, so an estimate starves none. */
export async function batchCall(
  context: PaymentsContext,
  parcels: Parcel[],
  limits: ChainLimits,
): Promise<SendRequest> {
  const { client, relay } = context;
  const batch = batchOf(context, parcels);
  if (limits.chargesLimit) {
    // The limit must hold the whole of each target's gas when its turn comes, used or not.
    for (const [i, delivery] of batch.deliveries.entries()) {
      const data = encodeSingle(parcels[i]!);
      const need = (await estimateGas(client, { to: relay.address, data })) - leastDataGas(data);
      delivery.gas = min(tightGasLimit(need), delivery.gas);
    }
  }
  const data = encodeBatch(batch);
  const maxGas = min(limits.maxGas, MAX_BATCH_GAS);
  const estimate = await estimateGas(client, { to: relay.address, data, gas: maxGas });
  return { to: relay.address, data, gas: gasLimitFor({ ...limits, maxGas }, estimate, estimate / 8n) };
}

/** What a transaction pays for its data before any code runs, and so no target needs. No chain charges less. */
function leastDataGas(data: Hex): bigint {
  return BigInt(hexToBytes(data).reduce((gas, byte) => gas + (byte === 0 ? 4 : 16), 0));
}

function batchGasOf({ batchGas }: ChainLimits): bigint {
  return min(batchGas, MAX_BATCH_GAS - MAX_BATCH_GAS / 16n);
}

function batchOf(context: PaymentsContext, parcels: readonly Parcel[]): Batch {
  const deliveries = parcels.map((parcel) => {
    const { rawTx, proof, payment } = parcel;
    return { rawTx, proof, target: payment.target, gas: targetGasFor(context, parcel) };
  });
  return { newHeaders: "0x", deliveries };
}

function encodeSingle({ rawTx, proof, payment }: Parcel): Hex {
  return encodeFunctionData({ abi: relayAbi, functionName: "relayTx", args: [rawTx, proof, payment.target] });
}
