// Whose turn it is.
import { waitAtMost } from "../../common/retry.ts";
import { SendPostponedError } from "../../evm/sender/errors.ts";
import type { Round } from "../job.ts";
import { isWatched } from "../watches/table.ts";
import type { PaymentsContext } from "./context.ts";
import type { Deliveries } from "./deliveries.ts";
import type { Payment } from "./payment.ts";
import { MAX_SEARCH_PAYMENTS } from "./search.ts";
import type { Setbacks } from "./setbacks.ts";

/** No further transaction is begun this long into a round, nor a source waited for, so that headers come first. */
const ROUND_BUDGET_MS = 1_000;
/** How far down the queue a transaction's payments are looked for. */
const WINDOW = 2 * MAX_SEARCH_PAYMENTS;
/** When another relayer's headers have made a payment deep enough, that relayer has this many polls to deliver it. */
const RIVAL_POLLS = 6;
const MIN_RIVAL_GRACE_MS = 2_000;

/** Gives the task that sends what is due, the larger amount first. It makes no EVM call while nothing is. */
export function createDeliveryTask(
  context: PaymentsContext,
  { proofs, evidence, budget, courier }: Deliveries,
  setbacks: Setbacks,
): (round: Round) => Promise<void> {
  const { relay, store, settings, signal } = context;
  const rivalGraceMs = Math.max(RIVAL_POLLS * settings.pollMs, MIN_RIVAL_GRACE_MS);
  /** By Bitcoin block: until when its payments are left to another relayer. */
  const holds = new Map<string, number>();
  let rivalMovedTipAt = 0;
  let fetching: Promise<void> | undefined;

  /** The payments of a target that is no longer watched are kept, and cost nothing until it is back. */
  function readDue({ relayTip: { height } }: Round): Payment[] {
    const targets = [...store.payments.count("waiting").keys()].filter((target) => isWatched(store.db, target));
    const now = Date.now();
    if (targets.length === 0) holds.clear();
    if (targets.length === 0 || now < evidence.rivalDeliveredAt() + Math.max(settings.standbyMs, rivalGraceMs))
      return [];

    const deepest = height - relay.requiredConfirmations + 1;
    const due = store.payments.due({ targets, relayHeight: height, deepest, now, limit: WINDOW });
    const until = Math.max(now + settings.standbyMs, rivalMovedTipAt + rivalGraceMs);
    for (const { block } of due) if (!holds.has(block.hash)) holds.set(block.hash, until);
    return due.filter(({ block }) => (holds.get(block.hash) ?? 0) <= now);
  }

  /** A source that is slow goes on in the background. */
  async function fetch(payments: Payment[], deadline: number): Promise<void> {
    if (payments.every((payment) => proofs.isAtHand(payment))) return;
    const running = (fetching ??= proofs.fetch(payments).finally(() => (fetching = undefined)));
    await waitAtMost(deadline - Date.now(), running, signal);
  }

  return async (round) => {
    if (round.rivalMovedTip) rivalMovedTipAt = Date.now();
    for (const deadline = Date.now() + ROUND_BUDGET_MS; !signal.aborted;) {
      const hasMoreToWeigh = store.payments.weigh(Number(settings.minAmount));
      if (hasMoreToWeigh) return round.again();
      const due = budget.isPaused() ? [] : readDue(round);
      if (due.length === 0) return;
      if (Date.now() > deadline) return round.again();

      await fetch(due, deadline);
      const ready = due.filter((payment) => proofs.isAtHand(payment));
      if (ready.length === 0) return round.again();
      await courier(ready).catch((error: unknown) => {
        if (error instanceof SendPostponedError) setbacks.note(ready.slice(0, 1), error);
        throw error;
      });
    }
  };
}
