// Finds payments in whole blocks. A block is read once, for every watch that there is when it arrives.
import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { Block } from "../../bitcoin/block.ts";
import { headerHash, splitHeaders } from "../../bitcoin/header.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { BtcRelayError } from "../../common/errors.ts";
import { messageOf } from "../../common/text.ts";
import { decodeAs } from "../../sources/blocks.ts";
import { isSourceError } from "../../sources/errors.ts";
import { StateFileError } from "../store/errors.ts";
import { assertInTrail, assertOnSource, ChainMovedError } from "./chain.ts";
import type { ScanContext } from "./context.ts";
import { markScanned, readTop, readTrailBlock, readUnscanned } from "./progress.ts";
import { includes, nextInCircle, type Span, without } from "./ranges.ts";
import { recordBlock } from "./record.ts";

/** A block that fails this often, or this many that fail one after another, make the scan stuck. */
const MAX_FAILURES = 3;
const MAX_FAILURES_KEPT = 1_000;
/** How many old headers are asked for at a time. */
const HEADER_PAGE = 100;

export interface SweepOptions {
  /** The unscanned heights that are this sweep's, as they are now. */
  heights(): Span[];
  direction: 1 | -1;
  /** Runs after each block that was scanned. */
  afterBlock?(block: Block, height: number): Promise<void>;
}

export interface BlockScan {
  /** Each call of the result scans until no height is left, and then throws the first failure, if there was one. */
  createSweep(options: SweepOptions): () => Promise<void>;
  /** Why some block cannot be scanned. */
  stuck(): string | undefined;
}

/** @param onNoBlocks Told that a source which cannot say so beforehand serves no blocks. */
export function createBlockScan(context: ScanContext, onNoBlocks: () => void): BlockScan {
  const { db, source, signal } = context;
  const reading = new Set<number>();
  const failures = new Map<number, { count: number; error: unknown }>();
  let oldBlocks: { top: BlockRef; blocks: BlockRef[] } | undefined;
  let hasServedBlock = false;

  /** The block at `height`, and the block of the trail that vouches for it. */
  async function locate(height: number): Promise<{ block: BlockRef; voucher: BlockRef }> {
    const recent = readTrailBlock(db, height);
    if (recent !== undefined) return { block: recent, voucher: recent };

    const find = (): BlockRef | undefined => oldBlocks?.blocks.find((block) => block.height === height);
    if (!oldBlocks || !find() || readTrailBlock(db, oldBlocks.top.height)?.hash !== oldBlocks.top.hash) {
      const top = readTop(db)!;
      const first = Math.max(height - HEADER_PAGE + 1, context.checkpointHeight);
      const headers = splitHeaders(await source.getHeaders(first, height - first + 1));
      await assertOnSource(context, top);
      oldBlocks = { top, blocks: headers.map((header, i) => ({ height: first + i, hash: headerHash(header) })) };
    }
    const block = find();
    if (block === undefined) throw new ChainMovedError();
    return { block, voucher: oldBlocks.top };
  }

  /** `undefined` if the source turns out to serve no blocks. */
  async function download(block: BlockRef): Promise<Uint8Array | undefined> {
    try {
      const raw = await source.getBlock(block);
      hasServedBlock = true;
      return raw;
    } catch (error) {
      // A source written before `servesBlocks` may refuse in any words.
      const isRefusal = isSourceError(error, "unsupported") || !(error instanceof BtcRelayError);
      if (source.servesBlocks || hasServedBlock || !isRefusal) throw error;
      onNoBlocks();
      return undefined;
    }
  }

  async function scan(height: number): Promise<Block | undefined> {
    reading.add(height);
    try {
      const { block, voucher } = await locate(height);
      const raw = await download(block);
      if (raw === undefined) return undefined;
      await yieldToOthers();
      const decoded = decodeAs(source.name, raw, block);

      assertInTrail(context, voucher);
      db.transaction(() => {
        recordBlock(context, decoded, height);
        markScanned(db, { low: height, high: height });
      });
      failures.delete(height);
      return decoded;
    } finally {
      reading.delete(height);
    }
  }

  function noteFailure(height: number, error: unknown, inRow: number): void {
    if (signal.aborted || error instanceof ChainMovedError || error instanceof StateFileError) throw error;
    const count = Math.max((failures.get(height)?.count ?? 0) + 1, inRow);
    if (failures.size < MAX_FAILURES_KEPT || failures.has(height)) failures.set(height, { count, error });
  }

  function createSweep(options: SweepOptions): () => Promise<void> {
    // The sweep goes on from where it was, so that watches which keep coming cannot keep it from the far end.
    const place = { cursor: -options.direction * Infinity, direction: options.direction };

    /** False if it gave up on blocks that fail one after another. */
    async function sweep(from: typeof place, failed: Map<number, unknown>): Promise<boolean> {
      for (let inRow = 0; inRow < MAX_FAILURES;) {
        signal.throwIfAborted();
        const taken = [...failed.keys(), ...reading].map((height) => ({ low: height, high: height }));
        const height = nextInCircle(taken.reduce(without, options.heights()), from.cursor, from.direction);
        if (height === undefined) return true;

        from.cursor = height;
        try {
          const block = await scan(height);
          if (block === undefined) return true;
          inRow = 0;
          await options.afterBlock?.(block, height);
        } catch (error) {
          noteFailure(height, error, ++inRow);
          failed.set(height, error);
        }
      }
      return false;
    }

    return async () => {
      const failed = new Map<number, unknown>();
      // Below a pruned node's lowest block all fail, and the newer ones must not wait for the sweep to get past them.
      if (await sweep(place, failed)) place.cursor = -options.direction * Infinity;
      else await sweep({ cursor: Infinity, direction: -1 }, failed);
      for (const error of failed.values()) throw error;
    };
  }

  function stuck(): string | undefined {
    const unscanned = failures.size > 0 ? readUnscanned(db) : [];
    for (const [height, { count, error }] of failures) {
      if (!includes(unscanned, height)) failures.delete(height);
      else if (count >= MAX_FAILURES || isSourceError(error, "pruned")) {
        return `block ${height} cannot be scanned: ${messageOf(error)}`;
      }
    }
    return undefined;
  }

  return { createSweep, stuck };
}
