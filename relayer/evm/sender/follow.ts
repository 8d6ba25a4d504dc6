// Following a transaction that is out, and saying how it ended. Each error here has its hash.
import { type Client, formatGwei, type Hash, size } from "viem";
import { sleep } from "../../common/retry.ts";
import { messageOf } from "../../common/text.ts";
import { InsufficientFundsError, TransactionTooLargeError, TransactionUnconfirmedError } from "../errors.ts";
import { hasFault } from "../node/errors.ts";
import { learnSizeLimit } from "../node/limits.ts";
import { isKnown } from "../node/reads.ts";
import { describeSize, SendPostponedError } from "./errors.ts";
import { broadcast } from "./offer.ts";
import type { SendRequest } from "./send.ts";
import type { Ending, Signed, Slot } from "./slot.ts";

const FIRST_POLL_MS = 25;
const MAX_POLL_MS = 1_000;
const STOP_GRACE_MS = 5_000;

export type Obstacle = TransactionTooLargeError | InsufficientFundsError;

export interface WaitOptions {
  /** In Unix milliseconds. */
  until: number;
  /** Once aborted, the transaction gets a few more seconds. */
  signal: AbortSignal | undefined;
  onDropped(transaction: Signed): void;
  onSetback(error: unknown): void;
}

/** Polls until the slot's nonce is accounted for, or the time is up. No failure of the node ends it sooner. */
export async function waitForSlot(client: Client, slot: Slot, options: WaitOptions): Promise<Ending | undefined> {
  let stopAt: number | undefined;
  let isReported = false;

  async function resendIfDropped(): Promise<void> {
    const { last } = slot;
    if (last === undefined || slot.usedSince !== undefined) return;
    if (await isKnown(client, last.hash)) return slot.markTaken();
    if (last.isTaken && !isReported) options.onDropped(last);
    isReported ||= last.isTaken;
    const { verdict, error } = await broadcast(client, last);
    if (verdict === "taken") slot.markTaken();
    else if (!hasFault(error, "nonceUsed")) throw error;
  }

  for (let pause = FIRST_POLL_MS; ; pause = Math.min(2 * pause, MAX_POLL_MS)) {
    try {
      const ending = await slot.poll();
      if (ending !== undefined) return ending;
      if (pause === MAX_POLL_MS || slot.last?.isTaken === false) await resendIfDropped();
    } catch (error) {
      options.onSetback(error);
    }
    if (options.signal?.aborted) stopAt ??= Date.now() + STOP_GRACE_MS;
    if (stopAt !== undefined && Date.now() >= stopAt) throw stopping(slot);
    if (Date.now() >= options.until) return undefined;
    await sleep(Math.min(pause, options.until - Date.now()));
  }
}

export function stopping(slot?: Slot): SendPostponedError {
  const pending = slot?.last ? `, and transaction ${slot.last.hash} may still be mined` : "";
  return new SendPostponedError("stopping", `the relayer is stopping${pending}`);
}

export function stuck({ last, nonce, usedSince }: Slot): SendPostponedError {
  const what = last ? `transaction ${last.hash}` : "a transaction";
  const isPending = last !== undefined && usedSince === undefined;
  const state = isPending ? `is still pending at ${formatGwei(last.fees.max)} gwei` : "has no receipt yet";
  return new SendPostponedError("stuck", `${what} at nonce ${nonce} ${state}`);
}

export function unconfirmed(slot: Slot, hash: Hash, timeoutMs: number, setback: unknown): TransactionUnconfirmedError {
  const behind =
    slot.next < slot.nonce
      ? `, behind the account's pending transaction at nonce ${slot.next}, which \`btc-relay run\` would replace`
      : "";
  const why = setback === undefined ? "" : `: ${messageOf(setback)}`;
  const reason = `has no receipt after ${Math.round(timeoutMs / 1000)} s${behind}${why}`;
  return new TransactionUnconfirmedError(hash, reason, setback);
}

/** @param obstacle What kept its fee from rising, which is then the likelier cause. */
export function cancelled(
  client: Client,
  request: SendRequest,
  hashes: { call: Hash; empty: Hash },
  obstacle?: Obstacle,
): Error {
  if (obstacle !== undefined) {
    const message = `transaction ${hashes.call} was cancelled by ${hashes.empty}, as its fee could not rise: ${obstacle.message}`;
    const options = { hint: obstacle.hint, cause: obstacle };
    return obstacle instanceof TransactionTooLargeError
      ? new TransactionTooLargeError(message, { ...options, limit: obstacle.limit })
      : new InsufficientFundsError(message, options);
  }

  learnSizeLimit(client, size(request.data));
  const message = `${describeSize(request)}, ${hashes.call}, was never mined, and has been cancelled by ${hashes.empty}`;
  return new TransactionTooLargeError(message, {
    limit: "neverMined",
    hint: "The node's pool took it, and no block did. The chain's block builders may take none so large.",
  });
}
