// Follows the source's chain by its headers: lists newly deep blocks as unscanned, and undoes what a reorg takes away.
import { decodeHeader, headerHash, splitHeaders } from "../../bitcoin/header.ts";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import { BtcRelayError } from "../../common/errors.ts";
import { findHashAt } from "../../sources/blocks.ts";
import type { ScanContext } from "./context.ts";
import { cutBackTo, extendTrail, markUnscanned, readTop, readTrail, readTrailBlock } from "./progress.ts";
import { lowestStart } from "./table.ts";

/** The blocks this near the top have their hashes in the trail, and are never left to an index. */
export const RECENT_BLOCKS = 144;

/** The source has left the branch on which some work began. The work is done again once the reorg has been followed. */
export class ChainMovedError extends BtcRelayError {
  override name = "ChainMovedError";

  constructor() {
    super("the source no longer has the blocks that are being scanned: it has changed its chain, or is behind");
  }
}

async function hashAt({ source, signal }: ScanContext, height: number): Promise<Hash | undefined> {
  const hash = await findHashAt(source, height);
  signal.throwIfAborted();
  return hash;
}

/** Call it just before writing what was learnt of `block`, or of a block below it, with no `await` between. */
export function assertInTrail({ db, signal }: ScanContext, block: BlockRef): void {
  signal.throwIfAborted();
  if (readTrailBlock(db, block.height)?.hash !== block.hash) throw new ChainMovedError();
}

/** Shows that what the source has just said of lower blocks was of the same chain as `top`. */
export async function assertOnSource(context: ScanContext, top: BlockRef): Promise<void> {
  if ((await hashAt(context, top.height)) !== top.hash) throw new ChainMovedError();
}

/** @throws ChainMovedError if the source changes its chain meanwhile. */
export async function followChain(context: ScanContext, sourceTip: BlockRef, onReorg: () => void): Promise<void> {
  if (await undoReorg(context, sourceTip)) onReorg();
  await advance(context, sourceTip.height - context.confirmations + 1);
}

async function undoReorg(context: ScanContext, sourceTip: BlockRef): Promise<boolean> {
  const { db, payments, logger } = context;
  // A source that ends below a block may only be catching up, so it is judged by the blocks that it has.
  const trail = readTrail(db).filter(({ height }) => height <= sourceTip.height);
  const isGone = async ({ height, hash }: BlockRef): Promise<boolean> => {
    const found = await hashAt(context, height);
    if (found === undefined) throw new ChainMovedError();
    return found !== hash;
  };
  if (trail.length === 0 || !(await isGone(trail.at(-1)!))) return false;

  let kept = 0;
  for (let gone = trail.length - 1; kept < gone;) {
    const middle = (kept + gone) >> 1;
    if (await isGone(trail[middle]!)) gone = middle;
    else kept = middle + 1;
  }

  // The trail has gaps, so `from` can be below the fork, and each payment's block is looked at. A scan that is still
  // running may record more of them meanwhile.
  const from = (trail[kept - 1]?.height ?? -1) + 1;
  const hashes = new Map<number, Hash | undefined>();
  const unknown = (): BlockRef[] => payments.blocksFrom(from).filter(({ height }) => !hashes.has(height));
  for (let blocks = unknown(); blocks.length > 0; blocks = unknown()) {
    for (const { height } of blocks) hashes.set(height, await hashAt(context, height));
  }

  db.transaction(() => {
    for (const block of payments.blocksFrom(from))
      if (hashes.get(block.height) !== block.hash) payments.loseBlock(block);
    cutBackTo(db, from);
  });
  logger.warn({ height: trail[kept]!.height }, "Bitcoin blocks that were deep enough are gone; scanning again");
  return true;
}

async function advance(context: ScanContext, deep: number): Promise<void> {
  const { db, source, checkpointHeight, signal } = context;
  const top = readTop(db);
  const next = (top?.height ?? -1) + 1;
  if (deep < Math.max(next, checkpointHeight)) return;

  const first = Math.max(next, checkpointHeight, deep - RECENT_BLOCKS + 1);
  const headers = splitHeaders(await source.getHeaders(first, deep - first + 1));
  signal.throwIfAborted();
  if (first + headers.length <= deep) throw new ChainMovedError();
  // A cache can go on giving a block that a reorg has replaced. Built upon, it would hide its rival for good.
  if (top !== undefined && first === next && decodeHeader(headers[0]!).parent !== top.hash) throw new ChainMovedError();
  if (top !== undefined) await assertOnSource(context, top);

  db.transaction(() => {
    extendTrail(
      db,
      headers.map((header, i) => ({ height: first + i, hash: headerHash(header) })),
    );
    markUnscanned(db, { low: Math.max(next, checkpointHeight, lowestStart(db)), high: deep, since: 0 });
  });
}
