import {
  type Account,
  type Chain,
  type Client,
  formatGwei,
  type Hash,
  type TransactionReceipt,
  type Transport,
} from "viem";
import { estimateGas, getChainId, getTransactionCount } from "viem/actions";
import { sleep } from "../../common/retry.ts";
import { explained } from "../errors.ts";
import type { SendRequest } from "./send.ts";
import { SendPostponedError } from "./errors.ts";
import { type FeeQuote, type Fees, nextOffer, quoteFees, replacementFees } from "./fees.ts";
import { findReceipt, isKnown, readBlock } from "../node/reads.ts";
import { simulateAhead, simulateAt } from "./simulation.ts";
import { broadcast, callId, sign, type Signed } from "./transaction.ts";

export { SendPostponedError };

export interface SenderOptions {
  /** The most to offer, in wei per gas. */
  maxFeePerGas?: bigint | undefined;
  /** How long a transaction may stay pending before it counts as stuck. */
  replaceAfterMs: number;
  /** Once aborted, nothing more is signed, and the transaction in hand gets a few more seconds. */
  signal?: AbortSignal | undefined;
  onEvent?: ((event: SenderEvent) => void) | undefined;
}

export type SenderEvent =
  | { type: "sent" | "replaced" | "dropped"; hash: Hash; nonce: number; maxFeePerGas: bigint }
  | { type: "mined"; receipt: TransactionReceipt };

/** For a call that must not happen twice. It is simulated at the latest block, where `check` has looked. */
export interface SendGuard {
  /** Throws to call the transaction off. Each transaction of the account below `nonce` is mined by `blockNumber`. */
  check(at: { nonce: number; blockNumber: bigint }): Promise<void>;
  /** Awaited before any node sees the transaction. The result is called if the node then refuses it. */
  record(transaction: { nonce: number; hash: Hash }): Promise<() => void>;
}

export interface Sender {
  /** Resolves with the receipt, reverted or not. Throws what the simulation throws, or `SendPostponedError`. */
  send: (request: SendRequest, guard?: SendGuard) => Promise<TransactionReceipt>;
  /** Spends every unused nonce up to `last` on an empty transaction, so that nothing signed with one can be mined. */
  useUpNonces: (last: number) => Promise<void>;
  /** Reports the transaction that an earlier `send` left pending, if it has been mined since. */
  settle: () => Promise<void>;
}

/** The transactions that compete for the account's next nonce. */
interface Slot {
  nonce: number;
  calls: Map<Hash, Hash>;
  last: Signed;
  sentAt: number;
}

const FIRST_POLL_MS = 25;
const MAX_POLL_MS = 1_000;
const STOP_GRACE_MS = 5_000;
/** Behind a load balancer, the node that knows the nonce is not always one that has the receipt. */
const RECEIPT_TRIES = 3;

/**
 * Sends one transaction at a time, always with the nonce that the chain expects next. So no gap can open, a reorg needs
 * no repair, and whatever is stuck, from this run or an earlier one, is replaced by what is needed now. Calls must not
 * overlap.
 */
