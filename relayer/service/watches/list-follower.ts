// Keeps the store level with one `IBitcoinWatchList`. Its `watchCount` says which indices are missing, and each run of
// them is searched for backwards, between the EVM blocks of its two neighbours.
import { setImmediate as yieldToOthers } from "node:timers/promises";
import { type Address, type Log, numberToHex } from "viem";
import { BtcRelayError } from "../../common/errors.ts";
import { backoffDelay } from "../../common/retry.ts";
import { ask } from "../../evm/node/ask.ts";
import { ifRefused } from "../../evm/node/errors.ts";
import { type EvmBlock, readHead } from "../../evm/node/head.ts";
import { readLogs } from "../../evm/node/logs.ts";
import { readBlock } from "../../evm/node/reads.ts";
import type { Runtime } from "../runtime.ts";
import type { Database } from "../store/database.ts";
import {
  addAnnouncement,
  type Announced,
  dropLastBlock,
  readAnnounced,
  readLastAnnounced,
  readMissing,
} from "./announcements.ts";
import { decodeAnnouncements, MAX_ANNOUNCEMENTS, readWatchCount, WATCH_SCRIPT_TOPICS } from "./list-events.ts";
import { includes, sizeOf, type Span, within, without } from "./ranges.ts";
import { MAX_SCRIPT_SIZE } from "./record.ts";

/** Logs are decoded and stored this many at a time. */
const PAGE_SIZE = 500;
const MAX_GAPS = 1_000;
/** No reorg makes an EVM chain shorter by more blocks than this. A node that is further back is syncing. */
const MAX_SHORTENING = 1_000;
/** A long search looks for newer announcements this often. */
const MIN_SLICE_MS = 1_000;
/** The longest wait, in polls, before blocks that did not hold a missing announcement are searched again. */
const MAX_RETRY_POLLS = 720;

export interface ListFollower {
  /** One EVM call when the list is whole and the chain has not changed it. */
  update(): Promise<void>;
  /** What is missing, as of the last search. */
  gap(): string | undefined;
}

type FollowerContext = Pick<Runtime, "client" | "relay" | "settings" | "logger" | "signal">;

/** The search for one run of missing indices. */
interface Search {
  /** The highest EVM block that is still to be read. */
  next?: number | undefined;
  failures: number;
  notBefore: number;
}

