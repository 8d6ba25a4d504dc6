import type { Database } from "./database.ts";
import { WATCH_TABLES } from "./watch-tables.ts";

/** In SQLite's `user_version`. Version 1 was a JSON file. */
export const STORE_VERSION = 2;
/** In SQLite's `application_id`: "BTCR". */
export const APPLICATION_ID = 0x42544352;

const TABLES = `
-- JSON values: the relay that the store is tied to, the relayer that last ran, and the sections of jobs.
CREATE TABLE sections (name TEXT PRIMARY KEY, version INTEGER NOT NULL, state TEXT NOT NULL) STRICT;

-- The columns are what payments are looked up by, and 'details' is the rest of each, in JSON.
CREATE TABLE payments (
  id INTEGER PRIMARY KEY,
  txid TEXT NOT NULL,
  target TEXT NOT NULL,
  status TEXT NOT NULL,
  height INTEGER NOT NULL,
  block_hash TEXT NOT NULL,
  -- The amount. One that is unknown ranks above all others.
  rank INTEGER NOT NULL,
  due_at INTEGER NOT NULL,
  due_height INTEGER NOT NULL,
  -- Of a transaction of ours that may still deliver it.
  nonce INTEGER,
  -- The EVM block of a delivery that is not final.
  unsettled_at INTEGER,
  details TEXT NOT NULL,
  UNIQUE (txid, target)
) STRICT;
CREATE INDEX payments_by_status ON payments (status);
CREATE INDEX payments_by_block ON payments (height);
CREATE INDEX payments_waiting ON payments (rank DESC, id, height, due_at, due_height, target) WHERE status = 'waiting';
CREATE INDEX payments_dust ON payments (rank) WHERE status = 'dust';
CREATE INDEX payments_parked ON payments (due_at) WHERE status = 'parked';
CREATE INDEX payments_in_flight ON payments (nonce) WHERE nonce IS NOT NULL;
CREATE INDEX payments_unsettled ON payments (unsettled_at) WHERE unsettled_at IS NOT NULL;

-- So that counting reads no history.
CREATE TABLE payment_counts (
  status TEXT NOT NULL, target TEXT NOT NULL, count INTEGER NOT NULL, PRIMARY KEY (status, target)
) STRICT, WITHOUT ROWID;
CREATE TRIGGER count_new_payment AFTER INSERT ON payments BEGIN
  INSERT INTO payment_counts VALUES (new.status, new.target, 1) ON CONFLICT DO UPDATE SET count = count + 1;
END;
CREATE TRIGGER count_moved_payment AFTER UPDATE OF status ON payments WHEN old.status != new.status BEGIN
  UPDATE payment_counts SET count = count - 1 WHERE status = old.status AND target = old.target;
  DELETE FROM payment_counts WHERE status = old.status AND target = old.target AND count = 0;
  INSERT INTO payment_counts VALUES (new.status, new.target, 1) ON CONFLICT DO UPDATE SET count = count + 1;
END;

-- What each of the last day's deliveries cost or may cost, in wei. 'at' is in Unix milliseconds.
CREATE TABLE spending (
  account TEXT NOT NULL, nonce INTEGER NOT NULL, at INTEGER NOT NULL, wei TEXT NOT NULL, PRIMARY KEY (account, nonce)
) STRICT, WITHOUT ROWID;

-- The last EVM block at which the relay's tip was seen at each height.
CREATE TABLE relay_heights (height INTEGER PRIMARY KEY, evm_block INTEGER NOT NULL) STRICT;
`;

export function createTables(db: Database): void {
  db.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${STORE_VERSION};`);
  db.exec(TABLES + WATCH_TABLES);
}
