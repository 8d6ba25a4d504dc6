// viem fills a malformed reply with nulls, which would read as block 0 or as a revert. These checks refuse it.
import type { Hex, RpcBlock, RpcLog, RpcTransactionReceipt } from "viem";

/** The methods that we call, and what each gives once it is checked. */
export interface Replies {
  eth_blockNumber: Hex;
  eth_call: Hex;
  eth_chainId: Hex;
  eth_estimateGas: Hex;
  eth_gasPrice: Hex;
  eth_getBalance: Hex;
  eth_getBlockByNumber: RpcBlock<"pending" | "latest", boolean> | null;
  eth_getBlockReceipts: RpcTransactionReceipt[];
  eth_getCode: Hex;
  eth_getLogs: RpcLog[];
  eth_getTransactionByHash: object | null;
  eth_getTransactionCount: Hex;
  eth_getTransactionReceipt: RpcTransactionReceipt | null;
  eth_maxPriorityFeePerGas: Hex;
  eth_sendRawTransaction: unknown;
  hardhat_metadata: { latestBlockNumber: number };
}

type Check = (value: unknown) => boolean;

const matches =
  (pattern: RegExp): Check =>
  (value) =>
    typeof value === "string" && pattern.test(value);
const isQuantity = matches(/^0x[0-9a-f]{1,64}$/i);
const isCount = matches(/^0x0*[0-9a-f]{1,13}$/i);
const isHash = matches(/^0x[0-9a-f]{64}$/i);
const isData = matches(/^0x[0-9a-f]*$/i);
const orNull =
  (check: Check): Check =>
  (value) =>
    value === null || check(value);
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || orNull(check)(value);
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check);
const shaped =
  (fields: Record<string, Check>): Check =>
  (value) =>
    typeof value === "object" &&
    value !== null &&
    Object.entries(fields).every(([key, check]) => check((value as Record<string, unknown>)[key]));

const isLog = shaped({
  address: isData,
  topics: listOf(isHash),
  data: isData,
  blockNumber: isCount,
  logIndex: isCount,
});
const isReceipt = shaped({
  transactionHash: isHash,
  blockNumber: isCount,
  status: matches(/^0x[01]$/),
  gasUsed: isQuantity,
  effectiveGasPrice: optional(isQuantity),
  l1Fee: optional(isQuantity),
  logs: listOf(isLog),
});

const CHECKS: Record<keyof Replies, Check> = {
  eth_blockNumber: isCount,
  eth_call: isData,
  eth_chainId: isQuantity,
  eth_estimateGas: isQuantity,
  eth_gasPrice: isQuantity,
  eth_getBalance: isQuantity,
  // A pending block has no hash, and may have no number.
  eth_getBlockByNumber: orNull(
    shaped({
      number: optional(isCount),
      hash: optional(isHash),
      timestamp: isCount,
      gasLimit: isQuantity,
      baseFeePerGas: optional(isQuantity),
    }),
  ),
  eth_getBlockReceipts: listOf(shaped({ logs: listOf(isLog) })),
  eth_getCode: isData,
  eth_getLogs: listOf(isLog),
  eth_getTransactionByHash: orNull(shaped({})),
  eth_getTransactionCount: isCount,
  eth_getTransactionReceipt: orNull(isReceipt),
  eth_maxPriorityFeePerGas: isQuantity,
  // We know the hash, and whatever the node says, the transaction may be out.
  eth_sendRawTransaction: () => true,
  hardhat_metadata: shaped({ latestBlockNumber: Number.isSafeInteger }),
};

export function isWellFormed(method: string, result: unknown): boolean {
  return (CHECKS as Record<string, Check | undefined>)[method]?.(result) ?? true;
}