export function createListFollower(context: FollowerContext, db: Database, list: Address): ListFollower {
  const { client, relay, settings, logger, signal } = context;
  /** Up to the last that the store has. */
  let inner = readMissing(db, list);
  let count: number | undefined;
  let reviewed: EvmBlock | undefined;
  let turn = 0;
  let prunedBelow: number | undefined;
  let gap: string | undefined;
  const searches = new Map<string, Search>();

  const stored = (): number => (readLastAnnounced(db, list)?.index ?? -1) + 1;
  const belowLast = (spans: Span[]): Span[] => within(spans, { low: 0, high: stored() - 1 });
  const keyOf = ({ low, high }: Span): string => `${low}-${high}`;
  const isFinal = (blockNumber: number, head: EvmBlock): boolean =>
    head.number - blockNumber + 1 >= settings.evmConfirmations;

  function missing(): Span[] {
    const newest = { low: stored(), high: Math.min(count ?? 0, MAX_ANNOUNCEMENTS) - 1 };
    return newest.low <= newest.high ? [...inner, newest] : inner;
  }

  function nextDue(): Span | undefined {
    return missing().findLast((span) => Date.now() >= (searches.get(keyOf(span))?.notBefore ?? 0));
  }

  async function isOnChain({ blockNumber, blockHash }: Announced, head: EvmBlock): Promise<boolean> {
    if (blockNumber - head.number > MAX_SHORTENING) {
      const problem = `the EVM node is at block ${head.number}, and ${list} announced a script in ${blockNumber}`;
      throw new BtcRelayError(problem, { hint: "Check that the node is in sync." });
    }
    if (blockNumber >= head.number) return head.hash === blockHash;
    if (!isFinal(blockNumber, head)) return (await readBlock(client, blockNumber)).hash === blockHash;
    // The node may have pruned so old a block.
    const old = await ask(client, "eth_getBlockByNumber", [numberToHex(blockNumber), false]).catch(ifRefused(null));
    return (old?.hash ?? blockHash) === blockHash;
  }

  /** Forgets the announcements that a reorg has taken away. True if there were any. */
  async function review(head: EvmBlock): Promise<boolean> {
    let dropped = 0;
    for (let last; (last = readLastAnnounced(db, list));) {
      const isKept = await isOnChain(last, head);
      signal.throwIfAborted();
      if (isKept) break;
      dropped += dropLastBlock(db, list, last);
      inner = belowLast(inner);
      searches.clear();
    }
    reviewed = head;
    if (dropped > 0) logger.warn({ list, dropped }, "a reorg of the EVM chain has taken announcements back");
    return dropped > 0;
  }

  async function keep(logs: Log[]): Promise<void> {
    for (let end = logs.length; end > 0; end -= PAGE_SIZE) {
      const page = decodeAnnouncements(logs.slice(Math.max(end - PAGE_SIZE, 0), end), relay.network);
      let left = missing();
      db.transaction(() => {
        for (const announcement of page.reverse()) {
          const { index, script } = announcement;
          if (!includes(left, index)) continue;
          addAnnouncement(db, list, announcement);
          left = without(left, { low: index, high: index });
          if (script === null)
            logger.warn({ list, index }, `passed over a script of 0 or over ${MAX_SCRIPT_SIZE} bytes`);
        }
        if (left.length > MAX_GAPS) throw new BtcRelayError(`watch list ${list} has more than ${MAX_GAPS} gaps`);
      });
      inner = belowLast(left);
      reviewed = undefined;
      await yieldToOthers();
      signal.throwIfAborted();
    }
  }

  /** One query, from block `to` down. Gives the lowest block that it has dealt with, or false after a reorg. */
  async function read(from: number, to: number): Promise<number | false> {
    const query = { address: list, topics: WATCH_SCRIPT_TOPICS, from, to, maxRange: settings.logRange };
    const result = await readLogs(client, { ...query, newestFirst: true });
    signal.throwIfAborted();
    // New announcements are added only to those of the same chain, so that the last vouches for all.
    if (result.logs.length > 0 && (await review(await readHead(client)))) return false;
    await keep(result.logs);
    if (result.pruned) prunedBelow = result.from;
    return result.pruned ? from : result.from;
  }

  async function searchFor(span: Span, head: EvmBlock, isFirst: boolean): Promise<void> {
    const lowest = readAnnounced(db, list, span.low - 1)?.blockNumber ?? 0;
    const highest = readAnnounced(db, list, span.high + 1)?.blockNumber ?? head.number;
    const search = searches.get(keyOf(span)) ?? { failures: 0, notBefore: 0 };

    // A node whose logs lag must not send the search down the whole chain before the newest blocks are read again.
    const to = isFirst ? highest : (search.next ?? highest);
    const reached = to < lowest ? lowest : await read(lowest, to);
    if (reached === false) return;
    // What is left of the run's start lies lower still.
    const rest = missing().find(({ low }) => low === span.low);
    searches.delete(keyOf(span));
    if (rest === undefined) return;
    searches.set(keyOf(rest), search);
    search.next = Math.min(search.next ?? highest, reached - 1);
    if (search.next >= lowest) return;

    const { pollMs } = settings;
    search.next = undefined;
    search.notBefore =
      Date.now() + backoffDelay(++search.failures, { baseMs: pollMs, maxMs: MAX_RETRY_POLLS * pollMs });
  }

  function describeGap(): string | undefined {
    const spans = missing();
    if (count !== undefined && count > MAX_ANNOUNCEMENTS) {
      return `watch list ${list} counts more than the limit of ${MAX_ANNOUNCEMENTS} scripts`;
    }
    if (spans.length === 0) return undefined;
    const lack = `${sizeOf(spans)} of their events, from index ${spans[0]!.low}, have not been found`;
    const cause = prunedBelow === undefined ? "" : `: the EVM node has no logs before block ${prunedBelow}`;
    return `watch list ${list} has ${count} scripts, and ${lack}${cause}`;
  }

  async function catchUp(): Promise<void> {
    do {
      count = await readWatchCount(client, list, false);
      const head = await readHead(client);
      if (head.hash !== reviewed?.hash) await review(head);

      const deadline = Date.now() + Math.max(settings.pollMs, MIN_SLICE_MS);
      for (let span, isFirst = true; (span = nextDue()); isFirst = false) {
        await searchFor(span, head, isFirst);
        if (!isFirst && Date.now() > deadline) break;
      }

      const earlier = gap;
      gap = describeGap();
      if (gap === undefined) searches.clear();
      else if (gap !== earlier && nextDue() === undefined) logger.warn({ list }, gap);
    } while (nextDue() !== undefined);
  }

  async function lookAtChain(): Promise<void> {
    const head = await readHead(client);
    if (head.hash !== reviewed?.hash && (await review(head))) await catchUp();
  }

  async function lookAtCount(): Promise<void> {
    const isSame = count !== undefined && (await readWatchCount(client, list, true)) === count;
    signal.throwIfAborted();
    if (!isSame || nextDue() !== undefined) await catchUp();
  }

  return {
    async update() {
      // A reorg can replace an announcement and leave the count as it was. Until the last one is final, every other
      // turn looks at the chain instead. A turn that fails is taken again, so that the other's success cannot hide it.
      const last = readLastAnnounced(db, list);
      const isOpen = last !== undefined && !(reviewed && isFinal(last.blockNumber, reviewed));
      await (isOpen && turn % 2 === 1 ? lookAtChain() : lookAtCount());
      turn++;
    },
    gap: () => gap,
  };
}
