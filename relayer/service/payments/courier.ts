import { encodeFunctionData, type Hash, toFunctionSelector, type TransactionReceipt } from "viem";
import { ProofError } from "../../bitcoin/errors.ts";
import type { ProvenTx } from "../../bitcoin/proof.ts";
import { ContractError, isContractError, TransactionTooLargeError } from "../../evm/errors.ts";
import { relayAbi } from "../../evm/generated/IBtcRelay.ts";
import { proveTx } from "../../evm/actions/prove-tx.ts";
import type { SendRequest } from "../../evm/sender/send.ts";
import type { SendGuard } from "../../evm/sender/sender.ts";
import { isExecutionFailure } from "../../evm/node/errors.ts";
import { findReceipt } from "../../evm/node/reads.ts";
import { getChainLimits, minGas } from "../../evm/node/limits.ts";
import { estimateGas } from "../../evm/sender/simulate.ts";
import { verifyTx } from "../../evm/actions/verify-tx.ts";
import type { Runtime } from "../runtime.ts";
import type { Delivery, DeliverySearch } from "./delivery-search.ts";
import type { TrackedPayment } from "./state.ts";

export type Outcome =
  | ({ type: "delivered" } & Delivery)
  /** The target answered `AlreadyProcessed` at this block. */
  | { type: "acknowledged"; blockNumber: number }
  /** The target's fault, or the payment's own: this counts towards parking it. */
  | { type: "failed"; reason: string }
  /** Whether it has been delivered cannot be told yet. */
  | { type: "unsure" };

/** Ends a send from inside its guard. */
class CalledOff extends Error {
  readonly outcome: Outcome | { type: "nonceGap"; last: number };

  constructor(outcome: CalledOff["outcome"]) {
    super(outcome.type);
    this.outcome = outcome;
  }
}

/** What a `BitcoinTxReceiver` answers to a repeat. */
const ALREADY_PROCESSED = toFunctionSelector("AlreadyProcessed(bytes32)");
/** For what `relayTx` does beyond `verifyTx` and the target: the call, the copy of the transaction, and the event. */
const RELAY_OVERHEAD_GAS = 30_000n;
const MAX_HASHES = 16;

/**
 * Makes one attempt to deliver a payment, and throws if something other than the target is in the way.
 *
 * Neither the relay nor, perhaps, the target refuses a repeat. So a payment is tied to a nonce before it is broadcast,
 * and goes to a later nonce only once the chain shows that nonce used and no delivery made.
 */
export function createCourier(
  runtime: Runtime,
  search: DeliverySearch,
  save: () => Promise<void>,
): (payment: TrackedPayment) => Promise<Outcome> {
  const { client, relay, source, sender, settings } = runtime;
  const account = client.account.address;
  /** Sends whose nonce has been seen to go to another transaction. */
  const doubted = new WeakSet<object>();

  /** The gas limit is the cap itself: an estimate would starve a target that catches its own failures. */
  async function buildRequest({ rawTx, proof }: ProvenTx, payment: TrackedPayment): Promise<SendRequest> {
    const { maxGas } = await getChainLimits(client);
    const depth = BigInt(relay.requiredConfirmations);
    const verify = encodeFunctionData({ abi: relayAbi, functionName: "verifyTx", args: [rawTx, proof, depth] });
    const proofGas = await estimateGas(client, { to: relay.address, data: verify, gas: maxGas });
    // A call keeps back 1/64 of its gas (EIP-150).
    const gas = proofGas + RELAY_OVERHEAD_GAS + (settings.targetGas * 64n) / 63n;
    const data = encodeFunctionData({ abi: relayAbi, functionName: "relayTx", args: [rawTx, proof, payment.target] });
    return { to: relay.address, data, gas: minGas(gas, maxGas) };
  }

  async function checkNotDelivered(payment: TrackedPayment, nonce: number, blockNumber: number): Promise<void> {
    const found = await search([payment], blockNumber);
    const delivery = found.get(payment);
    if (delivery !== undefined) throw new CalledOff({ type: "delivered", ...delivery });
    if (!found.has(payment)) throw new CalledOff({ type: "unsure" });

    const { sent } = payment;
    if (sent === undefined || (sent.account === account && sent.nonce === nonce)) return;
    // After a reorg, what was sent with a later nonce can come back from any node's pool, unless it is replaced.
    if (sent.account === account && sent.nonce > nonce) throw new CalledOff({ type: "nonceGap", last: sent.nonce - 1 });

    const receipt = await findReceipt(client, sent.hashes);
    if (receipt !== undefined) throw new CalledOff(outcomeOf(payment, receipt));
    if (sent.hashes.length === 0 || doubted.has(sent)) return;
    // The nonce went to something else, or the node is slow with its logs and receipts. Time tells the two apart.
    doubted.add(sent);
    throw new CalledOff({ type: "unsure" });
  }

  async function record(payment: TrackedPayment, nonce: number, hash: Hash): Promise<() => void> {
    const { sent } = payment;
    const rivals = sent?.account === account && sent.nonce === nonce ? sent.hashes : [];
    payment.sent = { account, nonce, hashes: [...new Set([...rivals, hash])].slice(-MAX_HASHES) };
    await save();
    return () => void (payment.sent = sent);
  }

  function outcomeOf(payment: TrackedPayment, receipt: TransactionReceipt): Outcome {
    const { transactionHash, gasUsed } = receipt;
    if (receipt.status === "success")
      return { type: "delivered", transactionHash, blockNumber: Number(receipt.blockNumber) };
    // So that this revert is counted once.
    if (payment.sent !== undefined) payment.sent.hashes = [];
    return { type: "failed", reason: `transaction ${transactionHash} reverted after ${gasUsed} gas` };
  }

  async function send(payment: TrackedPayment, proven: ProvenTx): Promise<Outcome> {
    const request = await buildRequest(proven, payment);
    let checkedAt: number | undefined;
    const guard: SendGuard = {
      async check({ nonce, blockNumber }) {
        await checkNotDelivered(payment, nonce, Number(blockNumber));
        checkedAt = Number(blockNumber);
      },
      record: ({ nonce, hash }) => record(payment, nonce, hash),
    };

    try {
      return outcomeOf(payment, await sender.send(request, guard));
    } catch (error) {
      if (error instanceof CalledOff) {
        if (error.outcome.type !== "nonceGap") return error.outcome;
        await sender.useUpNonces(error.outcome.last);
        return await send(payment, proven);
      }
      const refused = error instanceof ContractError || error instanceof TransactionTooLargeError;
      if (checkedAt === undefined || !(refused || isExecutionFailure(error))) throw error;
      if (isContractError(error) && error.data === ALREADY_PROCESSED + payment.txid) {
        return { type: "acknowledged", blockNumber: checkedAt };
      }
      // A target can raise the relay's errors too. It is to blame only if the relay takes the proof.
      await verifyTx(client, { relay, rawTx: proven.rawTx, proof: proven.proof });
      // Running out of gas inside the relay's call looks like any other bare revert.
      const orGas = isContractError(error) && error.data === "0x" ? `, or needs over ${settings.targetGas} gas` : "";
      return { type: "failed", reason: (error as Error).message + orGas };
    }
  }

  return async (payment) => {
    try {
      return await send(
        payment,
        await proveTx(client, { relay, source, txid: payment.txid, height: payment.block.height }),
      );
    } catch (error) {
      const neverVerifies = error instanceof ProofError || isContractError(error, "SixtyFourByteTransaction");
      if (!neverVerifies) throw error;
      return { type: "failed", reason: error.message };
    }
  };
}
