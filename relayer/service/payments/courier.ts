// Makes one transaction out of the payments whose turn it is, and records how it went.
import type { TransactionReceipt } from "viem";
import { MalformedDataError, ProofError } from "../../bitcoin/errors.ts";
import { messageOf } from "../../common/text.ts";
import { ContractError, InsufficientFundsError, isContractError, TransactionTooLargeError } from "../../evm/errors.ts";
import { readHeadNumber } from "../../evm/node/head.ts";
import { type ChainLimits, gasLimitFor, getChainLimits } from "../../evm/node/limits.ts";
import { quoteCost } from "../../evm/node/prices.ts";
import { hasRelayTxs } from "../../evm/relay/batch.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import { SendPostponedError } from "../../evm/sender/errors.ts";
import type { SendRequest } from "../../evm/sender/send.ts";
import { estimateGas } from "../../evm/sender/simulate.ts";
import { StateFileError } from "../store/errors.ts";
import type { Budget } from "./budget.ts";
import { batchCall, bytesOf, estimateProof, singleCall, targetGasFor, tryBatch } from "./calls.ts";
import { applyAll, keyOf, type PaymentsContext, retryAt } from "./context.ts";
import type { Evidence } from "./evidence.ts";
import { CalledOff, createGuards } from "./guard.ts";
import { isInFlight, type Payment } from "./payment.ts";
import type { Parcel, Proofs } from "./proofs.ts";
import { readRefusal } from "./refusal.ts";
import { MAX_SEARCH_PAYMENTS } from "./search.ts";

export interface CourierParts {
  proofs: Proofs;
  evidence: Evidence;
  budget: Budget;
  /** Told of a failure that is neither the payments' nor their targets', and that may pass. */
  onSetback: (payments: Payment[], error: unknown) => void;
}

/**
 * Sends the first of `queue`, with as many of the next as can share its transaction, or learns why it cannot go.
 * @param queue Their transactions must have been fetched.
 * @throws SendPostponedError if the transaction has to wait for a later round.
 */
export type Courier = (queue: readonly Payment[]) => Promise<void>;

/** A payment that costs more than the whole budget lets the others pass for this many polls. */
const TOO_DEAR_POLLS = 120;

