import type { Address } from "viem";
import type { BlockRef } from "../../bitcoin/types.ts";
import type { Database } from "./database.ts";

export const WATCH_TABLES = `
CREATE TABLE watches (
  address TEXT NOT NULL, target TEXT NOT NULL, from_height INTEGER NOT NULL, next_height INTEGER NOT NULL,
  PRIMARY KEY (address, target)
) STRICT;
CREATE TABLE trail (height INTEGER PRIMARY KEY, hash TEXT NOT NULL) STRICT;
`;

/** How far the first release had scanned. */
export interface FirstReleaseScan {
  /** `from` is the start height, and `next` the first height that has not been scanned. */
  watches: { address: string; target: Address; from: number; next: number }[];
  /** Rising blocks of the chain that was scanned. */
  trail: BlockRef[];
}

export function importWatches(db: Database, { watches, trail }: FirstReleaseScan): void {
  for (const { address, target, from, next } of watches) {
    db.run("INSERT OR REPLACE INTO watches VALUES (?, ?, ?, ?)", [address, target, from, next]);
  }
  for (const { height, hash } of trail) db.run("INSERT OR REPLACE INTO trail VALUES (?, ?)", [height, hash]);
}
