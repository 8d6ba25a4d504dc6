// What makes a delivery happen once. A payment is tied to a nonce before it is broadcast, and goes to a later nonce only
// once the chain shows that nonce used and no delivery made.
import type { TransactionReceipt } from "viem";
import type { SendGuard } from "../../evm/sender/send.ts";
import type { Budget } from "./budget.ts";
import { applyAll, type PaymentsContext, retryAt } from "./context.ts";
import type { Evidence } from "./evidence.ts";
import { isInFlight, type Payment } from "./payment.ts";

/** Ends a send from inside its guard. What was learnt is in the store, and the payments are planned again. */
export class CalledOff extends Error {
  /** Nonces to spend first. */
  readonly lastFreeNonce: number | undefined;

  constructor(lastFreeNonce?: number) {
    super("the delivery was called off");
    this.lastFreeNonce = lastFreeNonce;
  }
}

export interface GuardParts {
  evidence: Evidence;
  budget: Budget;
  /** Deals with a transaction of ours that turns out to be mined. */
  onMined: (payments: Payment[], receipt: TransactionReceipt) => Promise<void>;
}

/** Gives the function that makes the guard of one transaction, which is expected to cost `wei`. */
export function createGuards(
  context: PaymentsContext,
  { evidence, budget, onMined }: GuardParts,
): (payments: readonly Payment[], wei: bigint) => SendGuard {
  const { client, store } = context;
  const account = client.account.address;
  /** The last hashes of sends whose nonce has been seen to go to another transaction. */
  const doubted = new Set<string | undefined>();
  const lastHash = ({ sent }: Payment): string | undefined => sent?.hashes.at(-1);

  /** @param payments Their earlier transactions have a nonce that is used, or another account. */
  async function checkEarlierSends(payments: Payment[]): Promise<void> {
    const mined = await evidence.findReceipts(payments);
    for (const [receipt, group] of mined) await onMined(group, receipt);
    if (mined.size > 0) throw new CalledOff();

    // The nonce went to something else, or the node is slow with its logs and receipts. Time tells the two apart.
    const fresh = payments.filter((payment) => !doubted.has(lastHash(payment)));
    for (const payment of fresh) doubted.add(lastHash(payment));
    applyAll(context, fresh, { type: "postponed", until: retryAt(context, 1) });
    if (fresh.length > 0) throw new CalledOff();

    for (const payment of payments) {
      if (doubted.delete(lastHash(payment)) && payment.sent) budget.reserve(payment.sent, 0n);
    }
    applyAll(context, payments, { type: "nonce-used" });
  }

  return (planned, wei) => ({
    async check({ nonce, blockNumber }) {
      const { undelivered } = await evidence.sift(planned, Number(blockNumber), false);
      // A reorg or the operator may have changed one since it was planned.
      const isAsPlanned = (it: Payment, i: number): boolean =>
        it.status === planned[i]?.status && it.block.hash === planned[i].block.hash;
      if (undelivered.length < planned.length || !undelivered.every(isAsPlanned)) throw new CalledOff();

      // After a reorg, what was sent with a later nonce can come back from any node's pool, unless it is replaced.
      const latest = Math.max(...undelivered.map(({ sent }) => (sent?.account === account ? sent.nonce : 0)));
      if (latest > nonce) throw new CalledOff(latest - 1);

      const isAtThisNonce = ({ sent }: Payment): boolean => sent?.account === account && sent.nonce === nonce;
      await checkEarlierSends(undelivered.filter((payment) => isInFlight(payment) && !isAtThisNonce(payment)));
    },

    record({ nonce, hash }) {
      const before = planned.flatMap((payment) => store.payments.get(payment) ?? []);
      store.db.transaction(() => {
        applyAll(context, before, { type: "sent", account, nonce, hash });
        budget.reserve({ account, nonce }, wei);
      });
      return Promise.resolve(() =>
        store.db.transaction(() => {
          applyAll(context, before, ({ sent }) => ({ type: "unsent", sent }));
          if (!before.some(isInFlight)) budget.reserve({ account, nonce }, 0n);
        }),
      );
    },
  });
}
