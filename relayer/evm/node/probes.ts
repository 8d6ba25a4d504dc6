// Finding out what a chain and its node can do. Nothing here sends a transaction.
import type { Client, Hex } from "viem";
import { UnsupportedChainError } from "../errors.ts";
import { findBlockAtTime } from "./block-at-time.ts";
import { execute, NOBODY } from "./calls.ts";
import { isExecutionFailure } from "./errors.ts";
import { readHead, readHeadNumber } from "./head.ts";
import { findFirstLogBlock, readLogs } from "./logs.ts";
import { readBlock } from "./reads.ts";

/** Creation code that runs each opcode, on operands from PUSH1, and stops. */
const OPCODES: Record<string, Hex> = {
  PUSH0: "0x5f00",
  MCOPY: "0x6000600060005e00",
  TSTORE: "0x600060005d00",
};

/** Which of the opcodes that the contracts need, up to Cancun's, the chain lacks. */
export async function findMissingOpcodes(client: Client): Promise<string[]> {
  const runs = (data: Hex): Promise<boolean> =>
    execute(client, "eth_call", { data }).then(
      () => true,
      (error: unknown) => (isExecutionFailure(error) ? false : Promise.reject(error as Error)),
    );
  const verdicts = await Promise.all(Object.values(OPCODES).map(runs));
  const missing = Object.keys(OPCODES).filter((_, i) => !verdicts[i]);
  // A chain that runs no creation at all in a call tells nothing this way.
  return missing.length > 0 && (await runs("0x600000")) ? missing : [];
}

/** @throws UnsupportedChainError if the contracts cannot run on this chain. */
export async function requireCancun(client: Client): Promise<void> {
  const missing = await findMissingOpcodes(client);
  if (missing.length === 0) return;
  throw new UnsupportedChainError(
    `this chain lacks ${missing.join(", ")}, and the contracts need the opcodes of Cancun`,
    {
      hint: "Use a chain that has had the Cancun upgrade. On a development node, set the hardfork to cancun or later.",
    },
  );
}

/** How many blocks the node serves in one query for logs, up to `maxRange` and as far as the chain is long. */
export async function probeLogRange(client: Client, maxRange: number): Promise<{ blocks: number; capped: boolean }> {
  const to = await readHeadNumber(client);
  const from = Math.max(0, to - maxRange + 1);
  const page = await readLogs(client, { address: NOBODY, from, to, maxRange, newestFirst: true });
  return { blocks: page.to - page.from + 1, capped: page.from > from && !page.pruned };
}

export interface History {
  /** The oldest block of which the node has both the header and the logs. 0 if it has all. */
  firstBlock: number;
  blocks: number;
  /** From that block to the head. */
  seconds: number;
}

/** How much history the node keeps. It takes a few dozen calls. */
export async function probeHistory(client: Client): Promise<History> {
  const head = await readHead(client);
  const { number } = await findBlockAtTime(client, 0, head.number);
  const firstBlock = (await findFirstLogBlock(client, NOBODY, number)) ?? number;
  // The oldest block of a fast chain is gone a moment later.
  const { time } = await readBlock(client, firstBlock === 0 ? 0 : firstBlock + ((head.number - firstBlock) >> 7));
  return { firstBlock, blocks: head.number - firstBlock + 1, seconds: head.time - time };
}
