// What the EVM chain says of payments, turned into their events.
import { isAddressEqual, type TransactionReceipt } from "viem";
import { findReceipt } from "../../evm/node/reads.ts";
import type { Budget } from "./budget.ts";
import { applyAll, groupBy, type PaymentsContext } from "./context.ts";
import { counts, type DeliveryRecord, isInFlight, isOwn, type Payment } from "./payment.ts";
import { readDeliveries } from "./relayed.ts";
import type { Search } from "./search.ts";

export interface Sifted {
  /** Shown to have no delivery, as they are stored now. */
  undelivered: Payment[];
  /** Whether the search of any is unfinished. */
  unfinished: boolean;
}

export interface Evidence {
  /** Records those that are delivered by block `head`, and parks those of which that cannot be told. */
  sift(payments: readonly Payment[], head: number, asks: boolean): Promise<Sifted>;
  /** Records what our own transaction did for its payments. Gives those that it did not deliver. */
  readReceipt(payments: readonly Payment[], receipt: TransactionReceipt): Payment[];
  /** Looks for the receipts of the payments' transactions, and gives the payments of each that is mined. */
  findReceipts(payments: readonly Payment[]): Promise<Map<TransactionReceipt, Payment[]>>;
  /** When another relayer was last seen at work, in Unix milliseconds. */
  rivalDeliveredAt(): number;
}

/** A delivery this near the EVM chain's head shows that its sender is at work now. */
const RECENT_BLOCKS = 16;

export function createEvidence(context: PaymentsContext, search: Search, budget: Budget): Evidence {
  const { client, relay, store } = context;
  let rivalDeliveredAt = 0;

  /** One that this wallet made, and that a lost state file no longer names, shows no rival. */
  async function noticeRival(found: [Payment, DeliveryRecord][], head: number): Promise<void> {
    const [, recent] =
      found.find(([it, by]) => by.transactionHash && head - by.blockNumber < RECENT_BLOCKS && !isOwn(it, by)) ?? [];
    if (recent?.transactionHash === undefined) return;
    const receipt = await findReceipt(client, [recent.transactionHash]).catch(() => undefined);
    if (receipt === undefined || !isAddressEqual(receipt.from, client.account.address)) rivalDeliveredAt = Date.now();
  }

  return {
    rivalDeliveredAt: () => rivalDeliveredAt,

    async sift(payments, head, asks) {
      const findings = await search(payments, head, asks);
      const found = [...findings].flatMap(([payment, finding]): [Payment, DeliveryRecord][] =>
        finding.type === "delivered" ? [[payment, finding.delivery]] : [],
      );
      await noticeRival(found, head);

      const settled = [...findings].filter(([, { type }]) => type !== "undelivered");
      if (settled.length > 0) {
        store.db.transaction(() => {
          for (const [payment, finding] of settled) {
            if (finding.type === "delivered") store.payments.apply(payment, finding);
            if (finding.type !== "pruned") continue;
            const reason = `it may have been delivered before EVM block ${finding.oldest}, the oldest that the node keeps; a retry sends it all the same`;
            store.payments.apply(payment, { type: "unverifiable", reason });
          }
        });
      }
      const undelivered = payments
        .filter((payment) => findings.get(payment)?.type === "undelivered")
        .flatMap((payment) => store.payments.get(payment) ?? []);
      return { undelivered, unfinished: findings.size < payments.length };
    },

    readReceipt(payments, receipt) {
      const deliveriesOf = readDeliveries(relay.address, receipt.logs);
      const missed = payments.filter((payment) => deliveriesOf(payment).length === 0);
      store.db.transaction(() => {
        const sent = payments[0] && store.payments.get(payments[0])?.sent;
        if (sent) budget.settle(sent, receipt);
        applyAll(context, payments, (payment) => {
          const all = deliveriesOf(payment);
          const delivery = all.find((it) => counts(payment, it)) ?? all[0];
          return delivery === undefined ? { type: "nonce-used" } : { type: "delivered", delivery };
        });
      });
      return missed.flatMap((payment) => store.payments.get(payment) ?? []);
    },

    async findReceipts(payments) {
      const mined = new Map<TransactionReceipt, Payment[]>();
      for (const group of groupBy(payments.filter(isInFlight), ({ sent }) => sent?.hashes.join()).values()) {
        const receipt = await findReceipt(client, group[0]?.sent?.hashes ?? []);
        if (receipt !== undefined) mined.set(receipt, group);
      }
      return mined;
    },
  };
}
