// Reads that never go back in time. Behind a load balancer, each call may reach a node that is some blocks behind the
// last. So state is read at a block's number, never at "latest", and that number is never lower than one already seen.
import type { Client, Hash, Hex } from "viem";
import { numberToHex } from "viem/utils";
import { sleep } from "../../common/retry.ts";
import { ask } from "./ask.ts";
import { hasFault, malformedReply, nodeError } from "./errors.ts";
import { lags, memoryOf, nodeSetOf } from "./memory.ts";
import type { Replies } from "./replies.ts";

/** How long a node is given to catch up. One that stays lower for so long has had a reorg to a shorter chain. */
export const LAG_PATIENCE_MS = 30_000;
/** After this long, other nodes are considered. */
const SHORT_LAG_MS = 3_000;
const FIRST_POLL_MS = 25;
const MAX_POLL_MS = 500;

export interface EvmBlock {
  number: number;
  hash: Hash;
  parentHash: Hash;
  /** In seconds. */
  time: number;
  gasLimit: bigint;
  /** `null` on a chain without EIP-1559. */
  baseFee: bigint | null;
}

/** The latest block, and none older than a block or receipt that was seen before. */
export function readHead(client: Client): Promise<EvmBlock> {
  return onceCaughtUp(client, async () =>
    toBlock(client, await ask(client, "eth_getBlockByNumber", ["latest", false])),
  );
}

/** As `readHead`, in a shorter reply. */
export async function readHeadNumber(client: Client): Promise<number> {
  return (await onceCaughtUp(client, async () => ({ number: Number(await ask(client, "eth_blockNumber")) }))).number;
}

export function noteBlock(client: Client, number: number): void {
  const memory = memoryOf(client);
  if (number > (memory.seen ?? -1)) Object.assign(memory, { seen: number, seenAt: Date.now() });
}

/** Whether a node behind this endpoint may still lack the newest blocks. Some then leave their logs out, with no error. */
export function mayBeLagging(client: Client): boolean {
  return lags(client) && Date.now() < (memoryOf(client).seenAt ?? 0) + LAG_PATIENCE_MS;
}

/** Runs `read` on a block that has been seen, and again while it reaches a node that does not have it yet. */
export async function atBlock<Result>(
  client: Client,
  number: number,
  read: (block: Hex) => Promise<Result>,
): Promise<Result> {
  const memory = memoryOf(client);
  for (let tries = 1, since = Date.now(); ; tries++) {
    try {
      return await read(numberToHex(number));
    } catch (error) {
      const isBehind = hasFault(error, "behind");
      // A node may say it in other words, or have the block and not yet its state.
      const mayBeBehind = hasFault(error, "unknown", "pruned") && tries <= (lags(client) ? 12 : 2);
      if (!(isBehind || mayBeBehind) || Date.now() > since + LAG_PATIENCE_MS) throw error;
      if ((await readHeadNumber(client)) < number) throw error;
      if (isBehind) memory.laggedAt = Date.now();
      await sleep(pollDelay(tries));
    }
  }
}

export function toBlock(client: Client, block: Replies["eth_getBlockByNumber"]): EvmBlock {
  if (!block?.number || !block.hash) throw malformedReply(client, "eth_getBlockByNumber");
  const { hash, parentHash, baseFeePerGas } = block;
  const baseFee = baseFeePerGas ? BigInt(baseFeePerGas) : null;
  const [number, time] = [Number(block.number), Number(block.timestamp)];
  return { number, hash, parentHash, time, gasLimit: BigInt(block.gasLimit), baseFee };
}

async function onceCaughtUp<Head extends { number: number }>(client: Client, read: () => Promise<Head>): Promise<Head> {
  const memory = memoryOf(client);
  const nodes = nodeSetOf(client);
  for (let tries = 1, since = Date.now(); ; tries++) {
    const seen = memory.seen ?? 0;
    const head = await read();
    if (head.number >= seen) {
      noteBlock(client, head.number);
      return head;
    }

    const waited = Date.now() - since;
    if (waited > LAG_PATIENCE_MS && nodes?.isOnFallback()) {
      throw nodeError(client, "behind", `is at block ${head.number}, but the chain has reached ${seen}`, {
        hint: "Check that it is in sync.",
      });
    }
    if (waited > LAG_PATIENCE_MS || (tries === 1 && (await wasRolledBack(client, seen)))) {
      memory.seen = head.number;
      return head;
    }
    memory.laggedAt = Date.now();
    if (waited > SHORT_LAG_MS) nodes?.reportBehind(seen);
    await sleep(pollDelay(tries));
  }
}

/** A development node is one process, which never lags, but goes back to a snapshot. Anvil answers this too. */
async function wasRolledBack(client: Client, seen: number): Promise<boolean> {
  const metadata = await ask(client, "hardhat_metadata").catch(() => undefined);
  return metadata !== undefined && metadata.latestBlockNumber < seen;
}

function pollDelay(tries: number): number {
  return Math.min(FIRST_POLL_MS * 2 ** (tries - 1), MAX_POLL_MS);
}
