// The cap on what deliveries cost in 24 hours. Headers are not counted, and never wait for it.
import { formatEther, type TransactionReceipt } from "viem";
import { costOf } from "../../evm/sender/send.ts";
import { readSpending, type Spending, totalOf, writeSpending } from "../store/spending.ts";
import type { PaymentsContext } from "./context.ts";
import type { Sent } from "./payment.ts";

type AccountNonce = Pick<Sent, "account" | "nonce">;

export interface Budget {
  /** In wei, with what pending transactions are expected to cost. */
  spent(): bigint;
  /** Whether there is room for `wei` more. What is set aside for `replaced` is free again. */
  allows(wei: bigint, replaced: AccountNonce | undefined): boolean;
  /** Sets `wei` aside before a broadcast, so that a crash loses no cost. 0 takes it back. */
  reserve(slot: AccountNonce, wei: bigint): void;
  /** Puts the true cost in the place of what was set aside. */
  settle(slot: AccountNonce, receipt: TransactionReceipt): void;
  /** A delivery that costs `wei` has to wait. */
  refuse(wei: bigint): void;
  /** Whether there is no use in planning a delivery now. */
  isPaused(): boolean;
  /** Why deliveries wait, if they do. */
  problem(isAnyWaiting: boolean): string | undefined;
}

/** After a refusal, prices are looked at again in this many polls. */
const PAUSE_POLLS = 12;

export function createBudget({ store, settings, logger }: PaymentsContext): Budget {
  const { budget, pollMs } = settings;
  let refused: { wei: bigint; at: number } | undefined;
  /** A day has thousands of entries at most, and they are added up at every scrape. */
  let cached: { entries: Spending[]; until: number } | undefined;

  function entries(): Spending[] {
    const now = Date.now();
    if (cached === undefined || now >= cached.until)
      cached = { entries: readSpending(store.db, now), until: now + pollMs };
    return cached.entries;
  }

  function reserve({ account, nonce }: AccountNonce, wei: bigint): void {
    writeSpending(store.db, { account, nonce, at: Date.now(), wei });
    cached = undefined;
  }

  const spent = (): bigint => totalOf(entries());

  function problem(isAnyWaiting: boolean): string | undefined {
    if (budget === undefined) return undefined;
    const state = `deliveries have cost ${formatEther(spent())} in the last 24 hours, of a budget of ${formatEther(budget)}`;
    if (spent() >= budget) return state;
    const isHeldUp = refused !== undefined && isAnyWaiting && spent() + refused.wei > budget;
    return isHeldUp ? `${state}, and the next would cost ${formatEther(refused?.wei ?? 0n)}` : undefined;
  }

  return {
    spent,
    reserve,
    problem,
    allows(wei, replaced) {
      const isReplaced = ({ account, nonce }: AccountNonce): boolean =>
        account === replaced?.account && nonce === replaced.nonce;
      return budget === undefined || totalOf(entries().filter((entry) => !isReplaced(entry))) + wei <= budget;
    },
    settle(slot, receipt) {
      const { fee, dataFee } = costOf(receipt);
      reserve(slot, fee + dataFee);
      refused = undefined;
    },
    refuse(wei) {
      const isNews = refused === undefined;
      refused = { wei, at: Date.now() };
      const hint = "Payments wait until older costs have left the window. Raise --budget, or --min-amount.";
      if (isNews) logger.warn({ hint }, `the budget is spent: ${problem(true)}`);
    },
    isPaused: () => refused !== undefined && Date.now() < refused.at + PAUSE_POLLS * pollMs,
  };
}
