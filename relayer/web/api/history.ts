import { type Address, type Client, getAbiItem, type Hex } from "viem";
import { getBlockNumber, getLogs, getTransactionReceipt } from "viem/actions";
import { relayAbi } from "../../evm/generated/IBtcRelay.ts";
import type { SubmissionJson } from "../api-types.ts";

const MAX_SUBMISSIONS = 24;
/** How many EVM blocks back to look. */
const LOOKBACK = 200_000;
const WIDEST_RANGE = 2_000;
/** Calls of `eth_getLogs` in one read. A long history fills in over several. */
const CALLS_PER_READ = 6;
/** The newest EVM blocks are read again each time, since that chain can reorganise too. */
const REREAD = 32;

const events = [getAbiItem({ abi: relayAbi, name: "NewTip" }), getAbiItem({ abi: relayAbi, name: "Reorg" })];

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
  let range = WIDEST_RANGE;
  let gasUsed = new Map<Hex, number>();

  async function catchUp(head: number): Promise<void> {
    const from = Math.max(oldest, Math.min(newest, head) - Math.min(REREAD, range >> 1) + 1);
    // After a long rest, wide ranges get another try: what narrowed them may have been a passing failure.
    if (newest >= oldest && head - newest >= WIDEST_RANGE) range = WIDEST_RANGE;
    if (newest < oldest || from > head || head - from >= range) [moves, oldest] = [[], head + 1];
    else moves = [...moves.filter(({ blockNumber }) => blockNumber < from), ...(await read(from, head))];
    newest = head;
  }

  async function goBack(): Promise<void> {
    const from = Math.max(0, oldest - range);
    moves = [...(await read(from, oldest - 1)), ...moves];
    oldest = from;
  }

  async function read(from: number, to: number): Promise<Move[]> {
    const logs = await getLogs(client, {
      address: relay,
      events,
      fromBlock: BigInt(from),
      toBlock: BigInt(to),
      strict: true,
    });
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
    return [...found.values()];
  }

  async function scan(): Promise<void> {
    const head = Number(await getBlockNumber(client, { cacheTime: 0 }));
    await catchUp(head);
    const wantsMore = (): boolean => moves.length <= MAX_SUBMISSIONS && oldest > Math.max(0, head - LOOKBACK);
    const before = range;
    for (let calls = 1; calls < CALLS_PER_READ && wantsMore(); calls++) {
      await goBack().catch((error: unknown) => {
        // Providers cap the range, each at its own size and with its own error. If none will do, it was not the range.
        range = Math.floor(range / 4);
        if (range >= 5) return;
        range = before;
        throw error;
      });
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
      const gas =
        gasUsed.get(transactionHash) ?? (await getTransactionReceipt(client, { hash: transactionHash })).gasUsed;
      gasUsed.set(transactionHash, Number(gas));
      submissions.push({ transactionHash, height, headers, gasUsed: Number(gas), reorg });
    }
    gasUsed = new Map(submissions.map((submission) => [submission.transactionHash, submission.gasUsed]));
    return { submissions, tips: moves.map(({ height, hash }) => ({ height, hash })) };
  };
}
