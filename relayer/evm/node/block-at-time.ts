import type { Client } from "viem";
import { numberToHex } from "viem/utils";
import { sleep } from "../../common/retry.ts";
import { ask } from "./ask.ts";
import { hasFault, isRefusal } from "./errors.ts";
import { readHeadNumber } from "./head.ts";
import { lags } from "./memory.ts";

/** Each step back from the head is this many times the last. */
const GALLOP = 8;
/** A missing block this near the head may be one that a lagging node does not have yet. */
const NEAR_HEAD = 256;
const LAG_PAUSE_MS = 400;

export interface BlockAtTime {
  number: number;
  /** It is the oldest that the node keeps, so the true one may be earlier. */
  pruned: boolean;
}

/**
 * The first block up to `head` whose time is at least `time`, in seconds; `head` if there is none. It searches outwards
 * from the head and reads blocks alone, so it needs no archive node.
 */
export async function findBlockAtTime(client: Client, time: number, head: number): Promise<BlockAtTime> {
  const missing = new Set<number>();
  const number = await findFirst(head, async (block) => {
    const found = await timeOf(client, block, head);
    if (found === undefined) missing.add(block);
    return found !== undefined && found >= time;
  });
  return { number, pruned: missing.has(number - 1) };
}

/** The first block of which `holds` is true, given that it is of `last` and of all between. */
export async function findFirst(last: number, holds: (block: number) => Promise<boolean>, floor = 0): Promise<number> {
  let [low, high] = [floor - 1, last];
  for (let step = GALLOP; high - low > 1; step *= GALLOP) {
    const block = low < floor ? Math.max(high - step, floor) : Math.floor((low + high) / 2);
    if (await holds(block)) high = block;
    else low = block;
  }
  return high;
}

/** `undefined` if the node no longer has the block. Nodes say that in many ways, so a doubtful answer must be repeated. */
async function timeOf(client: Client, number: number, head: number): Promise<number | undefined> {
  const read = (block: number) => ask(client, "eth_getBlockByNumber", [numberToHex(block), false]);
  for (let tries = 1; ; tries++) {
    try {
      const block = await read(number);
      if (block !== null) return Number(block.timestamp);
    } catch (error) {
      if (hasFault(error, "pruned")) return undefined;
      if (!isRefusal(error)) throw error;
    }

    const lagMayExplain = lags(client) && head - number < NEAR_HEAD;
    if (tries >= (lagMayExplain ? 12 : 2)) return undefined;
    // A node that gives no block by its number is failing, and has pruned nothing: that throws here.
    if (lagMayExplain) await sleep(LAG_PAUSE_MS);
    else await read(await readHeadNumber(client));
  }
}
