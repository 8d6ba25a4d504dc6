// Failures that are no payment's fault: a node that is down, a pruned block, an empty wallet. They use up no attempt.
import { messageOf } from "../../common/text.ts";
import { failureDelay } from "../step.ts";
import { applyAll, keyOf, type PaymentsContext } from "./context.ts";
import type { Payment } from "./payment.ts";

export interface Setbacks {
  /** Reports the failure, and puts the payments off, so that the others go on. */
  postpone(payments: Payment[], error: unknown): void;
  /** For a transaction that keeps its turn, as under the fee ceiling. */
  note(payments: readonly Payment[], error: unknown): void;
  /** Why a payment has been held up for long, if one has. */
  problem(): string | undefined;
}

/** Ten minutes, at the default. */
const STUCK_POLLS = 120;

export function createSetbacks(context: PaymentsContext): Setbacks {
  const { store, settings, monitor } = context;
  const stuckMs = STUCK_POLLS * settings.pollMs;
  const runs = new Map<string, { txid: string; failures: number; since: number; at: number; reason: string }>();
  store.payments.onChange(({ after, event }) => {
    if (after.status !== "waiting" || event.type === "failed" || event.type === "too-early") runs.delete(keyOf(after));
  });

  function note(payments: readonly Payment[], error: unknown): void {
    const at = Date.now();
    // That of a target which is no longer watched just stops.
    for (const [key, run] of runs) if (at - run.at > stuckMs + 2 * settings.replaceAfterMs) runs.delete(key);
    for (const payment of payments) {
      const { failures = 0, since = at } = runs.get(keyOf(payment)) ?? {};
      runs.set(keyOf(payment), { txid: payment.txid, failures: failures + 1, since, at, reason: messageOf(error) });
    }
  }

  return {
    note,
    postpone(payments, error) {
      note(payments, error);
      const { txid, target } = payments[0] ?? {};
      monitor.reportError(error, { job: "payments", txid, target, payments: payments.length });
      const failures = Math.max(...payments.map((payment) => runs.get(keyOf(payment))?.failures ?? 1));
      applyAll(context, payments, { type: "postponed", until: Date.now() + failureDelay(failures, settings.pollMs) });
    },
    problem() {
      const isRecent = (at: number): boolean => Date.now() - at <= stuckMs + 2 * settings.replaceAfterMs;
      const stuck = [...runs.values()].find(({ since, at }) => at - since >= stuckMs && isRecent(at));
      return stuck && `payment ${stuck.txid} cannot be delivered for now: ${stuck.reason}`;
    },
  };
}
