import {
  BaseError,
  BlockNotFoundError,
  HttpRequestError,
  isAddressEqual,
  parseEventLogs,
  type Address,
  type Client,
  type Log,
  type ParseEventLogsReturnType,
} from "viem";
import { getBlock, getBlockReceipts, getLogs } from "viem/actions";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";

const DEFAULT_LOG_RANGE = 10_000;

/** A range that has shrunk doubles after this many full-sized successes, in case the refusal was a passing one. */
const SUCCESSES_TO_GROW = 32;

/** Geth and its kin answer this for a block whose history they have dropped (EIP-4444). */
const PRUNED_HISTORY = 4444;

/** An HTTP status, which some providers also use as a JSON-RPC code. */
const TOO_MANY_REQUESTS = 429;

const EVENT_NAMES = ["BlockHeaderRequested", "BlockHeaderResponded", "BlockHeaderRefunded"] as const;

export type RequestEvent = ParseEventLogsReturnType<
  typeof headerRequestsAbi,
  (typeof EVENT_NAMES)[number][],
  true
>[number];

export interface LogReader {
  /** The events from block `from` on, in order, as far towards `to` as one call to the provider reaches. */
  read(from: number, to: number): Promise<{ events: RequestEvent[]; lastBlock: number }>;
}

/** Reads a HeaderRequests contract's events, and learns how many blocks the provider serves at a time, up to `maxRange`. */
export function createLogReader(client: Client, address: Address, maxRange = DEFAULT_LOG_RANGE): LogReader {
  let range = maxRange;
  let successes = 0;

  async function readLogs(from: number, to: number): Promise<{ logs: Log[]; lastBlock: number }> {
    let size = Math.min(range, to - from + 1);
    for (let refused = false; ; refused = true) {
      const lastBlock = from + size - 1;
      try {
        const logs = await getLogs(client, { address, fromBlock: BigInt(from), toBlock: BigInt(lastBlock) });
        if (refused) [range, successes] = [size, 0];
        else if (size === range && ++successes % SUCCESSES_TO_GROW === 0) range = Math.min(2 * range, maxRange);
        return { logs, lastBlock };
      } catch (error) {
        if (!mayBeCap(error)) throw error;
        if (size === 1) return { logs: await logsFromReceipts(client, address, from, error), lastBlock };
        size = Math.ceil(size / 2);
      }
    }
  }

  return {
    async read(from, to) {
      const { logs, lastBlock } = await readLogs(from, to);
      const events = parseEventLogs({ abi: headerRequestsAbi, eventName: [...EVENT_NAMES], logs });
      events.sort((a, b) => Number(a.blockNumber - b.blockNumber) || a.logIndex - b.logIndex);
      return { events, lastBlock };
    },
  };
}

/** Providers agree on no code or wording for "too much", so all counts but no connection, a login and a rate limit. */
function mayBeCap(error: unknown): boolean {
  if (!(error instanceof BaseError) || error.walk((cause) => codeOf(cause) === TOO_MANY_REQUESTS)) return false;
  const http = error.walk((cause) => cause instanceof HttpRequestError);
  // A reply that is not JSON comes without its status.
  if (!(http instanceof HttpRequestError) || http.cause instanceof SyntaxError) return true;
  return http.status !== undefined && http.status !== 401 && http.status !== TOO_MANY_REQUESTS;
}

function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** Free requests are cheap enough to fill one block with more events than a provider returns. */
async function logsFromReceipts(client: Client, address: Address, block: number, refusal: unknown): Promise<Log[]> {
  const receipts = await getBlockReceipts(client, { blockNumber: BigInt(block) }).catch(() => {
    throw refusal;
  });
  return receipts.flatMap(({ logs }) => logs).filter((log) => isAddressEqual(log.address, address));
}

/**
 * The first block up to `head` whose time is at least `time`, or the first that the node still has. It reads blocks
 * alone, so it needs no archive node.
 */
export async function findBlockAtTime(client: Client, time: bigint, head: number): Promise<number> {
  let low = 0;
  let high = head;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    const timestamp = await timeOf(client, middle);
    if (timestamp !== undefined && timestamp >= time) high = middle;
    else low = middle + 1;
  }
  return low;
}

async function timeOf(client: Client, block: number): Promise<bigint | undefined> {
  try {
    return (await getBlock(client, { blockNumber: BigInt(block) })).timestamp;
  } catch (error) {
    const isGone = (cause: unknown): boolean => cause instanceof BlockNotFoundError || codeOf(cause) === PRUNED_HISTORY;
    if (error instanceof BaseError && error.walk(isGone)) return undefined;
    throw error;
  }
}
