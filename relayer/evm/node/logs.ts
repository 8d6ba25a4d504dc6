// The one reader of logs. Nodes cap a query's blocks or its results, and many keep only recent blocks.
import type { Address, Client, Hex, Log, LogTopic, RpcLog } from "viem";
import { formatLog, numberToHex } from "viem/utils";
import { sleep } from "../../common/retry.ts";
import { ask } from "./ask.ts";
import { findFirst } from "./block-at-time.ts";
import { failureOf, hasFault, isRefusal } from "./errors.ts";
import { LAG_PATIENCE_MS, readHeadNumber } from "./head.ts";
import { memoryOf } from "./memory.ts";
import { logRangeInWords } from "./words.ts";

const DEFAULT_MAX_RANGE = 10_000;
/** A range that has shrunk is tried wider after this many successes, and four times as many each time that fails. */
const FIRST_PATIENCE = 8;
const MAX_PATIENCE = 512;
const LAG_POLL_MS = 250;

export interface LogQuery {
  address: Address;
  topics?: readonly LogTopic[] | undefined;
  from: number;
  /** A block that has been seen. */
  to: number;
  /** The most blocks in one query. Default 10,000. */
  maxRange?: number | undefined;
  /** Read the last blocks of the range, not its first. */
  newestFirst?: boolean | undefined;
  /** Fail rather than read the receipts of a block whose logs the node refuses. */
  logsOnly?: boolean | undefined;
}

/** All the logs of blocks `from` to `to`, in the chain's order. */
export interface LogPage {
  logs: Log<bigint, number, false>[];
  from: number;
  to: number;
  /**
   * The node no longer has the blocks before `from`, so nothing is known of them. If that is all that was asked for,
   * `from` is above `to`.
   */
  pruned: boolean;
}

/** How many blocks one query is known to cover. */
export function logRangeOf(client: Client, maxRange = DEFAULT_MAX_RANGE): number {
  return Math.min(memoryOf(client).logRange?.blocks ?? maxRange, maxRange);
}

/** Reads as much of the range as the node serves in one query, and learns how much that is. */
export function readLogs(client: Client, query: LogQuery): Promise<LogPage> {
  return readPage(client, query, 0);
}

/** @param margin How many of its oldest blocks to pass over, if the node turns out to prune. */
async function readPage(client: Client, query: LogQuery, margin: number): Promise<LogPage> {
  const known = logRangeOf(client, query.maxRange);
  let size = Math.min(rangeToTry(client, query), query.to - query.from + 1);
  for (let refused = false; ; refused = true) {
    const from = query.newestFirst ? query.to - size + 1 : query.from;
    const span = { ...query, from, to: from + size - 1 };
    try {
      const logs = await getLogs(client, span);
      learnRange(client, { size, known, refused });
      return toPage(logs, span);
    } catch (error) {
      if (hasFault(error, "pruned")) return readPastPruned(client, query, { gone: from, margin, error });
      if (!mayBeCap(error)) throw error;
      if (size === 1) {
        const page = query.logsOnly ? undefined : await readFromReceipts(client, span);
        return page ?? readPastPruned(client, query, { gone: from, margin, error });
      }
      const named = logRangeInWords(failureOf(error)?.said ?? "") ?? size;
      size = named < size ? named : size > known ? known : Math.ceil(size / 2);
    }
  }
}

function rangeToTry(client: Client, { maxRange = DEFAULT_MAX_RANGE }: LogQuery): number {
  const learnt = memoryOf(client).logRange;
  return learnt === undefined ? maxRange : Math.min(learnt.growIn > 0 ? learnt.blocks : 2 * learnt.blocks, maxRange);
}

function learnRange(client: Client, { size, known, refused }: { size: number; known: number; refused: boolean }): void {
  const memory = memoryOf(client);
  const learnt = memory.logRange;
  if (refused) {
    const patience = learnt?.blocks === size ? Math.min(4 * learnt.patience, MAX_PATIENCE) : FIRST_PATIENCE;
    memory.logRange = { blocks: size, growIn: patience, patience };
  } else if (learnt !== undefined && size >= known) {
    learnt.blocks = Math.max(learnt.blocks, size);
    learnt.growIn--;
  }
}

