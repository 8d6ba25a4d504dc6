// Blocks, receipts and accounts.
import {
  type Address,
  type Client,
  formatTransactionReceipt,
  type Hash,
  type Hex,
  numberToHex,
  type RpcTransaction,
  type TransactionReceipt,
} from "viem";
import { ask } from "./ask.ts";
import { ifRefused, malformedReply, nodeError } from "./errors.ts";
import { atBlock, type EvmBlock, noteBlock, readHeadNumber, toBlock } from "./head.ts";
import { memoryOf } from "./memory.ts";

export interface ReadOptions {
  /** Read at this block, which has been seen. Default: the head. */
  blockNumber?: number | undefined;
  /** Save a call, and take an answer that may be from a node that lags. Plan nothing on it. */
  hasty?: boolean | undefined;
}

/** Runs `read` at the head, or as `options` say. Before any block is seen, there is none to fall behind. */
export async function readState<Result>(
  client: Client,
  { blockNumber, hasty }: ReadOptions,
  read: (block: Hex | "latest") => Promise<Result>,
): Promise<Result> {
  if (blockNumber === undefined && (hasty || memoryOf(client).seen === undefined)) return read("latest");
  return atBlock(client, blockNumber ?? (await readHeadNumber(client)), read);
}

export async function readChainId(client: Client): Promise<number> {
  return (memoryOf(client).chainId ??= Number(await ask(client, "eth_chainId")));
}

/** A recent block. It is waited for, if the node is behind. */
export function readBlock(client: Client, number: number): Promise<EvmBlock> {
  return atBlock(client, number, async (block) => {
    const found = await ask(client, "eth_getBlockByNumber", [block, false]);
    if (found === null) throw nodeError(client, "behind", `does not have block ${number}`);
    return toBlock(client, found);
  });
}

export async function readBalance(client: Client, address: Address, options: ReadOptions = {}): Promise<bigint> {
  return BigInt(await readState(client, options, (block) => ask(client, "eth_getBalance", [address, block])));
}

/** `0x` if it has none. */
export function readCode(client: Client, address: Address, options: ReadOptions = {}): Promise<Hex> {
  return readState(client, options, (block) => ask(client, "eth_getCode", [address, block]));
}

/** The code after that block; `undefined` if the node no longer has its state. */
export function readOldCode(client: Client, address: Address, blockNumber: number): Promise<Hex | undefined> {
  return ask(client, "eth_getCode", [address, numberToHex(blockNumber)]).catch(ifRefused(undefined));
}

/** How many of the account's transactions are mined by that block. */
export async function readNonce(client: Client, address: Address, blockNumber: number): Promise<number> {
  return Number(
    await atBlock(client, blockNumber, (block) => ask(client, "eth_getTransactionCount", [address, block])),
  );
}

/** The nonce after the account's pending transactions; 0 from a node that will not say. */
export async function readPendingNonce(client: Client, address: Address): Promise<number> {
  return Number(await ask(client, "eth_getTransactionCount", [address, "pending"]).catch(ifRefused("0x0")));
}

/** The receipt of whichever of `hashes`, which share a nonce, was mined. The last is the likeliest. */
export async function findReceipt(client: Client, hashes: readonly Hash[]): Promise<TransactionReceipt | undefined> {
  for (const hash of hashes.toReversed()) {
    const receipt = await ask(client, "eth_getTransactionReceipt", [hash]);
    if (receipt === null) continue;
    if (receipt.transactionHash !== hash) throw malformedReply(client, "eth_getTransactionReceipt");
    noteBlock(client, Number(receipt.blockNumber));
    return formatTransactionReceipt(receipt);
  }
  return undefined;
}

/** A block's transactions. Their fields are unchecked, and a chain's own kinds may lack some. */
export async function readTransactions(client: Client, blockNumber: number): Promise<Partial<RpcTransaction>[]> {
  const block = await ask(client, "eth_getBlockByNumber", [numberToHex(blockNumber), true]);
  return (block?.transactions ?? []) as Partial<RpcTransaction>[];
}

/** Pending or mined, and as unchecked. */
export async function readTransaction(client: Client, hash: Hash): Promise<Partial<RpcTransaction> | undefined> {
  return (await ask(client, "eth_getTransactionByHash", [hash]).catch(ifRefused(null))) ?? undefined;
}

/** The hash of the account's transaction with that nonce, if the node shows one in the block. */
export async function findSent(
  client: Client,
  blockNumber: number,
  sent: { from: Address; nonce: number },
): Promise<Hash | undefined> {
  return (await readTransactions(client, blockNumber)).find(
    ({ from, nonce }) => from?.toLowerCase() === sent.from.toLowerCase() && Number(nonce) === sent.nonce,
  )?.hash;
}

/** Whether the node has the transaction, pending or mined. */
export async function isKnown(client: Client, hash: Hash): Promise<boolean> {
  return (await readTransaction(client, hash)) !== undefined;
}
