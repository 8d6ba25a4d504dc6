// What deliveries have cost in the last 24 hours. There is one entry a nonce, since one transaction is mined for each.
import type { Address } from "viem";
import type { Database } from "./database.ts";

const DAY_MS = 86_400_000;

export interface Spending {
  account: Address;
  nonce: number;
  /** In Unix milliseconds. */
  at: number;
  wei: bigint;
}

export function readSpending(db: Database, now: number): Spending[] {
  return db
    .all<Omit<Spending, "wei"> & { wei: string }>("SELECT * FROM spending WHERE at > ?", [now - DAY_MS])
    .map((row) => ({ ...row, wei: BigInt(row.wei) }));
}

export function writeSpending(db: Database, { account, nonce, at, wei }: Spending): void {
  db.transaction(() => {
    db.run("DELETE FROM spending WHERE at <= ?", [at - DAY_MS]);
    db.run("INSERT OR REPLACE INTO spending VALUES (?, ?, ?, ?)", [account, nonce, at, String(wei)]);
  });
}

export function totalOf(entries: readonly Spending[]): bigint {
  return entries.reduce((sum, { wei }) => sum + wei, 0n);
}
