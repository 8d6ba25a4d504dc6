// A new watch, from whichever process or contract, is only a row. The relayer takes it into the scan here.
import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { ScanContext } from "./context.ts";
import { changeUnscanned, markUnscanned, readScanState, readTop, saveAdmitted } from "./progress.ts";
import { lastWatchId, lowestStart, nameOf, readWatches } from "./table.ts";

const PAGE_SIZE = 2_000;
/** Of the watches that come together, this many are logged by name. */
const MAX_LOGGED = 20;

/**
 * Fixes each new watch's start height, and lists its backfill as unscanned. False if there was none.
 * @param defaultStart For a watch that was given no start height.
 */
export async function admitWatches(context: ScanContext, defaultStart: number): Promise<boolean> {
  const { db, logger, signal } = context;
  const first = readScanState(db).admitted + 1;
  const last = lastWatchId(db);
  if (last < first) return false;

  for (let admitted = first - 1; admitted < last; admitted = readScanState(db).admitted) {
    db.transaction(() => admitPage(context, admitted + 1, Math.min(admitted + PAGE_SIZE, last), defaultStart));
    await yieldToOthers();
    signal.throwIfAborted();
  }

  const named = readWatches(db, first, MAX_LOGGED + 1).filter(({ id }) => id <= last);
  for (const watch of named.slice(0, MAX_LOGGED)) {
    logger.info({ address: nameOf(watch), target: watch.target, height: watch.from }, "watching");
  }
  if (named.length > MAX_LOGGED) logger.info({ watches: readScanState(db).watches }, "watching more addresses");
  return true;
}

function admitPage({ db, checkpointHeight }: ScanContext, first: number, last: number, defaultStart: number): void {
  const top = readTop(db)?.height;
  // `watch add` may have run long ago, while the relayer was down and others moved the relay on.
  const commandStart = Math.min(defaultStart, (top ?? Infinity) + 1);
  db.run(
    `UPDATE watches NOT INDEXED SET from_height = max(iif(origin = 'command', ?, ?), ?)
     WHERE id BETWEEN ? AND ? AND active AND from_height IS NULL`,
    [commandStart, defaultStart, checkpointHeight, first, last],
  );
  const { low } = db.get<{ low: number | null }>(
    `SELECT min(max(from_height, coalesce(resume_height, 0))) AS low FROM watches NOT INDEXED
     WHERE id BETWEEN ? AND ? AND active`,
    [first, last],
  )!;
  if (top !== undefined && low !== null) {
    markUnscanned(db, { low: Math.max(low, checkpointHeight), high: top, since: first });
  }
  saveAdmitted(db, last);
}

/** Drops the backfill that only watches which have since been removed were waiting for. */
export function dropNeedlessBackfill({ db }: ScanContext): void {
  changeUnscanned(db, (ranges) =>
    ranges
      .map((range) => ({ ...range, low: Math.max(range.low, lowestStart(db, range.since)) }))
      .filter(({ low, high }) => low <= high),
  );
}
