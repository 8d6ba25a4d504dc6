import type { Account, Chain, Client, Hash, TransactionReceipt, Transport } from "viem";
import { sendTransaction } from "viem/actions";
import { UsageError } from "../../common/errors.ts";
import { backoffDelay, sleep } from "../../common/retry.ts";
import { messageOf } from "../../common/text.ts";
import { TransactionUnconfirmedError } from "../errors.ts";
import { explained } from "../node/errors.ts";
import { findReceipt } from "../node/reads.ts";
import type { Send } from "./send.ts";
import { createSender, type SenderOptions } from "./sender.ts";

export const DEFAULT_REPLACE_AFTER_MS = 30_000;
const DEFAULT_TIMEOUT_MS = 10 * 60_000;

export interface CreateSendOptions {
  /** The most to offer, in wei per gas. While gas costs more, nothing is sent. */
  maxFeePerGas?: bigint | undefined;
  /** How long a transaction is pending before its fee is raised. Default: 30 seconds. */
  replaceAfterMs?: number | undefined;
  /** How long a transaction is followed. Default: ten minutes. */
  timeoutMs?: number | undefined;
}

/**
 * The `send` that actions use by default. It simulates, signs with the client's account, raises the fee of a transaction
 * that is stuck, cancels one that is never mined, and queues behind the account's other pending transactions.
 * @throws TransactionUnconfirmedError with the hash, if a transaction is out and has no receipt in time.
 * @example
 * await syncRelay(client, { relay, source, send: createSend(client, { maxFeePerGas: parseGwei("20") }) });
 */
export function createSend(client: Client, options: CreateSendOptions = {}): Send {
  const { maxFeePerGas = 1n, replaceAfterMs = 1, timeoutMs = 1 } = options;
  if (typeof maxFeePerGas !== "bigint") throw new UsageError("maxFeePerGas must be a bigint, in wei per gas");
  for (const [name, value] of Object.entries({ maxFeePerGas, replaceAfterMs, timeoutMs })) {
    if (!(value > 0)) throw new UsageError(`${name} must be above 0, not ${value}`);
  }
  return createSendWith(client, options);
}

/** As `createSend`, with what only the command line sets. */
export function createSendWith(
  client: Client,
  options: CreateSendOptions & Pick<SenderOptions, "strangers" | "onEvent">,
): Send {
  const { replaceAfterMs = DEFAULT_REPLACE_AFTER_MS, timeoutMs = DEFAULT_TIMEOUT_MS, strangers = "queue" } = options;
  const { account } = client;
  if (account === undefined) {
    return () =>
      Promise.reject(
        new UsageError("the client has no account to send from", { hint: "Give it one, or pass `send`." }),
      );
  }
  const wallet = client as Client<Transport, Chain | undefined, Account>;
  if (account.type !== "local") return sendByWallet(wallet, options.maxFeePerGas, timeoutMs);

  // A sender takes one call at a time, and keeps what it knows of a nonce for the next. Calls that overlap get their own.
  const newSender = () => createSender(wallet, { ...options, replaceAfterMs, strangers });
  const idle = [newSender()];
  return async (request, guard) => {
    const sender = idle.pop() ?? newSender();
    try {
      return await sender.sendToEnd(request, guard, timeoutMs);
    } finally {
      idle.push(sender);
    }
  };
}

/** A browser's wallet, or a node with its own accounts, chooses the nonce and the fee, and replaces what is stuck. */
function sendByWallet(
  client: Client<Transport, Chain | undefined, Account>,
  ceiling: bigint | undefined,
  timeoutMs: number,
): Send {
  return async (request) => {
    const transaction = { ...request, maxFeePerGas: ceiling, account: client.account, chain: client.chain ?? null };
    return waitForReceipt(client, await explained(client, sendTransaction(client, transaction)), timeoutMs);
  };
}

async function waitForReceipt(client: Client, hash: Hash, timeoutMs: number): Promise<TransactionReceipt> {
  let setback: unknown;
  for (let polls = 1, deadline = Date.now() + timeoutMs; Date.now() < deadline; polls++) {
    const receipt = await findReceipt(client, [hash]).catch((error: unknown) => void (setback = error));
    if (receipt !== undefined) return receipt;
    await sleep(backoffDelay(polls, { baseMs: 25, maxMs: 2_000 }));
  }
  const why = setback === undefined ? "" : `: ${messageOf(setback)}`;
  throw new TransactionUnconfirmedError(hash, `has no receipt after ${Math.round(timeoutMs / 1000)} s${why}`, setback);
}
