import type { Address, Client } from "viem";
import { getBlockNumber } from "viem/actions";
import { explained } from "../errors.ts";
import type { RequestId } from "./contract.ts";
import { HEADER_FIELDS } from "./fields.ts";
import { createLogReader, findBlockAtTime, type RequestEvent } from "./logs.ts";

const DEFAULT_EVM_CONFIRMATIONS = 96;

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
  /** The events of shallower blocks are read afresh each time, so a reorg of the EVM chain leaves no trace. */
  evmConfirmations?: number | undefined;
}

export interface TrackerUpdate {
  /** Largest reward first. */
  requests: TrackedRequest[];
  /** How many blocks are still unread, because `maxCalls` ran out or `signal` aborted. */
  blocksBehind: number;
  /** How many requests this update forgot for want of room. */
  forgotten: number;
}

export interface RequestTracker {
  /** Reads the new events. After a failure, the next call goes on from the last range that was read. */
  update(options?: { maxCalls?: number; signal?: AbortSignal | undefined }): Promise<TrackerUpdate>;
  /** `undefined` until the first update has found where to start. */
  progress(): TrackerProgress | undefined;
  /** Drops a free request that no event will close, because its answer can be read already. */
  close(request: TrackedRequest): void;
}

type Book = Map<string, TrackedRequest>;

export function requestKey({ requester, height, field }: RequestId): string {
  return `${requester.toLowerCase()}/${height}/${field}`;
}

/** Follows which requests of a HeaderRequests contract are open. Its updates must not overlap. */
export function createRequestTracker(client: Client, options: TrackerOptions): RequestTracker {
  const reader = createLogReader(client, options.address, options.logRange);
  const settled: Book = new Map(options.resume?.requests.map((request) => [requestKey(request), request]));
  const only = options.requester?.toLowerCase();
  let nextBlock = options.resume?.nextBlock;

  async function readInto(book: Book, from: number, to: number): Promise<{ next: number; forgotten: number }> {
    const { events, lastBlock } = await explained(client, reader.read(from, to));
    for (const event of events) {
      if (only === undefined || event.args.requester.toLowerCase() === only) apply(book, event);
    }
    return { next: lastBlock + 1, forgotten: trim(book) };
  }

  return {
    async update({ maxCalls = Infinity, signal } = {}) {
      const head = Number(await explained(client, getBlockNumber(client, { cacheTime: 0 })));
      nextBlock ??= await explained(client, findBlockAtTime(client, options.deployedAt, head));

      const lastSettled = head + 1 - (options.evmConfirmations ?? DEFAULT_EVM_CONFIRMATIONS);
      let forgotten = 0;
      for (let calls = 0; nextBlock <= lastSettled; calls++) {
        if (calls >= maxCalls || signal?.aborted) {
          return { requests: byReward(settled), blocksBehind: head - nextBlock + 1, forgotten };
        }
        const step = await readInto(settled, nextBlock, lastSettled);
        nextBlock = step.next;
        forgotten += step.forgotten;
      }

      const current = new Map(settled);
      for (let block = nextBlock; block <= head;) block = (await readInto(current, block, head)).next;
      return { requests: byReward(current), blocksBehind: 0, forgotten };
    },

    progress: () => (nextBlock === undefined ? undefined : { nextBlock, requests: [...settled.values()] }),

    close(request) {
      if (settled.get(requestKey(request))?.reward === 0n) settled.delete(requestKey(request));
    },
  };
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