export function createSender(client: Client<Transport, Chain | undefined, Account>, options: SenderOptions): Sender {
  const { maxFeePerGas: ceiling, replaceAfterMs, signal, onEvent } = options;
  const { address } = client.account;
  let chainId = client.chain?.id;
  let slot: Slot | undefined;
  /** When a pending transaction that this sender did not sign was first seen. */
  let stranger: { nonce: number; seenAt: number } | undefined;

  const minedNonce = (): Promise<number> => getTransactionCount(client, { address });

  async function send(request: SendRequest, guard?: SendGuard, givesWay = true): Promise<TransactionReceipt> {
    throwIfStopping();
    const block = await readBlock(client);
    const nonce = await getTransactionCount(client, { address, blockNumber: block.number });
    if (slot !== undefined && slot.nonce !== nonce) {
      const receipt = await closeSlot(slot, 1);
      // The caller planned this one without knowing of that, and may be asking for the same again. A guard looks itself.
      if (receipt !== undefined && guard === undefined) {
        throw new SendPostponedError("superseded", `transaction ${receipt.transactionHash} has been mined meanwhile`);
      }
    }
    const occupied = (await getTransactionCount(client, { address, blockTag: "pending" })) > nonce;
    if (occupied && slot === undefined && givesWay) await giveWayToStranger(nonce);

    await guard?.check({ nonce, blockNumber: block.number });
    await (guard === undefined ? simulateAhead(client, request, occupied) : simulateAt(client, request, "latest"));
    const quote = await quoteFees(client, block.baseFeePerGas, ceiling);
    if (ceiling !== undefined && quote.least > ceiling) throw aboveCeiling(`gas costs ${formatGwei(quote.least)} gwei`);
    if (guard !== undefined && (await readBlock(client, block.number)).hash !== block.hash) {
      throw new SendPostponedError("superseded", `EVM block ${block.number} was reorganised away`);
    }

    const pending = slot !== undefined && (await isKnown(client, slot.last.hash)) ? slot : undefined;
    if (pending === undefined) return await offer(request, nonce, quote.fees, quote, guard);
    const hasTimeLeft = pending.last.call === callId(request) && Date.now() < pending.sentAt + replaceAfterMs;
    const fees = hasTimeLeft ? undefined : replacementFees(pending.last.fees, quote);
    if (fees !== undefined) return await offer(request, nonce, fees, quote, guard);
    return await waitUntilMined(pending, request, hasTimeLeft ? pending.sentAt : Date.now());
  }

  /** A transaction left by an earlier run, by a reorg or by the operator gets as long to be mined as one of our own. */
  async function giveWayToStranger(nonce: number): Promise<void> {
    if (stranger?.nonce !== nonce) stranger = { nonce, seenAt: Date.now() };
    if (await waitForNonce(nonce, stranger.seenAt)) throw nonceTaken(nonce);
  }

  /** Broadcasts, offering more for as long as the node says that it is too little, and waits. */
  async function offer(
    request: SendRequest,
    nonce: number,
    first: Fees,
    quote: FeeQuote,
    guard: SendGuard | undefined,
  ): Promise<TransactionReceipt> {
    for (let fees: Fees | undefined = first; fees !== undefined; fees = nextOffer(fees, quote)) {
      throwIfStopping();
      chainId ??= await getChainId(client);
      const signed = await sign(client.account, request, { chainId, nonce, fees, type: quote.type });
      const forget = await guard?.record({ nonce, hash: signed.hash });
      if (!(await broadcast(client, signed, forget))) continue;

      const type = slot === undefined && stranger?.nonce !== nonce ? "sent" : "replaced";
      const calls = (slot?.calls ?? new Map<Hash, Hash>()).set(signed.hash, signed.call);
      slot = { nonce, calls, last: signed, sentAt: Date.now() };
      onEvent?.({ type, hash: signed.hash, nonce, maxFeePerGas: fees.max });
      return await waitUntilMined(slot, request, slot.sentAt);
    }
    throw aboveCeiling(`the EVM node wants more than ${formatGwei(quote.limit)} gwei for nonce ${nonce}`);
  }

  async function waitUntilMined(open: Slot, request: SendRequest, since: number): Promise<TransactionReceipt> {
    const { nonce, last } = open;
    let reported = false;
    const resendIfDropped = async (): Promise<void> => {
      if (await isKnown(client, last.hash)) return;
      if (!reported) onEvent?.({ type: "dropped", hash: last.hash, nonce, maxFeePerGas: last.fees.max });
      reported = true;
      await broadcast(client, last);
    };
    if (!(await waitForNonce(nonce, since, resendIfDropped))) {
      const message = `transaction ${last.hash} at nonce ${nonce} is still pending at ${formatGwei(last.fees.max)} gwei`;
      throw new SendPostponedError("stuck", message);
    }
    const receipt = await closeSlot(open, RECEIPT_TRIES);
    if (receipt === undefined || open.calls.get(receipt.transactionHash) !== callId(request)) throw nonceTaken(nonce);
    return receipt;
  }

  /** Whether `nonce` was used before its time ran out. `onSlow` runs at each poll once the quick ones have passed. */
  async function waitForNonce(nonce: number, since: number, onSlow?: () => Promise<void>): Promise<boolean> {
    let stopAt: number | undefined;
    for (let pause = FIRST_POLL_MS; ; pause = Math.min(2 * pause, MAX_POLL_MS)) {
      if ((await minedNonce()) > nonce) return true;
      if (signal?.aborted) stopAt ??= Date.now() + STOP_GRACE_MS;
      if (stopAt !== undefined && Date.now() >= stopAt) throwIfStopping();
      if (Date.now() >= since + replaceAfterMs) return false;
      if (pause === MAX_POLL_MS) await onSlow?.();
      await sleep(pause);
    }
  }

  /** The nonce has moved on, or back: finds which of the slot's transactions was mined, if any. */
  async function closeSlot(open: Slot, tries: number): Promise<TransactionReceipt | undefined> {
    let receipt = await findReceipt(client, [...open.calls.keys()]);
    for (let tried = 1; receipt === undefined && tried < tries; tried++) {
      await sleep(tried * 200);
      receipt = await findReceipt(client, [...open.calls.keys()]);
    }
    slot = undefined;
    if (receipt !== undefined) onEvent?.({ type: "mined", receipt });
    return receipt;
  }

  function throwIfStopping(): void {
    if (signal?.aborted) throw new SendPostponedError("stopping", "the relayer is stopping");
  }

  function aboveCeiling(what: string): SendPostponedError {
    const message = ceiling === undefined ? what : `${what}, and the fee ceiling is ${formatGwei(ceiling)} gwei`;
    return new SendPostponedError("feeCeiling", message, { hint: "Wait for fees to fall, or raise --max-fee." });
  }

  async function useUpNonces(last: number): Promise<void> {
    while ((await minedNonce()) <= last) {
      const gas = await estimateGas(client, { account: address, to: address, prepare: false });
      await send({ to: address, data: "0x", gas }, undefined, false);
    }
  }

  async function settle(): Promise<void> {
    if (slot !== undefined && (await minedNonce()) > slot.nonce) await closeSlot(slot, 1);
  }

  return {
    send: (request, guard) => explained(client, send(request, guard)),
    useUpNonces: (last) => explained(client, useUpNonces(last)),
    settle: () => explained(client, settle()),
  };
}

function nonceTaken(nonce: number): SendPostponedError {
  return new SendPostponedError("superseded", `another transaction took nonce ${nonce}`);
}
