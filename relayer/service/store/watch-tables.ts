// The store's tables for watches and their scan. Their queries are in service/watches/.
import type { Address } from "viem";
import { scriptOnAnyNetwork } from "../../bitcoin/address.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import type { Database } from "./database.ts";

export const WATCH_TABLES = `
  -- One row for each script, target and origin; of a contract, one for each announcement. Ids only rise.
  CREATE TABLE watches (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    script BLOB,            -- NULL for an announcement that is beyond the limits
    address TEXT,           -- NULL for a script that has none
    target TEXT NOT NULL,
    origin TEXT NOT NULL CHECK (origin IN ('config', 'command', 'contract')),
    active INTEGER NOT NULL DEFAULT 1,
    from_height INTEGER,    -- NULL until a relayer has chosen it
    resume_height INTEGER,  -- the heights below it were scanned under an earlier id, or by the first release
    list_index INTEGER,     -- this and the rest: the WatchScript event
    block_number INTEGER,
    block_hash TEXT,
    log_index INTEGER
  );
  CREATE INDEX watches_by_script ON watches (script);
  CREATE INDEX watches_by_target ON watches (target) WHERE active;
  CREATE INDEX watches_by_start ON watches (from_height) WHERE active;
  CREATE INDEX watches_by_origin ON watches (origin) WHERE list_index IS NULL;
  CREATE INDEX watches_resuming ON watches (resume_height) WHERE resume_height IS NOT NULL;
  CREATE UNIQUE INDEX announcements ON watches (target, list_index) WHERE list_index IS NOT NULL;

  CREATE TABLE watch_lists (
    target TEXT PRIMARY KEY,
    resume_height INTEGER   -- NULL while the list is followed
  );

  CREATE TABLE scan (network TEXT, admitted INTEGER NOT NULL, watches INTEGER NOT NULL, revision INTEGER NOT NULL);
  INSERT INTO scan VALUES (NULL, 0, 0, 0);
  CREATE TABLE trail (height INTEGER PRIMARY KEY, hash TEXT NOT NULL);
  CREATE TABLE unscanned (low INTEGER PRIMARY KEY, high INTEGER NOT NULL, since INTEGER NOT NULL);

  -- The transactions that an index has listed for a watch, once they were proved and deep enough.
  CREATE TABLE sightings (
    watch INTEGER NOT NULL,
    txid TEXT NOT NULL,
    height INTEGER NOT NULL,
    PRIMARY KEY (watch, txid)
  ) WITHOUT ROWID;

  CREATE TRIGGER watch_added AFTER INSERT ON watches BEGIN
    UPDATE scan SET watches = watches + new.active;
  END;
  CREATE TRIGGER watch_switched AFTER UPDATE OF active ON watches BEGIN
    UPDATE scan SET watches = watches + new.active - old.active, revision = revision + 1;
  END;
  CREATE TRIGGER watch_deleted AFTER DELETE ON watches BEGIN
    UPDATE scan SET watches = watches - old.active, revision = revision + 1;
    DELETE FROM sightings WHERE watch = old.id;
  END;
`;

/** The scan as the first release kept it. */
export interface FirstReleaseScan {
  /** `next` is the first height that had not been scanned. */
  watches: readonly { address: string; target: Address; from: number; next: number }[];
  trail: readonly BlockRef[];
}

export function importWatches(db: Database, { watches, trail }: FirstReleaseScan): void {
  for (const { address, target, from, next } of watches) {
    db.run(
      "INSERT INTO watches (script, address, target, origin, from_height, resume_height) VALUES (?, ?, ?, 'config', ?, ?)",
      [scriptOnAnyNetwork(address), address, target, from, next],
    );
  }
  for (const { height, hash } of trail) db.run("INSERT OR REPLACE INTO trail VALUES (?, ?)", [height, hash]);
}
