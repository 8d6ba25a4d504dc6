// What each `IBitcoinWatchList` has announced, in the store. An announcement is a watch with its place in the list.
import type { Address, Hex } from "viem";
import type { Database } from "../store/database.ts";
import { markUnscanned, readScannedHeight, readScanState, readTop } from "./progress.ts";
import type { Span } from "./ranges.ts";
import { lowestStart } from "./table.ts";

/** Where a `WatchScript` event stands. */
export interface Announced {
  index: number;
  blockNumber: number;
  blockHash: Hex;
}

export interface Announcement extends Announced {
  logIndex: number;
  /** `null` for one that is beyond the limits: it only keeps the list whole. */
  script: Uint8Array | null;
  address: string | null;
  from: number;
}

const OF_LIST = "watches INDEXED BY announcements WHERE target = ? AND list_index IS NOT NULL";
const ANNOUNCED = `SELECT list_index AS "index", block_number AS blockNumber, block_hash AS blockHash FROM ${OF_LIST}`;

/** Follows these lists and no others. One that is dropped keeps its place, and goes on from there if it comes back. */
export function setWatchLists(db: Database, lists: readonly Address[], checkpointHeight: number): void {
  db.transaction(() => {
    for (const list of lists) db.run("INSERT OR IGNORE INTO watch_lists VALUES (?, NULL)", [list]);
    const sql = "SELECT target, resume_height AS resume FROM watch_lists";
    for (const { target, resume } of db.all<{ target: Address; resume: number | null }>(sql)) {
      if (resume === null && !lists.includes(target)) suspend(db, target);
      if (resume !== null && lists.includes(target)) revive(db, target, Math.max(resume, checkpointHeight));
    }
  });
}

function suspend(db: Database, list: Address): void {
  const sql = "SELECT min(from_height) AS start FROM watches NOT INDEXED WHERE id > ? AND target = ?";
  const { start } = db.get<{ start: number | null }>(sql, [readScanState(db).admitted, list])!;
  const resume = Math.min((readScannedHeight(db) ?? -1) + 1, start ?? Infinity);
  db.run("UPDATE watch_lists SET resume_height = ? WHERE target = ?", [resume, list]);
  db.run("UPDATE watches SET active = 0 WHERE target = ? AND list_index IS NOT NULL", [list]);
}

function revive(db: Database, list: Address, resume: number): void {
  db.run("UPDATE watch_lists SET resume_height = NULL WHERE target = ?", [list]);
  db.run("UPDATE watches SET active = script IS NOT NULL WHERE target = ? AND list_index IS NOT NULL", [list]);
  markUnscanned(db, { low: Math.max(resume, lowestStart(db)), high: readTop(db)?.height ?? -1, since: 0 });
}

export function addAnnouncement(db: Database, list: Address, announcement: Announcement): void {
  const { script, address, from, index, blockNumber, blockHash, logIndex } = announcement;
  db.run(
    `INSERT INTO watches (script, address, target, origin, active, from_height, list_index, block_number, block_hash, log_index)
     VALUES (?, ?, ?, 'contract', ?, ?, ?, ?, ?, ?)`,
    [script, address, list, Number(script !== null), from, index, blockNumber, blockHash, logIndex],
  );
}

export function readAnnounced(db: Database, list: Address, index: number): Announced | undefined {
  return db.get<Announced>(`${ANNOUNCED} AND list_index = ?`, [list, index]);
}

export function readLastAnnounced(db: Database, list: Address): Announced | undefined {
  return db.get<Announced>(`${ANNOUNCED} ORDER BY list_index DESC LIMIT 1`, [list]);
}

/** Forgets the last announcements, which were in this EVM block. Gives how many. */
export function dropLastBlock(db: Database, list: Address, { blockHash }: Announced): number {
  const before = db.get<Announced>(`${ANNOUNCED} AND block_hash != ? ORDER BY list_index DESC LIMIT 1`, [
    list,
    blockHash,
  ]);
  return db.transaction(() => db.run(`DELETE FROM ${OF_LIST} AND list_index > ?`, [list, before?.index ?? -1]));
}

/** The indices below the last announcement that are not in the store. */
export function readMissing(db: Database, list: Address): Span[] {
  const { count } = db.get<{ count: number }>(`SELECT count(*) AS count FROM ${OF_LIST}`, [list])!;
  if (count === (readLastAnnounced(db, list)?.index ?? -1) + 1) return [];
  return db.all<Span>(
    `SELECT low, high FROM (
       SELECT lag(list_index, 1, -1) OVER (ORDER BY list_index) + 1 AS low, list_index - 1 AS high FROM ${OF_LIST}
     ) WHERE low <= high ORDER BY low`,
    [list],
  );
}
