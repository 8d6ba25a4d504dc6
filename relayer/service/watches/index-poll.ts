// Finds payments where blocks cannot be had. No answer of an index is final, so every watch is asked about again and
// again from its start height, and no height is ever marked as scanned.
import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import { backoffDelay } from "../../common/retry.ts";
import { messageOf } from "../../common/text.ts";
import { SourceError } from "../../sources/errors.ts";
import type { Candidate, ScriptHistory } from "../../sources/source.ts";
import { assertInTrail, assertOnSource } from "./chain.ts";
import type { ScanContext } from "./context.ts";
import { PROOFS_AT_ONCE, proveAndRecord, queryFor, readHistories } from "./histories.ts";
import { readTop } from "./progress.ts";
import { nameOf, pagesOfWatches, type WatchRow } from "./table.ts";

const PAGE_SIZE = 2_000;
/** When a server is down, every address fails. One pass logs this many. */
const MAX_LOGGED = 10;
const MAX_NAMED = 3;
const MAX_RETRY_POLLS = 24;

export interface IndexPoll {
  /** Asks about the watches that were served last time. True if one has more transactions than a pass proves. */
  pollServed(): Promise<boolean>;
  /** Asks about the others, which may each take a time-out to fail. */
  pollUnserved(): Promise<boolean>;
  /** How long to leave those alone. A server may count failed requests against its client. */
  retryDelayMs(): number;
  /** After a reorg, when the store has forgotten some of what was listed. */
  askAfresh(): void;
  /** When blocks can be had again. */
  stop(): void;
  /** The top of the last pass in which every watch was served. */
  scannedHeight(): number | undefined;
  unserved(): { count: number; reason: string } | undefined;
}

/** An answer that has been dealt with, but for transactions that are deep enough only once the top is at `until`. */
interface Settled {
  version: string;
  until: number;
}

interface Trouble {
  address: string;
  message: string;
  failures: number;
  /** Listed but not proved. They are tried after the others. */
  unproved: Set<Hash>;
}

/** What one pass learns of one watch. */
interface Visit {
  watch: WatchRow;
  history: ScriptHistory;
  unseen: Candidate[];
  until: number;
  unproved: Set<Hash>;
  error?: unknown;
}

