// The operator's changes to the watches. A watch that needs a backfill gets a new id, by which a relayer notices it.
import type { Address } from "viem";
import { toBareHex } from "../../bitcoin/bytes.ts";
import type { Database } from "../store/database.ts";
import { readScannedHeight, readScanState } from "./progress.ts";
import type { Origin, ResolvedWatch } from "./watch.ts";

interface Kept {
  id: number;
  address: string;
  target: Address;
  active: number;
  from: number | null;
  resume: number | null;
}

const KEPT = `id, address, target, active, from_height AS "from", resume_height AS resume`;

function insert(db: Database, { script, address, target, from }: ResolvedWatch, resume: number | null): void {
  db.run(
    "INSERT INTO watches (script, address, target, origin, from_height, resume_height) VALUES (?, ?, ?, 'config', ?, ?)",
    [script, address, target, from ?? null, resume],
  );
}

function remove(db: Database, id: number): void {
  db.run("DELETE FROM watches WHERE id = ?", [id]);
}

declare const packed: unique symbol;

/** A watch without its `from`, as text: a million fit in memory, and sort as the store's index of scripts does. */
export type PackedWatch = string & { readonly [packed]: true };

export function packWatch({ script, address, target }: ResolvedWatch): PackedWatch {
  return JSON.stringify([toBareHex(script), address, target]) as PackedWatch;
}

/** For `watch add`. Gives how many were new, or had a higher start height: none is ever raised. */
export function addWatches(db: Database, page: readonly PackedWatch[], from: number | undefined): number {
  const watches = `[${page.join()}]`;
  const same = `watches INDEXED BY watches_by_script
    WHERE script = unhex(given.value ->> 0) AND target = given.value ->> 2 AND origin = 'command'`;
  return db.transaction(() => {
    if (from !== undefined) {
      const later = `SELECT watches.id FROM json_each(?1) AS given CROSS JOIN ${same} AND coalesce(from_height > ?2, 1)`;
      db.run(`DELETE FROM watches WHERE id IN (${later})`, [watches, from]);
    }
    return db.run(
      `INSERT INTO watches (script, address, target, origin, from_height)
       SELECT DISTINCT unhex(given.value ->> 0), given.value ->> 1, given.value ->> 2, 'command', ?2
       FROM json_each(?1) AS given WHERE NOT EXISTS (SELECT 1 FROM ${same})`,
      [watches, from ?? null],
    );
  });
}

/** For `watch remove`. What a contract has announced cannot be taken back. */
export function removeWatch(db: Database, { id, origin }: { id: number; origin: Exclude<Origin, "contract"> }): void {
  if (origin === "config") suspend(db, id);
  else remove(db, id);
}

/** A watch that leaves the config keeps its place, and goes on from there if it comes back. */
function suspend(db: Database, id: number): void {
  db.run("UPDATE watches SET active = 0, resume_height = ? WHERE id = ?", [resumeHeightOf(db, id), id]);
}

function resumeHeightOf(db: Database, id: number): number | null {
  const { active, resume } = db.get<Kept>(`SELECT ${KEPT} FROM watches WHERE id = ?`, [id])!;
  const isBeingScanned = active === 1 && id <= readScanState(db).admitted;
  return isBeingScanned ? (readScannedHeight(db) ?? -1) + 1 : resume;
}

/** Makes the config's watches these. Lowering a start height scans again from there, and raising it skips ahead. */
export function setConfigWatches(db: Database, watches: readonly ResolvedWatch[]): { added: number; removed: number } {
  return db.transaction(() => {
    const rows = db.all<Kept>(
      `SELECT ${KEPT} FROM watches INDEXED BY watches_by_origin WHERE origin = 'config' AND list_index IS NULL`,
      [],
    );
    const others = new Map(rows.map((row) => [row.address + row.target, row]));
    let added = 0;
    for (const watch of watches) {
      const kept = others.get(watch.address + watch.target);
      others.delete(watch.address + watch.target);
      if (!kept?.active) added++;
      if (kept === undefined) insert(db, watch, null);
      else renew(db, kept, watch);
    }

    const dropped = [...others.values()].filter(({ active }) => active);
    for (const { id } of dropped) suspend(db, id);
    return { added, removed: dropped.length };
  });
}

function renew(db: Database, kept: Kept, watch: ResolvedWatch): void {
  const from = watch.from ?? kept.from;
  if (kept.active && from === kept.from) return;

  const isLowered = (from ?? Infinity) < (kept.from ?? Infinity);
  const resume = isLowered ? null : resumeHeightOf(db, kept.id);
  remove(db, kept.id);
  insert(db, { ...watch, from: from ?? undefined }, resume);
}
