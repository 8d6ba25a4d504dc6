import { backoffDelay } from "../../common/retry.ts";
import type { Runtime } from "../runtime.ts";
import type { Store } from "../store/open.ts";
import type { Payment, PaymentEvent, PaymentKey } from "./payment.ts";

const MAX_RETRY_DELAY_MS = 3_600_000;

/** A runtime that has a store. */
export interface PaymentsContext extends Runtime {
  store: Store;
}

export function keyOf({ txid, target }: PaymentKey): string {
  return `${txid}-${target}`;
}

/** Applies an event to each payment, with one write to the disk. Gives the payments as they then are. */
export function applyAll(
  { store }: PaymentsContext,
  payments: readonly Payment[],
  event: PaymentEvent | ((payment: Payment) => PaymentEvent),
): Payment[] {
  if (payments.length === 0) return [];
  return store.db.transaction(() =>
    payments.map((payment) => store.payments.apply(payment, typeof event === "function" ? event(payment) : event)),
  );
}

/** When to come back to a payment after this many failures. */
export function retryAt({ settings }: Runtime, failures: number): number {
  return Date.now() + backoffDelay(failures, { baseMs: settings.retryDelayMs, maxMs: MAX_RETRY_DELAY_MS });
}

/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<Item, Key>(items: readonly Item[], keyFor: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyFor(item);
    const group = groups.get(key);
    if (group === undefined) groups.set(key, [item]);
    else group.push(item);
  }
  return groups;
}
