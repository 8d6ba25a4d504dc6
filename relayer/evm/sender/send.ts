import type { Address, Hash, Hex, TransactionReceipt } from "viem";
import { TransactionRevertedError } from "../errors.ts";

export interface SendRequest {
  /** Absent for a deployment. */
  to?: Address;
  data: Hex;
  value?: bigint;
  gas: bigint;
}

/** For a call that must not happen twice. */
export interface SendGuard {
  /** Throws to call the transaction off. Each transaction of the account below `nonce` is mined by `blockNumber`. */
  check(at: { nonce: number; blockNumber: bigint }): Promise<void>;
  /**
   * Awaited before any node sees the transaction. The result is called if the node then refuses it. A call that is
   * recorded is simulated at the block where `check` has looked, not at the pending one.
   */
  record?: (transaction: { nonce: number; hash: Hash; gas: bigint; maxFeePerGas: bigint }) => Promise<() => void>;
}

/** Signs and sends a transaction, and resolves with its receipt, reverted or not. It may ignore `guard`. */
export type Send = (request: SendRequest, guard?: SendGuard) => Promise<TransactionReceipt>;

/** What a transaction cost. */
export interface Cost {
  gasUsed: bigint;
  /** For that gas, in wei. */
  fee: bigint;
  /** What a rollup charged beside `fee` for the transaction's data, in wei. 0 on other chains. */
  dataFee: bigint;
}

export function costOf(receipt: TransactionReceipt): Cost {
  // viem leaves the fee for data in hex, unless the client's chain is a rollup that it knows.
  const { l1Fee } = receipt as { l1Fee?: Hex | bigint | null };
  // A chain without EIP-1559 may leave the price out.
  const fee = receipt.gasUsed * (receipt.effectiveGasPrice ?? 0n);
  return { gasUsed: receipt.gasUsed, fee, dataFee: BigInt(l1Fee ?? 0) };
}

/** The cost of several transactions, and how many headers they submitted. */
export interface Totals extends Cost {
  submitted: number;
  transactions: number;
}

export function emptyTotals(): Totals {
  return { submitted: 0, transactions: 0, gasUsed: 0n, fee: 0n, dataFee: 0n };
}

export function addTo(totals: Totals, more: Totals): void {
  totals.submitted += more.submitted;
  totals.transactions += more.transactions;
  totals.gasUsed += more.gasUsed;
  totals.fee += more.fee;
  totals.dataFee += more.dataFee;
}

export function assertSucceeded(receipt: TransactionReceipt): void {
  if (receipt.status !== "success") throw new TransactionRevertedError(receipt.transactionHash);
}
