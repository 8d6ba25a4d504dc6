// How far the scan has got, in the store. No watch has a cursor: one list of unscanned heights serves them all.
import type { BlockRef, Network } from "../../bitcoin/types.ts";
import type { Database } from "../store/database.ts";
import { type Span, type Unscanned, without, withUnscanned } from "./ranges.ts";

export interface ScanState {
  /** Known once a relayer has run. */
  network: Network | null;
  /** The watches up to this id have a start height, and their backfill is among the unscanned heights. */
  admitted: number;
  /** How many watches are active. */
  watches: number;
  /** Changes whenever a watch stops or resumes. */
  revision: number;
}

const TRAIL_LENGTH = 2_016;

export function readScanState(db: Database): ScanState {
  return db.get<ScanState>("SELECT network, admitted, watches, revision FROM scan", [])!;
}

export function saveNetwork(db: Database, network: Network): void {
  db.run("UPDATE scan SET network = ?", [network]);
}

export function saveAdmitted(db: Database, id: number): void {
  db.run("UPDATE scan SET admitted = ?", [id]);
}

export function readUnscanned(db: Database): Unscanned[] {
  return db.all<Unscanned>("SELECT low, high, since FROM unscanned ORDER BY low", []);
}

export function changeUnscanned(db: Database, change: (ranges: Unscanned[]) => Unscanned[]): void {
  db.transaction(() => {
    const ranges = change(readUnscanned(db));
    db.run("DELETE FROM unscanned", []);
    for (const { low, high, since } of ranges) db.run("INSERT INTO unscanned VALUES (?, ?, ?)", [low, high, since]);
  });
}

export function markUnscanned(db: Database, range: Unscanned): void {
  changeUnscanned(db, (ranges) => withUnscanned(ranges, range));
}

export function markScanned(db: Database, span: Span): void {
  changeUnscanned(db, (ranges) => without(ranges, span));
}

/** The highest block that has been deep enough. Each height up to it is scanned, or listed as unscanned. */
export function readTop(db: Database): BlockRef | undefined {
  return db.get<BlockRef>("SELECT height, hash FROM trail ORDER BY height DESC LIMIT 1", []);
}

/** The height to which every watch has been scanned. */
export function readScannedHeight(db: Database): number | undefined {
  const [first] = readUnscanned(db);
  return first === undefined ? readTop(db)?.height : first.low - 1;
}

/** Rising blocks of the chain that is being scanned, with gaps where the relayer was away. */
export function readTrail(db: Database): BlockRef[] {
  return db.all<BlockRef>("SELECT height, hash FROM trail ORDER BY height", []);
}

export function readTrailBlock(db: Database, height: number): BlockRef | undefined {
  return db.get<BlockRef>("SELECT height, hash FROM trail WHERE height = ?", [height]);
}

export function extendTrail(db: Database, blocks: readonly BlockRef[]): void {
  for (const { height, hash } of blocks) db.run("INSERT OR REPLACE INTO trail VALUES (?, ?)", [height, hash]);
  db.run("DELETE FROM trail WHERE height <= (SELECT height FROM trail ORDER BY height DESC LIMIT 1 OFFSET ?)", [
    TRAIL_LENGTH,
  ]);
}

/** Forgets all that was learnt of the blocks from `height` up. */
export function cutBackTo(db: Database, height: number): void {
  db.run("DELETE FROM trail WHERE height >= ?", [height]);
  db.run("DELETE FROM sightings WHERE height >= ?", [height]);
  db.run("UPDATE watches SET resume_height = ? WHERE resume_height > ?", [height, height]);
  db.run("UPDATE watch_lists SET resume_height = ? WHERE resume_height > ?", [height, height]);
  markScanned(db, { low: height, high: Infinity });
}
