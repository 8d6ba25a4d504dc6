// What the two users of a source's index share: asking it, and proving what it lists.
import { fromHex } from "../../bitcoin/bytes.ts";
import type { BlockRef, Inclusion } from "../../bitcoin/types.ts";
import { mapPooled } from "../../common/pool.ts";
import { asSourceError } from "../../sources/errors.ts";
import { proveCandidate } from "../../sources/indexed.ts";
import type { Candidate, HistoryQuery, ScriptHistory } from "../../sources/source.ts";
import { assertInTrail, assertOnSource } from "./chain.ts";
import type { ScanContext } from "./context.ts";
import { recordInclusion } from "./record.ts";
import type { WatchRow } from "./table.ts";

/** How many transactions are proved at once. A round trip to ElectrumX can take a second. */
export const PROOFS_AT_ONCE = 100;
/** How many scripts a source without `readHistories` is asked about at once. */
const SEARCHES_AT_ONCE = 8;

export function queryFor({ checkpointHeight }: ScanContext, { script, from }: WatchRow): HistoryQuery {
  return { script: fromHex(script), from: Math.max(from ?? 0, checkpointHeight) };
}

/** As `BitcoinSource.readHistories`, from any source. */
export async function readHistories(
  { source, signal }: ScanContext,
  queries: readonly HistoryQuery[],
  top: BlockRef,
): Promise<ScriptHistory[]> {
  if (source.readHistories) return source.readHistories(queries);

  async function search({ script, from }: HistoryQuery): Promise<ScriptHistory> {
    signal.throwIfAborted();
    try {
      const found = from > top.height ? [] : await source.findPayments([script], from, top.height);
      const candidates = found.map(({ txid, block }) => ({ txid, height: block.height, blockHash: block.hash }));
      return { status: "listed", candidates };
    } catch (error) {
      return { status: "failed", error: asSourceError(source.name, error) };
    }
  }
  return mapPooled(queries, SEARCHES_AT_ONCE, search);
}

/**
 * Proves each candidate, and records the payments of those whose true height is `top` or lower.
 * @param onResult Called in the same database transaction.
 */
export async function proveAndRecord<Item extends { candidate: Candidate }>(
  context: ScanContext,
  items: readonly Item[],
  top: BlockRef,
  onResult: (item: Item, result: PromiseSettledResult<Inclusion>) => void,
): Promise<void> {
  for (let i = 0; i < items.length; i += PROOFS_AT_ONCE) {
    const batch = items.slice(i, i + PROOFS_AT_ONCE);
    const results = await Promise.allSettled(batch.map(({ candidate }) => proveCandidate(context.source, candidate)));
    await assertOnSource(context, top);

    assertInTrail(context, top);
    context.db.transaction(() => {
      for (const [j, result] of results.entries()) {
        if (result.status === "fulfilled" && result.value.height <= top.height) recordInclusion(context, result.value);
        onResult(batch[j]!, result);
      }
    });
  }
}
