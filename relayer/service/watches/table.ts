// Reading the watches. There may be millions, so each query names the index that keeps it from reading them all.
import type { Address } from "viem";
import type { Database } from "../store/database.ts";
import type { Origin } from "./watch.ts";

export interface WatchRow {
  id: number;
  /** In lower-case hex. */
  script: string;
  /** `null` for a script that has no address. */
  address: string | null;
  target: Address;
  origin: Origin;
  /** `null` until a relayer has chosen it. */
  from: number | null;
  /** This and `logIndex` are where a contract announced it. */
  blockNumber: number | null;
  logIndex: number | null;
}

const COLUMNS = `watches.id, lower(hex(script)) AS script, address, target, origin, from_height AS "from",
  block_number AS blockNumber, log_index AS logIndex`;

export function nameOf({ address, script }: Pick<WatchRow, "address" | "script">): string {
  return address ?? `0x${script}`;
}

export function isWatched(db: Database, target: Address): boolean {
  const sql = "SELECT 1 FROM watches INDEXED BY watches_by_target WHERE target = ? AND active LIMIT 1";
  return db.get(sql, [target]) !== undefined;
}

/** The active watches of any of `scripts`, in hex. A contract's come in the order in which it announced them. */
export function watchesOf(db: Database, scripts: readonly string[]): WatchRow[] {
  return db.all<WatchRow>(
    `SELECT ${COLUMNS} FROM json_each(?) AS given CROSS JOIN watches INDEXED BY watches_by_script
     WHERE watches.script = unhex(given.value) AND active ORDER BY list_index`,
    [JSON.stringify(scripts)],
  );
}

/** Up to `limit` active watches, in the order of their ids, from `firstId` on. */
export function readWatches(db: Database, firstId: number, limit: number): WatchRow[] {
  const sql = `SELECT ${COLUMNS} FROM watches NOT INDEXED WHERE id >= ? AND active ORDER BY id LIMIT ?`;
  return db.all<WatchRow>(sql, [firstId, limit]);
}

/** Every active watch, a page at a time. */
export function* pagesOfWatches(db: Database, pageSize: number): Generator<WatchRow[]> {
  for (
    let page = readWatches(db, 0, pageSize);
    page.length > 0;
    page = readWatches(db, page.at(-1)!.id + 1, pageSize)
  ) {
    yield page;
  }
}

/** The lowest start height among the active watches from `firstId` on. `Infinity` if there is none. */
export function lowestStart(db: Database, firstId = 0): number {
  const sql = `SELECT from_height AS height FROM watches INDEXED BY watches_by_start
    WHERE active AND from_height IS NOT NULL AND id >= ? ORDER BY from_height LIMIT 1`;
  return db.get<{ height: number }>(sql, [firstId])?.height ?? Infinity;
}

export function lastWatchId(db: Database): number {
  return db.get<{ id: number | null }>("SELECT max(id) AS id FROM watches", [])?.id ?? 0;
}

/** One address for each way in which those of the `watch` command begin, which is what shows their network. */
export function sampleAddresses(db: Database): string[] {
  const sql = "SELECT address FROM watches WHERE origin = 'command' GROUP BY substr(address, 1, 3)";
  return db.all<{ address: string }>(sql, []).map(({ address }) => address);
}

/** The distinct targets of the active watches, up to `limit`. */
export function readTargets(db: Database, limit: number): Address[] {
  const sql = "SELECT DISTINCT target FROM watches WHERE active LIMIT ?";
  return db.all<{ target: Address }>(sql, [limit]).map(({ target }) => target);
}

export function hasCommandWatches(db: Database): boolean {
  return (
    db.get(
      "SELECT 1 FROM watches INDEXED BY watches_by_origin WHERE origin = 'command' AND list_index IS NULL LIMIT 1",
    ) !== undefined
  );
}
