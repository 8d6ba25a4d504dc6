// Follows deliveries until they are final, and ties up what our transactions left open.
import type { Hash as EvmHash } from "viem";
import { isContractError, TransactionTooLargeError } from "../../evm/errors.ts";
import { hasFault } from "../../evm/node/errors.ts";
import { type EvmBlock, readHead, readHeadNumber } from "../../evm/node/head.ts";
import { getChainLimits } from "../../evm/node/limits.ts";
import { findReceipt, readBlock } from "../../evm/node/reads.ts";
import { simulate } from "../../evm/sender/simulate.ts";
import { estimateProof, singleCall } from "./calls.ts";
import { applyAll, groupBy, keyOf, type PaymentsContext, retryAt } from "./context.ts";
import type { Evidence } from "./evidence.ts";
import type { Payment } from "./payment.ts";
import type { Proofs } from "./proofs.ts";
import type { Receivers } from "./receivers.ts";
import { readRefusal } from "./refusal.ts";
import { readDeliveries } from "./relayed.ts";
import { MAX_SEARCH_PAYMENTS } from "./search.ts";

export interface Follower {
  /** Makes one EVM call at most, unless that shows something to do; and none while no delivery is open or parked. */
  review(): Promise<void>;
  /** Cancels our pending transactions for payments that no longer need them. It makes no call if there is none. */
  cancelNeedless(): Promise<void>;
}

export interface FollowerParts {
  evidence: Evidence;
  proofs: Proofs;
  receivers: Receivers;
}

/** In one review, so that headers come first. */
const MAX_FINALIZED = 1_000;
const REVIEW_BUDGET_MS = 1_000;

export function createFollower(context: PaymentsContext, { evidence, proofs, receivers }: FollowerParts): Follower {
  const { client, relay, sender, settings, store, signal } = context;
  const { payments } = store;
  /** Two things are looked at by turns: the head, for what is deep; and the newest delivery, for a reorg. */
  let isHeadsTurn = false;
  /** Set when a reorg has been seen, and at the start: every open delivery is then checked, not just the deep ones. */
  let checkFrom: number | undefined = 0;
  const looked = { head: "", at: new Set<string>() };

  /** Whether the block is still the chain's. One that the node has pruned is long past any reorg. */
  async function stands(blockNumber: number, blockHash: EvmHash): Promise<boolean> {
    try {
      return (await readBlock(client, blockNumber)).hash === blockHash;
    } catch (error) {
      if (hasFault(error, "pruned")) return true;
      if ((await readHeadNumber(client)) < blockNumber) return false;
      throw error;
    }
  }

  /** @param group Delivered by one transaction. Gives those whose delivery stands where it was. */
  async function checkTransaction(group: Payment[]): Promise<Payment[]> {
    const { blockNumber, blockHash, transactionHash } = group[0]!.delivery!;
    if (blockHash !== undefined && (await stands(blockNumber, blockHash))) return group;

    // It may have been mined again in another block.
    const deliveriesOf = readDeliveries(relay.address, (await findReceipt(client, [transactionHash!]))?.logs ?? []);
    if (blockHash !== undefined) checkFrom ??= 0;
    const after = applyAll(context, group, (payment) => {
      const delivery = deliveriesOf(payment).at(-1);
      return delivery === undefined ? { type: "undone" } : { type: "delivered", delivery };
    });
    return after.filter(({ delivery }) => delivery?.blockNumber === blockNumber);
  }

  /** With no event to follow, the target is asked again once its first answer is deep. */
  async function isStillAcknowledged(payment: Payment, head: number): Promise<boolean> {
    if (await receivers.isReceiver(payment.target)) return receivers.isProcessed(payment, head);
    await proofs.fetch([payment]);
    const [parcel] = await proofs.prove([payment], () => undefined);
    // With no proof there is no asking, and no delivering either.
    if (parcel === undefined) return true;
    const { maxGas } = await getChainLimits(client);
    const request = singleCall(context, parcel, await estimateProof(context, parcel, maxGas), maxGas);
    return simulate(client, request).then(
      () => false,
      (error: unknown) => {
        if (!isContractError(error) && !(error instanceof TransactionTooLargeError)) throw error;
        return readRefusal(parcel, error, { relayHeight: 0, targetGas: 0n }).type === "repeat";
      },
    );
  }

  async function checkDeliveries(head: number): Promise<void> {
    const deepest = head - settings.evmConfirmations + 1;
    const from = checkFrom;
    const open = payments.unsettled(from ?? 0, from === undefined ? deepest : Number.MAX_SAFE_INTEGER, MAX_FINALIZED);
    const deadline = Date.now() + REVIEW_BUDGET_MS;

    for (const group of groupBy(open, (it) => it.delivery?.transactionHash ?? keyOf(it)).values()) {
      const { blockNumber, transactionHash } = group[0]!.delivery!;
      if (from !== undefined) checkFrom = blockNumber;
      if (signal.aborted || (Date.now() > deadline && blockNumber > (from ?? -1))) return;

      const isDeep = blockNumber <= deepest;
      if (transactionHash !== undefined) {
        const standing = await checkTransaction(group);
        if (isDeep) applyAll(context, standing, { type: "finalized" });
      } else if (isDeep) {
        applyAll(context, group, { type: (await isStillAcknowledged(group[0]!, head)) ? "finalized" : "undone" });
      }
    }
    if (from !== undefined) checkFrom = open.length < MAX_FINALIZED ? undefined : Math.max(checkFrom ?? 0, from + 1);
  }

  /** Notices a parked payment that somebody else has delivered. */
  async function checkParked(due: Payment[], head: EvmBlock): Promise<void> {
    if (looked.head !== head.hash) Object.assign(looked, { head: head.hash, at: new Set() });
    const fresh = due.filter((payment) => !looked.at.has(keyOf(payment)));
    if (fresh.length === 0) return;
    const { undelivered } = await evidence.sift(fresh, head.number, true);
    for (const payment of undelivered) looked.at.add(keyOf(payment));
    const waits = ({ attempts }: Payment): number => Math.max(attempts, settings.attempts);
    applyAll(context, undelivered, (payment) => ({ type: "postponed", until: retryAt(context, waits(payment)) }));
  }

  return {
    async review() {
      const newest = payments.newestDelivery();
      const parked = payments.parkedDue(Date.now(), MAX_SEARCH_PAYMENTS);
      if (newest === undefined && parked.length === 0) return;

      isHeadsTurn = !isHeadsTurn;
      // A block vouches for all before it, so one call covers every open delivery.
      if (!isHeadsTurn && checkFrom === undefined && newest?.blockHash !== undefined) {
        if (await stands(newest.blockNumber, newest.blockHash)) return;
        checkFrom = 0;
      }
      const head = await readHead(client);
      await checkDeliveries(head.number);
      await checkParked(parked, head);
    },

    async cancelNeedless() {
      const needless = payments.needlesslySent(MAX_FINALIZED);
      const own = needless.filter(({ sent }) => sent?.account === client.account.address);
      if (own.length > 0) await sender.useUpNonces(Math.max(...own.map(({ sent }) => sent?.nonce ?? 0)));
      // It may have been mined first, for a payment whose Bitcoin block is gone by now.
      for (const [receipt, group] of await evidence.findReceipts(needless)) evidence.readReceipt(group, receipt);
      applyAll(context, needless, { type: "nonce-used" });
    },
  };
}
