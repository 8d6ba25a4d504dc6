import { type Address, type Client, parseEventLogs, type ParseEventLogsReturnType } from "viem";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { findBlockAtTime } from "../node/block-at-time.ts";
import { type EvmBlock, mayBeLagging, readHead } from "../node/head.ts";
import { logRangeOf, readLogs } from "../node/logs.ts";
import type { RequestId } from "./contract.ts";
import { HEADER_FIELDS } from "./fields.ts";

const DEFAULT_EVM_CONFIRMATIONS = 96;
/** Blocks that are due to be read for the last time do not wait for a spare call once they fill this many queries. */
const MAX_QUERIES_DUE = 4;

const EVENT_NAMES = ["BlockHeaderRequested", "BlockHeaderResponded", "BlockHeaderRefunded"] as const;

type RequestEvent = ParseEventLogsReturnType<typeof headerRequestsAbi, (typeof EVENT_NAMES)[number][], true>[number];

/** Beyond this many open requests, those with the smallest rewards are forgotten, oldest first. */
export const MAX_TRACKED_REQUESTS = 10_000;

/** A request that the events show as open. */
export interface TrackedRequest extends RequestId {
  /** In wei; 0 for a free request. */
  reward: bigint;
}

/** All that a tracker needs to go on where another stopped. */
export interface TrackerProgress {
  nextBlock: number;
  /** What was open before `nextBlock`. */
  requests: TrackedRequest[];
}

export interface TrackerOptions {
  address: Address;
  /** The contract's `deployedAt`. */
  deployedAt: bigint;
  /** Follow only this account's requests. */
  requester?: Address | undefined;
  resume?: TrackerProgress | undefined;
  /** The most blocks in one query for events. */
  logRange?: number | undefined;
  /** The events of shallower blocks are read again once they are this deep, so a reorg of the EVM chain leaves no trace. */
  evmConfirmations?: number | undefined;
}

export interface TrackerUpdate {
  /** Largest reward first. */
  requests: TrackedRequest[];
  /** How many blocks are still unread, because `maxCalls` ran out or `signal` aborted. */
  blocksBehind: number;
  /** How many requests this update forgot for want of room. */
  forgotten: number;
  /** The node no longer had the events before this block, so older requests are not known. */
  prunedBefore: number | undefined;
}

