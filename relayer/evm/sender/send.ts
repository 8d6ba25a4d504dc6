import type { Address, Client, Hex, TransactionReceipt } from "viem";
import { getTransactionReceipt, sendTransaction } from "viem/actions";
import { UsageError } from "../../common/errors.ts";
import { sleep } from "../../common/retry.ts";
import { messageOf } from "../../common/text.ts";
import { EvmError, explained, explainEvmError, TransactionRevertedError } from "../errors.ts";

const RECEIPT_TIMEOUT_MS = 10 * 60_000;
/** Of the node, in a row. */
const MAX_FAILURES = 8;
const FIRST_POLL_MS = 20;
const LAST_POLL_MS = 2_000;

export interface SendRequest {
  /** Absent for a deployment. */
  to?: Address;
  data: Hex;
  value?: bigint;
  gas: bigint;
}

/** Signs and sends a transaction, and resolves with its receipt, reverted or not. */
export type Send = (request: SendRequest) => Promise<TransactionReceipt>;

/** What a transaction cost. */
export interface Cost {
  gasUsed: bigint;
  /** In wei. A rollup's separate fee for its data is not in it. */
  fee: bigint;
}

/** The `Send` that actions use by default: sends once at the node's fee, from the client's account, and waits. */
export function plainSend(client: Client): Send {
  return async (request) => {
    const { account } = client;
    if (!account)
      throw new UsageError("the client has no account to send from", { hint: "Give it one, or pass `send`." });
    const hash = await explained(client, sendTransaction(client, { ...request, account, chain: client.chain ?? null }));
    return waitForReceipt(client, hash);
  };
}

export function costOf(receipt: TransactionReceipt): Cost {
  // A chain without EIP-1559 may leave the price out.
  return { gasUsed: receipt.gasUsed, fee: receipt.gasUsed * (receipt.effectiveGasPrice ?? 0n) };
}

export function assertSucceeded(receipt: TransactionReceipt): void {
  if (receipt.status !== "success") throw new TransactionRevertedError(receipt.transactionHash);
}

/** A node that fails meanwhile is asked again for a while: the transaction is out, and may well be mined. */
async function waitForReceipt(client: Client, hash: Hex): Promise<TransactionReceipt> {
  const giveUp = (reason: string, cause?: unknown): EvmError =>
    new EvmError(`transaction ${hash} was sent, but ${reason}`, {
      hint: "It may still be mined. Look it up before you try again.",
      cause,
    });

  const deadline = Date.now() + RECEIPT_TIMEOUT_MS;
  for (let delay = FIRST_POLL_MS, failures = 0; Date.now() < deadline; delay = Math.min(2 * delay, LAST_POLL_MS)) {
    try {
      return await getTransactionReceipt(client, { hash });
    } catch (error) {
      failures = (error as Error).name === "TransactionReceiptNotFoundError" ? 0 : failures + 1;
      if (failures >= MAX_FAILURES) throw giveUp(messageOf(explainEvmError(error, client)), error);
    }
    await sleep(delay);
  }
  throw giveUp(`has no receipt after ${RECEIPT_TIMEOUT_MS / 60_000} minutes`);
}
