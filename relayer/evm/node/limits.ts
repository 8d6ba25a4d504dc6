// No limit is built in. The block gives the first, and what a chain refuses teaches the others.
import type { Client, TransactionReceipt } from "viem";
import { min } from "../../common/bigint.ts";
import { ask } from "./ask.ts";
import { failureOf } from "./errors.ts";
import { readHead } from "./head.ts";
import { type Lesson, memoryOf } from "./memory.ts";
import { readChainId } from "./reads.ts";
import { limitInWords } from "./words.ts";

const LESSON_LIFETIME_MS = 3_600_000;
/** A smaller transaction was not held back by its size, and teaches nothing of it. */
const SMALL_BYTES = 2_048;
const SMALL_GAS = 500_000;
/** The first guess at a cap on gas that a refusal does not name (EIP-7825). */
const COMMON_GAS_CAP = 2 ** 24;
/** Monad and its testnet. Any other such chain shows itself in its first receipt. */
const CHARGE_THE_LIMIT = [143, 10_143];

export interface ChainLimits {
  /** The most gas that a transaction can have, as far as is known. */
  maxGas: bigint;
  /** What a batch should need at most: a transaction that takes over half a block waits long for one. */
  batchGas: bigint;
  /** The data that a batch should have at most. `Infinity` until the chain has refused some. */
  maxBytes: number;
  /** The chain charges a transaction's gas limit, whatever it uses. */
  chargesLimit: boolean;
  /** The time of the next block, in seconds. */
  now: number;
}

export async function getChainLimits(client: Client): Promise<ChainLimits> {
  const [head, pending, chargesLimit] = await Promise.all([
    readHead(client),
    // The latest block's time stands still on an idle chain. Some nodes have no pending block.
    ask(client, "eth_getBlockByNumber", ["pending", false]).catch(() => null),
    chargesGasLimit(client),
  ]);
  const memory = memoryOf(client);
  // A block's limit can drift by 1/1024 from its parent's.
  const blockGas = head.gasLimit - head.gasLimit / 128n;
  const learnt = inForce(memory.maxGas);
  const maxGas = learnt === undefined ? blockGas : min(blockGas, BigInt(learnt));
  return {
    maxGas,
    batchGas: min(head.gasLimit / 2n, maxGas - maxGas / 16n),
    maxBytes: inForce(memory.maxBytes) ?? Infinity,
    chargesLimit,
    now: Math.max(head.time, Number(pending?.timestamp ?? 0)),
  };
}

export async function chargesGasLimit(client: Client): Promise<boolean> {
  return memoryOf(client).chargesLimit || CHARGE_THE_LIMIT.includes(await readChainId(client));
}

/** The limit to name for a call that is estimated at `estimate`. `spare` is added where unused gas costs nothing. */
export function gasLimitFor(
  limits: Pick<ChainLimits, "maxGas" | "chargesLimit">,
  estimate: bigint,
  spare: bigint,
): bigint {
  return min(limits.chargesLimit ? tightGasLimit(estimate) : estimate + spare, limits.maxGas);
}

export function tightGasLimit(estimate: bigint): bigint {
  return estimate + estimate / 16n;
}

/** After the chain has refused a transaction for naming `gas`. */
export function learnGasLimit(client: Client, gas: bigint, refusal: unknown): void {
  const asked = Number(gas);
  const guess = asked > COMMON_GAS_CAP ? COMMON_GAS_CAP : Math.floor((asked * 3) / 4);
  if (asked > SMALL_GAS)
    memoryOf(client).maxGas = lesson(limitInWords(failureOf(refusal)?.said ?? "", asked, asked / 16) ?? guess);
}

/** After a transaction with `bytes` of data was refused for its size, or never mined. */
export function learnSizeLimit(client: Client, bytes: number): void {
  if (bytes > SMALL_BYTES) memoryOf(client).maxBytes = lesson(Math.ceil(bytes / 2) + SMALL_BYTES / 16);
}

/** A call that succeeds never uses a limit with room in it to the last unit. */
export function learnFromReceipt(client: Client, receipt: TransactionReceipt, gas: bigint): void {
  if (receipt.status === "success" && receipt.logs.length > 0) memoryOf(client).chargesLimit = receipt.gasUsed === gas;
}

function lesson(limit: number): Lesson {
  return { limit, until: Date.now() + LESSON_LIFETIME_MS };
}

function inForce(learnt: Lesson | undefined): number | undefined {
  return learnt !== undefined && Date.now() < learnt.until ? learnt.limit : undefined;
}
