import { isAddressEqual } from "viem";
import { backoffDelay } from "../../common/retry.ts";
import * as head from "../../evm/node/head.ts";
import { findReceipt } from "../../evm/node/reads.ts";
import type { StateSection } from "../job.ts";
import type { Runtime } from "../runtime.ts";
import { createCourier, type Outcome } from "./courier.ts";
import { createDeliverySearch, type Delivery, MAX_SEARCH_PAYMENTS } from "./delivery-search.ts";
import type { PaymentsState, TrackedPayment } from "./state.ts";

/** Moves payments between `waiting`, `parked`, `delivered` and `final`, and saves each move. */
export interface Deliveries {
  /** Marks those that are already delivered. Gives those that are not, and whether the search of any is unfinished. */
  sift(payments: readonly TrackedPayment[]): Promise<{ undelivered: TrackedPayment[]; unfinished: boolean }>;
  attempt(payment: TrackedPayment): Promise<void>;
  /** Follows deliveries until they are final, and notices a parked payment that somebody else has delivered. */
  review(): Promise<void>;
  /** Cancels our pending transaction for any payment that somebody else has delivered meanwhile. */
  cancelRepeats(): Promise<void>;
  /** When another relayer was last seen at work, in Unix milliseconds. */
  rivalDeliveredAt(): number;
}

const MAX_RETRY_DELAY_MS = 3_600_000;
/** A delivery this near the EVM chain's head shows that its sender is at work now. */
const RECENT_BLOCKS = 16;