export function createIndexPoll(context: ScanContext): IndexPoll {
  const { db, source, signal } = context;
  let settled = new Map<number, Settled>();
  const troubles = new Map<number, Trouble>();
  let scannedHeight: number | undefined;

  function begin(watch: WatchRow, history: ScriptHistory): Visit {
    const visit: Visit = { watch, history, unseen: [], until: Infinity, unproved: new Set() };
    if (history.status === "failed") visit.error = history.error;
    if (history.status !== "listed") return visit;

    const sql = "SELECT txid, height FROM sightings WHERE watch = ?";
    const seen = db.all<{ txid: Hash; height: number }>(sql, [watch.id]);
    const listed = new Map(history.candidates.map((candidate) => [candidate.txid, candidate]));
    const { from } = queryFor(context, watch);
    const missing = seen.find(({ txid, height }) => height >= from && !listed.has(txid));
    if (missing !== undefined) visit.error = shrunk(source.name, missing);

    for (const { txid } of seen) listed.delete(txid);
    const failedBefore = ({ txid }: Candidate): number => Number(troubles.get(watch.id)?.unproved.has(txid) ?? false);
    visit.unseen = [...listed.values()].sort((a, b) => failedBefore(a) - failedBefore(b));
    return visit;
  }

  async function visitAll(watches: readonly WatchRow[], top: BlockRef, known: typeof settled): Promise<Visit[]> {
    const queries = watches.map((watch) => {
      const { version, until = 0 } = known.get(watch.id) ?? {};
      return { ...queryFor(context, watch), version: top.height < until ? version : undefined };
    });
    const histories = await readHistories(context, queries, top);
    signal.throwIfAborted();
    const visits = watches.map((watch, i) => begin(watch, histories[i]!));

    // Each watch's first transaction goes before any watch's second, so that a busy address delays no other.
    const items = visits
      .flatMap((visit) => visit.unseen.slice(0, PROOFS_AT_ONCE).map((candidate, turn) => ({ visit, candidate, turn })))
      .sort((a, b) => a.turn - b.turn);
    await proveAndRecord(context, items, top, ({ visit, candidate: { txid } }, result) => {
      if (result.status === "rejected") {
        visit.error ??= result.reason;
        visit.unproved.add(txid);
      } else if (result.value.height > top.height) {
        visit.until = Math.min(visit.until, result.value.height);
      } else {
        const sql = "INSERT OR REPLACE INTO sightings SELECT id, ?, ? FROM watches WHERE id = ?";
        db.run(sql, [txid, result.value.height, visit.watch.id]);
      }
    });

    // A history may shrink in a reorg that the scan has not followed yet.
    if (visits.some(({ history, error }) => history.status === "listed" && error !== undefined)) {
      await assertOnSource(context, top);
      assertInTrail(context, top);
    }
    return visits;
  }

  /** True if the trouble is news. */
  function noteTrouble({ watch, error, unproved }: Visit): boolean {
    const earlier = troubles.get(watch.id);
    const message = messageOf(error);
    const all = new Set([...(earlier?.unproved ?? []), ...unproved]);
    troubles.set(watch.id, { address: nameOf(watch), message, failures: (earlier?.failures ?? 0) + 1, unproved: all });
    return earlier?.message !== message;
  }

  function report({ watch, error }: Visit): void {
    const problem = `cannot serve ${nameOf(watch)}, so a payment to it may be missed: ${messageOf(error)}`;
    const hint = "Add a source of whole blocks, such as bitcoind or a P2P peer.";
    const kind = error instanceof SourceError ? error.kind : "invalid";
    const named = new SourceError(kind, source.name, problem, { hint, cause: error });
    context.reportError(named, { address: nameOf(watch), target: watch.target });
  }

  async function poll(ofTroubled: boolean): Promise<boolean> {
    const top = readTop(db);
    if (top === undefined || (ofTroubled && troubles.size === 0)) return false;
    const known = settled;
    const gone = new Set([...troubles.keys(), ...known.keys()]);
    let hasMore = false;
    let logged = 0;

    for (const page of pagesOfWatches(db, PAGE_SIZE)) {
      for (const { id } of page) gone.delete(id);
      const watches = page.filter(({ id, from }) => from !== null && troubles.has(id) === ofTroubled);
      for (const visit of watches.length > 0 ? await visitAll(watches, top, known) : []) {
        const { watch, history, unseen, until, error } = visit;
        const isWhole = unseen.length <= PROOFS_AT_ONCE;
        hasMore ||= !isWhole && until === Infinity && visit.unproved.size < PROOFS_AT_ONCE;
        if (error === undefined) troubles.delete(watch.id);
        else if (noteTrouble(visit) && logged++ < MAX_LOGGED) report(visit);

        if (history.status === "unchanged") continue;
        const version = history.status === "listed" && isWhole && error === undefined ? history.version : undefined;
        if (version === undefined) known.delete(watch.id);
        else known.set(watch.id, { version, until });
      }
      await yieldToOthers();
      signal.throwIfAborted();
    }

    for (const id of gone) for (const map of [troubles, known]) map.delete(id);
    if (!ofTroubled && !hasMore && troubles.size === 0) scannedHeight = top.height;
    return hasMore;
  }

  function unserved(): ReturnType<IndexPoll["unserved"]> {
    const all = [...troubles.values()];
    if (all.length === 0) return undefined;
    const named = all.slice(0, MAX_NAMED).map(({ address, message }) => `${address} (${message})`);
    const more = all.length > MAX_NAMED ? `, and ${all.length - MAX_NAMED} more` : "";
    return { count: all.length, reason: `a payment may be missed to ${named.join(", ")}${more}` };
  }

  return {
    pollServed: () => poll(false),
    pollUnserved: () => poll(true),
    retryDelayMs() {
      const failures = [...troubles.values()].reduce((least, trouble) => Math.min(least, trouble.failures), Infinity);
      const { pollMs } = context;
      return troubles.size === 0 ? 0 : backoffDelay(failures, { baseMs: pollMs, maxMs: MAX_RETRY_POLLS * pollMs });
    },
    askAfresh: () => void (settled = new Map()),
    stop() {
      settled = new Map();
      troubles.clear();
      scannedHeight = undefined;
    },
    scannedHeight: () => scannedHeight,
    unserved,
  };
}

function shrunk(source: string, { txid, height }: { txid: Hash; height: number }): SourceError {
  const problem = `gave a history that has shrunk: it leaves out ${txid}, though block ${height} is still on its chain`;
  return new SourceError("invalid", source, problem);
}