export interface UpdateOptions {
  /** For blocks that are settled. */
  maxCalls?: number | undefined;
  /** Put off the last reading of blocks that have been read before, to save a call. */
  frugal?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

export interface RequestTracker {
  /** Reads the new events. After a failure, the next call goes on from the last range that was read. */
  update(options?: UpdateOptions): Promise<TrackerUpdate>;
  /** `undefined` until the first update has found where to start. */
  progress(): TrackerProgress | undefined;
  /** Drops a free request that no event will close, because its answer can be read already. */
  close(request: TrackedRequest): void;
}

type Book = Map<string, TrackedRequest>;

export function requestKey({ requester, height, field }: RequestId): string {
  return `${requester.toLowerCase()}/${height}/${field}`;
}

/**
 * Follows which requests of a HeaderRequests contract are open. Its updates must not overlap.
 *
 * An update with no new block reads no logs. Any other reads as many of the newest blocks as one query serves, which is
 * all that are unsettled unless the node has a small cap. Under one, blocks are read a last time when they have settled.
 */
export function createRequestTracker(client: Client, options: TrackerOptions): RequestTracker {
  const { address, logRange: maxRange, evmConfirmations = DEFAULT_EVM_CONFIRMATIONS } = options;
  const settled: Book = new Map(options.resume?.requests.map((request) => [requestKey(request), request]));
  const only = options.requester?.toLowerCase();
  let nextBlock = options.resume?.nextBlock;
  /** The events from `nextBlock` to `lastHead`, as they were last read. */
  let recent: RequestEvent[] = [];
  let lastHead: EvmBlock | undefined;
  /** That reading may have reached a node which left out the newest blocks. */
  let isDoubtful = false;
  let prunedBefore: number | undefined;
  let forgotten = 0;

  /** One query. It gives the first block that it did not reach. */
  async function read(from: number, to: number, lastSettled: number): Promise<number> {
    const page = await readLogs(client, { address, from, to, maxRange });
    if (page.pruned) prunedBefore = page.from;
    const events = parseEventLogs({ abi: headerRequestsAbi, eventName: [...EVENT_NAMES], logs: page.logs }).filter(
      ({ args }) => only === undefined || args.requester.toLowerCase() === only,
    );
    const within = (low: number, high: number) => (event: RequestEvent) =>
      event.blockNumber >= low && event.blockNumber <= high;
    recent = [...recent.filter(within(0, from - 1)), ...events, ...recent.filter(within(page.to + 1, Infinity))];

    if (from === nextBlock && from <= lastSettled) {
      nextBlock = Math.min(page.to, lastSettled) + 1;
      for (const event of recent.filter(within(0, nextBlock - 1))) apply(settled, event);
      recent = recent.filter(within(nextBlock, Infinity));
      forgotten += trim(settled);
    }
    return page.to + 1;
  }

  async function findFirstBlock(head: EvmBlock): Promise<number> {
    const { number, pruned } = await findBlockAtTime(client, Number(options.deployedAt), head.number);
    if (pruned) prunedBefore = number;
    return number;
  }

  /** Gives how many blocks are still unread. */
  async function catchUp(head: EvmBlock, { maxCalls = Infinity, frugal, signal }: UpdateOptions): Promise<number> {
    nextBlock ??= await findFirstBlock(head);
    const lastSettled = head.number + 1 - evmConfirmations;
    if (lastHead !== undefined && hasReorganised(lastHead, head)) [recent, lastHead] = [[], undefined];

    const range = logRangeOf(client, maxRange);
    const firstNew = lastHead === undefined ? nextBlock : lastHead.number + 1;
    let block = Math.max(nextBlock, Math.min(firstNew, head.number - range + 1));
    const due = Math.min(lastSettled + 1, block) - nextBlock;
    const queries = due >= range * (frugal ? MAX_QUERIES_DUE : 1) ? Math.floor(due / range) : 0;
    for (let i = 0; i < Math.min(queries, maxCalls); i++)
      await read(nextBlock, Math.min(nextBlock + range - 1, lastSettled), lastSettled);

    // After a long rest, the new blocks start among the settled ones.
    if (block <= lastSettled) block = nextBlock;
    for (let calls = 0; block <= head.number; calls++) {
      if (block <= lastSettled && (calls >= maxCalls || signal?.aborted)) return head.number - block + 1;
      block = await read(block, head.number, lastSettled);
    }
    lastHead = head;
    isDoubtful = mayBeLagging(client);
    return 0;
  }

  return {
    async update(options = {}) {
      const head = await readHead(client);
      const blocksBehind =
        head.hash === lastHead?.hash && !isDoubtful && !mayBeLagging(client) ? 0 : await catchUp(head, options);

      const current = new Map(settled);
      for (const event of recent) apply(current, event);
      const update = { requests: byReward(current), blocksBehind, forgotten, prunedBefore };
      forgotten = 0;
      return update;
    },

    progress: () => (nextBlock === undefined ? undefined : { nextBlock, requests: [...settled.values()] }),

    close(request) {
      if (settled.get(requestKey(request))?.reward === 0n) settled.delete(requestKey(request));
    },
  };
}

/** As far as two heads show. A reorg that they do not show is mended when its blocks are read again. */
function hasReorganised(before: EvmBlock, now: EvmBlock): boolean {
  if (now.number === before.number + 1) return now.parentHash !== before.hash;
  return now.number <= before.number && now.hash !== before.hash;
}

function apply(book: Book, event: RequestEvent): void {
  const { requester, height, field, reward } = event.args;
  // No block will ever have such a height.
  if (height > Number.MAX_SAFE_INTEGER) return;

  const request = { requester, height: Number(height), field: HEADER_FIELDS[Number(field)]!, reward };
  const key = requestKey(request);
  if (event.eventName !== "BlockHeaderRequested") book.delete(key);
  else if (reward > 0n || !book.has(key)) book.set(key, request);
}

function trim(book: Book): number {
  const excess = book.size - MAX_TRACKED_REQUESTS;
  if (excess <= 0) return 0;

  const smallestFirst = [...book.values()].sort((a, b) => Number(a.reward - b.reward));
  for (const request of smallestFirst.slice(0, excess)) book.delete(requestKey(request));
  return excess;
}

function byReward(book: Book): TrackedRequest[] {
  return [...book.values()].sort((a, b) => Number(b.reward - a.reward) || a.height - b.height);
}