export function createDeliveries(runtime: Runtime, state: StateSection<PaymentsState>): Deliveries {
  const { client, relay, sender, settings, monitor } = runtime;
  const { metrics } = monitor;
  const logger = monitor.logger.child({ job: "payments" });
  const search = createDeliverySearch({ client, relay: relay.address, ...settings });
  const courier = createCourier(runtime, search, () => state.save());
  /** The hash of the EVM block up to which each was last reviewed. */
  const reviewedAt = new WeakMap<TrackedPayment, string>();
  let rivalDeliveredAt = 0;

  const named = ({ txid, target }: TrackedPayment): object => ({ txid, target });
  const readHead = async (): Promise<number> => head.readHeadNumber(client);
  const isOurs = ({ sent }: TrackedPayment, hash: string | undefined): boolean =>
    sent?.hashes.some((ours) => ours === hash) ?? false;
  const retryAt = (failures: number): number =>
    Date.now() + backoffDelay(failures, { baseMs: settings.retryDelayMs, maxMs: MAX_RETRY_DELAY_MS });

  /** Whether a transaction of ours could still deliver the payment a second time. */
  const mayRepeat = (payment: TrackedPayment): boolean =>
    payment.sent?.account === client.account.address &&
    payment.sent.hashes.length > 0 &&
    !isOurs(payment, payment.delivery?.transactionHash);

  function markDelivered(payment: TrackedPayment, delivery: NonNullable<TrackedPayment["delivery"]>): void {
    if (payment.status !== "delivered") {
      const by = isOurs(payment, delivery.transactionHash) ? "self" : "other";
      const message = by === "self" ? "delivered a payment" : "a payment is already delivered";
      metrics.deliveries.inc({ by });
      logger.info({ ...named(payment), transactionHash: delivery.transactionHash }, message);
    }
    Object.assign(payment, { status: "delivered", delivery, error: undefined, notBefore: undefined });
  }

  /** One that this wallet made, and that a lost state file no longer names, shows no rival. */
  async function isByRival({ transactionHash }: Delivery): Promise<boolean> {
    const receipt = await findReceipt(client, [transactionHash]).catch(() => undefined);
    return receipt === undefined || !isAddressEqual(receipt.from, client.account.address);
  }

  async function markFound(payment: TrackedPayment, delivery: Delivery, head: number): Promise<void> {
    const isNews = payment.status !== "delivered" && !isOurs(payment, delivery.transactionHash);
    if (isNews && head - delivery.blockNumber < RECENT_BLOCKS && (await isByRival(delivery)))
      rivalDeliveredAt = Date.now();
    markDelivered(payment, delivery);
  }

  function markFailed(payment: TrackedPayment, reason: string): void {
    const attempts = payment.attempts + 1;
    const status = attempts >= settings.attempts ? "parked" : "waiting";
    Object.assign(payment, { status, attempts, error: reason, notBefore: retryAt(attempts), delivery: undefined });
    metrics.errors.inc({ source: "target" });
    const fields = { ...named(payment), attempts, reason };
    if (status === "waiting") logger.warn(fields, "a delivery failed, and will be tried again");
    else
      logger.error({ ...fields, hint: `Fix the cause, then run: btc-relay retry ${payment.txid}` }, "parked a payment");
  }

  async function apply(payment: TrackedPayment, outcome: Outcome): Promise<void> {
    switch (outcome.type) {
      case "delivered":
        return markDelivered(payment, { blockNumber: outcome.blockNumber, transactionHash: outcome.transactionHash });
      case "acknowledged":
        // With no event to follow, the target is asked twice: `review` sends it back here once the first answer is deep.
        if (payment.delivery === undefined) markDelivered(payment, { blockNumber: outcome.blockNumber });
        else payment.status = "final";
        return;
      case "unsure":
        payment.notBefore = retryAt(1);
        return;
      case "failed": {
        // A target that refuses a repeat fails in just this way when a rival has come first.
        const head = await readHead().catch(() => undefined);
        const found = head === undefined ? undefined : await search([payment], head).catch(() => undefined);
        const delivery = found?.get(payment);
        return delivery && head !== undefined
          ? markFound(payment, delivery, head)
          : markFailed(payment, outcome.reason);
      }
    }
  }

  /** A delivered payment of which the relay's events say nothing. */
  async function reviewMissing(payment: TrackedPayment, head: number): Promise<void> {
    const { transactionHash, blockNumber = 0 } = payment.delivery ?? {};
    if (transactionHash === undefined) {
      if (head - blockNumber + 1 >= settings.evmConfirmations) payment.status = "waiting";
      return;
    }
    // A node can be slower with its logs than with its receipts.
    const receipt = await findReceipt(client, [transactionHash]);
    if (receipt?.status === "success" && receipt.logs.some(({ topics }) => topics[1] === `0x${payment.txid}`)) {
      payment.searchFrom = Math.min(payment.searchFrom ?? 0, Number(receipt.blockNumber));
      return;
    }
    Object.assign(payment, { status: "waiting", delivery: undefined });
    metrics.reorgs.inc({ chain: "evm" });
    logger.warn({ ...named(payment), transactionHash }, "a reorg of the EVM chain has undone a delivery");
  }

  async function reviewSome(payments: TrackedPayment[], head: number, headHash: string): Promise<void> {
    const found = await search(payments, head);
    for (const [payment, delivery] of found) {
      if (delivery !== undefined) {
        await markFound(payment, delivery, head);
        if (head - delivery.blockNumber + 1 >= settings.evmConfirmations && !mayRepeat(payment))
          payment.status = "final";
      } else if (payment.status === "parked") {
        payment.notBefore = retryAt(payment.attempts);
      } else {
        await reviewMissing(payment, head);
      }
      reviewedAt.set(payment, headHash);
    }
  }

  return {
    rivalDeliveredAt: () => rivalDeliveredAt,

    async sift(payments) {
      const head = await readHead();
      const found = await search(payments.slice(0, MAX_SEARCH_PAYMENTS), head);
      for (const [payment, delivery] of found) if (delivery !== undefined) await markFound(payment, delivery, head);
      await state.save();
      const undelivered = payments.filter((payment) => found.has(payment) && found.get(payment) === undefined);
      return { undelivered, unfinished: found.size < payments.length };
    },

    async attempt(payment) {
      await apply(payment, await courier(payment));
      await state.save();
    },

    async review() {
      const open = state.value.payments.filter(
        ({ status, notBefore = 0 }) => status === "delivered" || (status === "parked" && notBefore <= Date.now()),
      );
      if (open.length === 0) return;
      const { number, hash } = await head.readHead(client);
      const due = open.filter((payment) => reviewedAt.get(payment) !== hash);
      if (due.length === 0) return;

      for (let i = 0; i < due.length; i += MAX_SEARCH_PAYMENTS) {
        await reviewSome(due.slice(i, i + MAX_SEARCH_PAYMENTS), Number(number), hash);
      }
      await state.save();
    },

    async cancelRepeats() {
      for (const payment of state.value.payments) {
        if (payment.status !== "delivered" || !payment.sent || !mayRepeat(payment)) continue;
        await sender.useUpNonces(payment.sent.nonce);
        payment.sent.hashes = [];
        await state.save();
      }
    },
  };
}