async function getLogs(client: Client, { address, topics, from, to }: LogQuery): Promise<RpcLog[]> {
  const filter = { address, topics, fromBlock: numberToHex(from), toBlock: numberToHex(to) };
  for (const deadline = Date.now() + LAG_PATIENCE_MS; ; await sleep(LAG_POLL_MS)) {
    try {
      return await ask(client, "eth_getLogs", [filter]);
    } catch (error) {
      if (!hasFault(error, "behind") || Date.now() > deadline) throw error;
      // Some say "block not found" of a block that they have dropped, too.
      const head = await readHeadNumber(client);
      if (head < to || (await isOldBlockMissing(client, from, head))) throw error;
    }
  }
}

async function isOldBlockMissing(client: Client, block: number, head: number): Promise<boolean> {
  const has = (number: number): Promise<boolean> =>
    ask(client, "eth_getBlockByNumber", [numberToHex(number), false]).then(Boolean, () => false);
  return !(await has(Math.floor(block / 2))) && (await has(head));
}

/** Providers agree on no code or wording for "too much", and some just time out. All counts but an outage of all calls. */
function mayBeCap(error: unknown): boolean {
  const { fault, status, said = "" } = failureOf(error) ?? {};
  if (fault === "rateLimited" || fault === "unsupported" || status === 401) return false;
  return isRefusal(error) || status !== undefined || /in time|with JSON/.test(said);
}

/** Free requests are cheap enough to fill one block with more logs than a provider returns. */
async function readFromReceipts(
  client: Client,
  { address, topics = [], from: block }: LogQuery,
): Promise<LogPage | undefined> {
  const receipts = await ask(client, "eth_getBlockReceipts", [numberToHex(block)]).catch(() => undefined);
  if (receipts === undefined) return undefined;

  const fits = (wanted: LogTopic, topic: Hex | undefined): boolean =>
    wanted === null || [wanted].flat().some((it) => it.toLowerCase() === topic?.toLowerCase());
  const logs = receipts
    .flatMap((receipt) => receipt.logs)
    .filter((log) => log.address.toLowerCase() === address.toLowerCase())
    .filter((log) => topics.every((wanted, i) => fits(wanted, log.topics[i])));
  return toPage(logs, { from: block, to: block });
}

/** Goes on from the first block whose logs the node has, or throws `error` if pruning does not explain it. */
async function readPastPruned(
  client: Client,
  query: LogQuery,
  { gone, margin, error }: { gone: number; margin: number; error: unknown },
): Promise<LogPage> {
  const oldest = await findFirstLogBlock(client, query.address, gone);
  if (oldest === undefined || oldest <= gone) throw error;
  // A fast chain may prune its oldest block sooner than it can be found and asked for.
  const first = oldest + margin;
  if (first > query.to) return { logs: [], from: query.to + 1, to: query.to, pruned: true };
  const page = await readPage(client, { ...query, from: first }, 4 * margin + 4);
  return { ...page, pruned: page.pruned || page.from === first };
}

/**
 * The first block from `floor` on whose logs the node serves. `undefined` if it serves none, or if its refusals have not
 * the shape of pruning: all before that block, and time after time.
 */
export async function findFirstLogBlock(client: Client, address: Address, floor = 0): Promise<number | undefined> {
  // No log has this topic, so no cap on results is in the way.
  const topics = [numberToHex(0, { size: 32 })];
  const serves = (block: number): Promise<boolean> =>
    getLogs(client, { address, topics, from: block, to: block }).then(
      () => true,
      (error: unknown) => (mayBeCap(error) ? false : Promise.reject(error as Error)),
    );

  const head = await readHeadNumber(client);
  if (!(await serves(head))) return undefined;
  const first = await findFirst(head, serves, floor);
  if (first === floor) return first;
  return (await serves(first - 1)) || (await serves(Math.ceil((first - 1) / 2))) ? undefined : first;
}

function toPage(found: RpcLog[], { from, to }: { from: number; to: number }): LogPage {
  const logs = found.filter(({ removed }) => !removed).map((log) => formatLog(log) as LogPage["logs"][number]);
  logs.sort((a, b) => Number(a.blockNumber - b.blockNumber) || a.logIndex - b.logIndex);
  return { logs, from, to, pruned: false };
}