export function createCourier(context: PaymentsContext, parts: CourierParts): Courier {
  const { client, relay, sender, settings, store } = context;
  const { proofs, evidence, budget, onSetback } = parts;
  const guardFor = createGuards(context, { evidence, budget, onMined });
  /** The largest batch that each may be in, once one that it was in has failed. Halving finds the culprit. */
  const caps = new Map<string, number>();
  let takesBatches: boolean | undefined;

  const paymentsOf = (parcels: readonly Parcel[]): Payment[] => parcels.map(({ payment }) => payment);
  store.payments.onChange(({ after }) => void (after.status === "waiting" || caps.delete(keyOf(after))));

  function cap(payments: readonly Payment[], size = Math.ceil(payments.length / 2)): void {
    for (const payment of payments) caps.set(keyOf(payment), size);
  }

  /** A batch that is pending stays as it is, so that the sender can tell when it is never mined. */
  function choose(queue: readonly Payment[]): Payment[] {
    const sendOf = (payment: Payment): string | undefined =>
      isInFlight(payment) ? payment.sent?.hashes.at(-1) : undefined;
    const capOf = (payment: Payment): number => caps.get(keyOf(payment)) ?? MAX_SEARCH_PAYMENTS;
    const [first] = queue;
    if (first === undefined) return [];
    const size = takesBatches ? capOf(first) : 1;
    return queue.filter((it) => it === first || (sendOf(it) === sendOf(first) && capOf(it) >= size)).slice(0, size);
  }

  function park(payments: readonly Payment[], error: unknown): void {
    applyAll(context, payments, {
      type: "failed",
      reason: messageOf(error),
      until: retryAt(context, 1),
      maxAttempts: 0,
    });
  }

  /** A target that refuses a repeat fails in just this way when a rival has come first. */
  async function fail(payments: readonly Payment[], reason: string): Promise<void> {
    const sifted = await readHeadNumber(client)
      .then((head) => evidence.sift(payments, head, true))
      .catch((error: unknown) => void throwIfFatal(error));
    applyAll(context, sifted?.unfinished === false ? sifted.undelivered : payments, ({ attempts }) => ({
      type: "failed",
      reason,
      until: retryAt(context, attempts + 1),
      maxAttempts: settings.attempts,
    }));
  }

  function onProofFailure(payments: Payment[], error: unknown): void {
    const neverVerifies =
      error instanceof ProofError ||
      error instanceof MalformedDataError ||
      isContractError(error, "SixtyFourByteTransaction", "BelowCheckpoint") ||
      error instanceof TransactionTooLargeError;
    if (neverVerifies) park(payments, error);
    else onSetback(payments, throwIfFatal(error));
  }

  async function onMined(payments: Payment[], receipt: TransactionReceipt): Promise<void> {
    const missed = evidence.readReceipt(payments, receipt);
    const { status, transactionHash, gasUsed } = receipt;
    if (missed.length === 0) return;
    if (status !== "success" && payments.length > 1) return cap(missed);
    cap(missed, 1);
    const reverted = `transaction ${transactionHash} reverted after ${gasUsed} gas`;
    await fail(missed, status === "success" ? `the target failed in transaction ${transactionHash}` : reverted);
  }

  /** `undefined` if it is more than the budget has left. */
  async function afford(payments: Payment[], request: SendRequest, estimate?: bigint): Promise<bigint | undefined> {
    if (settings.budget === undefined) return 0n;
    const { fee, dataFee } = await quoteCost(client, { ...request, estimate });
    const wei = fee + dataFee;
    if (budget.allows(wei, payments.find(isInFlight)?.sent)) return wei;
    if (payments.length > 1) return undefined;

    budget.refuse(wei);
    const until = Date.now() + TOO_DEAR_POLLS * settings.pollMs;
    if (wei > settings.budget) applyAll(context, payments, { type: "postponed", until });
    return undefined;
  }

  async function send(payments: Payment[], request: SendRequest, wei: bigint): Promise<void> {
    let receipt;
    try {
      receipt = await sender.send(request, guardFor(payments, wei));
    } catch (error) {
      if (error instanceof TransactionTooLargeError && error.limit === "neverMined") {
        const [{ sent } = {}] = applyAll(context, payments, { type: "nonce-used" });
        if (sent) budget.reserve(sent, 0n);
      }
      if (!(error instanceof CalledOff)) throw error;
      if (error.lastFreeNonce !== undefined) await sender.useUpNonces(error.lastFreeNonce);
      return;
    }
    await onMined(payments, receipt);
  }

  async function sendBatch(parcels: Parcel[], limits: ChainLimits): Promise<void> {
    let payments = paymentsOf(parcels);
    try {
      const { taken, refused } = await tryBatch(context, parcels, limits);
      // A batch hides a target's reason, which the payment gets when it goes alone.
      cap(paymentsOf(refused), 1);
      payments = paymentsOf(taken);
      if (taken.length < 2) return cap(payments, 1);

      const request = await batchCall(context, taken, limits);
      const wei = await afford(payments, request);
      if (wei === undefined) cap(payments);
      else await send(payments, request, wei);
    } catch (error) {
      const mayBeSize = [ContractError, TransactionTooLargeError, InsufficientFundsError].some(
        (it) => error instanceof it,
      );
      if (!mayBeSize) throw error;
      cap(payments);
    }
  }

  async function sendAlone(parcel: Parcel, limits: ChainLimits): Promise<void> {
    const payments = [parcel.payment];
    const proofGas = await estimateProof(context, parcel, limits.maxGas).catch((error: unknown) =>
      onProofFailure(payments, error),
    );
    if (typeof proofGas !== "bigint") return;

    const request = singleCall(context, parcel, proofGas, limits.maxGas);
    try {
      const needsEstimate = limits.chargesLimit || settings.budget !== undefined;
      const estimate = needsEstimate ? await estimateGas(client, request) : undefined;
      if (estimate !== undefined) request.gas = gasLimitFor(limits, estimate, request.gas - estimate);
      const wei = await afford(payments, request, estimate);
      if (wei !== undefined) await send(payments, request, wei);
    } catch (error) {
      if (error instanceof TransactionTooLargeError) {
        if (error.limit === "fee") throw error;
        if (error.limit === "bytes" || error.limit === "neverMined") return park(payments, error);
      } else if (!isContractError(error)) throw error;
      // A target can raise the relay's errors too. It is to blame only if the relay still takes the proof.
      await estimateProof(context, parcel, limits.maxGas);
      await onRefusal(parcel, error);
    }
  }

  async function onRefusal(parcel: Parcel, error: Error): Promise<void> {
    const { payment } = parcel;
    const blockNumber = await readHeadNumber(client);
    const { height: relayHeight } = await readTip(client, relay, { blockNumber });
    const refusal = readRefusal(parcel, error, { relayHeight, targetGas: targetGasFor(context, parcel) });
    if (refusal.type === "failed") return fail([payment], refusal.reason);
    if (refusal.type === "too-early") return void store.payments.apply(payment, refusal);

    // The logs may say by which transaction.
    const { undelivered } = await evidence.sift([payment], blockNumber, false);
    applyAll(context, undelivered, { type: "delivered", delivery: { blockNumber } });
  }

  async function deliver(chosen: Payment[]): Promise<void> {
    // A node can be slower with its logs than with its receipts.
    const mined = await evidence.findReceipts(chosen);
    for (const [receipt, group] of mined) await onMined(group, receipt);
    if (mined.size > 0) return;

    const { undelivered } = await evidence.sift(chosen, await readHeadNumber(client), true);
    // One whose search is unfinished has moved on, and lets the others pass meanwhile.
    const keys = new Set(undelivered.map(keyOf));
    const others = chosen.filter((payment) => !keys.has(keyOf(payment)));
    applyAll(
      context,
      others.filter((it) => store.payments.get(it)?.status === "waiting"),
      { type: "postponed", until: Date.now() + 1 },
    );

    const parcels = await proofs.prove(undelivered, onProofFailure);
    if (parcels.length === 0) return;
    const limits = await getChainLimits(client);
    let bytes = 0;
    const fitting = parcels.filter((parcel, i) => (bytes += bytesOf(parcel)) <= limits.maxBytes || i === 0);
    await (fitting.length > 1 ? sendBatch(fitting, limits) : sendAlone(parcels[0]!, limits));
  }

  return async (queue) => {
    if (queue.length > 1) takesBatches ??= await hasRelayTxs(client, relay);
    const chosen = choose(queue);
    try {
      await deliver(chosen);
    } catch (error) {
      if (error instanceof SendPostponedError) throw error;
      onSetback(chosen, throwIfFatal(error));
    }
  };
}

function throwIfFatal(error: unknown): unknown {
  if (error instanceof StateFileError) throw error;
  return error;
}
