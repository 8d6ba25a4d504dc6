// Spares a source of whole blocks a long backfill, far below the tip, by asking its index. Whatever goes wrong, the
// heights stay unscanned, and their blocks are read after all.
import type { Block } from "../../bitcoin/block.ts";
import { toBareHex } from "../../bitcoin/bytes.ts";
import { fromWireHash } from "../../bitcoin/hash.ts";
import { outputsOf } from "../../bitcoin/transaction.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { messageOf } from "../../common/text.ts";
import { assertInTrail, assertOnSource, RECENT_BLOCKS } from "./chain.ts";
import type { ScanContext } from "./context.ts";
import { proveAndRecord, queryFor, readHistories } from "./histories.ts";
import { markScanned, markUnscanned, readScanState, readTop, readUnscanned } from "./progress.ts";
import { sizeOf, type Span, within } from "./ranges.ts";
import { lowestStart, nameOf, readWatches, type WatchRow } from "./table.ts";

const MIN_BLOCKS = RECENT_BLOCKS;
/** With more watches than this, or than blocks, the blocks are read. */
const MAX_WATCHES = 10_000;
const PAGE_SIZE = 500;
/** After the index has not served, this many blocks are read before it is asked about the same watches again. */
const BLOCKS_BETWEEN_TRIES = 500;
const MAX_WITNESSES = 3;
const OP_RETURN = 0x6a;

/** The result is given each old block that has just been scanned, and tries to settle all the heights below it. */
export function createIndexBackfill(context: ScanContext): (block: Block, height: number) => Promise<void> {
  const { db, source, logger } = context;
  let blocksToWait = 0;
  let triedFor = 0;

  return async (block, height) => {
    const { admitted, revision } = readScanState(db);
    if (!source.readHistories || (blocksToWait-- > 0 && admitted === triedFor)) return;
    const ranges = within(readUnscanned(db), { low: 0, high: height - 1 });
    const blocks = sizeOf(ranges);
    if (blocks < MIN_BLOCKS) return;

    const limit = Math.min(blocks, MAX_WATCHES);
    const since = Math.min(...ranges.map((range) => range.since));
    const watches = readWatches(db, since, limit + 1).filter(({ id }) => id <= admitted);
    const span = { low: ranges[0]!.low, high: height - 1 };
    const top = readTop(db)!;

    [blocksToWait, triedFor] = [BLOCKS_BETWEEN_TRIES, admitted];
    if (watches.length > limit) return;
    const obstacle = (await hasIndexed(context, block, height, top))
      ? await search(context, watches, span, top)
      : `it does not list the transactions of block ${height}`;
    if (obstacle !== undefined) {
      return logger.warn({ source: source.name, blocks }, `the index cannot speed up a backfill: ${obstacle}`);
    }

    blocksToWait = 0;
    await assertOnSource(context, top);
    assertInTrail(context, top);
    db.transaction(() => {
      // A list that has been resumed meanwhile has old ids, and was not asked about.
      if (readScanState(db).revision !== revision) return;
      markScanned(db, span);
      const low = Math.max(span.low, lowestStart(db, admitted + 1));
      markUnscanned(db, { low, high: span.high, since: admitted + 1 });
    });
  };
}

/** No reply shows how far an index has got. That it lists a transaction which we have seen in `block` does. */
async function hasIndexed(context: ScanContext, block: Block, height: number, top: BlockRef): Promise<boolean> {
  const outputs = block.transactions.flatMap((transaction) =>
    outputsOf(transaction)
      .filter(({ script }) => script.length > 0 && script[0] !== OP_RETURN)
      .map(({ script }) => ({ script, hex: toBareHex(script), wireTxid: transaction.wireTxid })),
  );
  // A script that one block pays twice is likely to have a long history.
  const uses = new Map<string, number>();
  for (const { hex } of outputs) uses.set(hex, (uses.get(hex) ?? 0) + 1);
  const witnesses = outputs.reverse().sort((a, b) => uses.get(a.hex)! - uses.get(b.hex)!);

  for (const { script, wireTxid } of witnesses.slice(0, MAX_WITNESSES)) {
    const [history] = await readHistories(context, [{ script, from: height }], top);
    const wanted = fromWireHash(wireTxid);
    if (history?.status === "listed" && history.candidates.some(({ txid }) => txid === wanted)) return true;
  }
  return false;
}

/** Records every payment that it can. Gives what kept it from finding them all, if anything did. */
async function search(
  context: ScanContext,
  all: readonly WatchRow[],
  span: Span,
  top: BlockRef,
): Promise<string | undefined> {
  const watches = all.filter(({ from }) => from !== null && from <= span.high);
  let obstacle: string | undefined;
  for (let i = 0; i < watches.length; i += PAGE_SIZE) {
    const page = watches.slice(i, i + PAGE_SIZE);
    const queries = page.map((watch) => queryFor(context, { ...watch, from: Math.max(watch.from ?? 0, span.low) }));
    const histories = await readHistories(context, queries, top);

    const listed = page.flatMap((watch, j) => {
      const history = histories[j];
      if (history?.status === "listed") return history.candidates.map((candidate) => ({ watch, candidate }));
      obstacle ??= `${nameOf(watch)}: ${history?.status === "failed" ? history.error.message : "it gave no history"}`;
      return [];
    });
    await proveAndRecord(context, listed, top, ({ watch }, result) => {
      if (result.status === "rejected") obstacle ??= `${nameOf(watch)}: ${messageOf(result.reason)}`;
    });
  }
  return obstacle;
}
