import { type Address, type Client, getAbiItem, type Hex, parseEventLogs, toEventSelector } from "viem";
import { relayAbi } from "../../evm/generated/IBtcRelay.ts";
import { readHeadNumber } from "../../evm/node/head.ts";
import { logRangeOf, readLogs } from "../../evm/node/logs.ts";
import { findReceipt } from "../../evm/node/reads.ts";
import type { SubmissionJson } from "../api-types.ts";

const MAX_SUBMISSIONS = 24;
/** How many EVM blocks back to look. */
const LOOKBACK = 200_000;
const WIDEST_RANGE = 2_000;
/** Queries for logs in one read. A long history fills in over several. */
const CALLS_PER_READ = 6;
/** The newest EVM blocks are read again each time, since that chain can reorganise too. */
const REREAD = 32;

const events = [getAbiItem({ abi: relayAbi, name: "NewTip" }), getAbiItem({ abi: relayAbi, name: "Reorg" })];
const topics = [events.map((event) => toEventSelector(event))];

/** What one EVM transaction did to the tip. */
interface Move {
  transactionHash: Hex;
  blockNumber: number;
  height: number;
  hash: string;
  reorg: boolean;
}

export interface History {
  submissions: SubmissionJson[];
  /** Blocks that have been the tip, oldest first. */
  tips: { height: number; hash: string }[];
}

/** Follows the relay's latest `NewTip` and `Reorg` events, with a bounded number of calls in each read. */
export function createHistory(client: Client, relay: Address): (checkpointHeight: number) => Promise<History> {
  /** All the moves in EVM blocks `oldest` to `newest`. */
  let moves: Move[] = [];
  let [oldest, newest] = [0, -1];
  /** The node keeps no logs before `oldest`. */
  let isPruned = false;
  let gasUsed = new Map<Hex, number>();

  /** The moves in the newest blocks of that range which one query reaches. */
  async function read(from: number, to: number): Promise<{ found: Move[]; from: number; pruned: boolean }> {
    const page = await readLogs(client, {
      address: relay,
      topics,
      from,
      to,
      maxRange: WIDEST_RANGE,
      newestFirst: true,
      logsOnly: true,
    });
    const logs = parseEventLogs({ abi: events, logs: page.logs });
    const reorgs = new Set(logs.filter((log) => log.eventName === "Reorg").map((log) => log.transactionHash));
    const found = new Map<Hex, Move>();
    for (const log of logs) {
      if (log.eventName !== "NewTip") continue;
      const { transactionHash, blockNumber, args } = log;
      const tip = { height: Number(args.height), hash: args.hash.slice(2) };
      found.set(transactionHash, {
        transactionHash,
        blockNumber: Number(blockNumber),
        ...tip,
        reorg: reorgs.has(transactionHash),
      });
    }
    return { found: [...found.values()], from: page.from, pruned: page.pruned };
  }

  async function scan(): Promise<void> {
    const head = await readHeadNumber(client);
    const reread = Math.min(REREAD, logRangeOf(client, WIDEST_RANGE) >> 1);
    const from = Math.min(Math.max(oldest, Math.min(newest, head) - reread + 1), head);
    const top = await read(from, head);
    // After a long rest, one query does not reach the blocks that were read before, and the history starts again.
    if (top.from > from || from < oldest || newest < oldest) [moves, oldest, isPruned] = [[], top.from, top.pruned];
    moves = [...moves.filter(({ blockNumber }) => blockNumber < top.from), ...top.found];
    newest = head;

    const floor = Math.max(0, head - LOOKBACK);
    for (
      let calls = 1;
      calls < CALLS_PER_READ && moves.length <= MAX_SUBMISSIONS && oldest > floor && !isPruned;
      calls++
    ) {
      const page = await read(floor, oldest - 1);
      [moves, oldest, isPruned] = [[...page.found, ...moves], page.from, page.pruned];
    }
    if (moves.length > MAX_SUBMISSIONS) {
      moves = moves.slice(-MAX_SUBMISSIONS - 1);
      oldest = moves[0]!.blockNumber;
    }
  }

  return async (checkpointHeight) => {
    await scan();
    const complete = oldest === 0 && moves.length <= MAX_SUBMISSIONS;
    const submissions: SubmissionJson[] = [];
    for (const [i, { transactionHash, height, reorg }] of moves.entries()) {
      if (height === checkpointHeight || i < moves.length - MAX_SUBMISSIONS) continue;
      const previous = moves[i - 1]?.height ?? (complete ? checkpointHeight : undefined);
      const headers = reorg || previous === undefined ? null : height - previous;
      const gas = gasUsed.get(transactionHash) ?? (await findReceipt(client, [transactionHash]))?.gasUsed;
      // The node does not have the receipt yet, or no longer.
      if (gas === undefined) continue;
      gasUsed.set(transactionHash, Number(gas));
      submissions.push({ transactionHash, height, headers, gasUsed: Number(gas), reorg });
    }
    gasUsed = new Map(submissions.map((submission) => [submission.transactionHash, submission.gasUsed]));
    return { submissions, tips: moves.map(({ height, hash }) => ({ height, hash })) };
  };
}
