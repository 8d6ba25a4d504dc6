import {
  type Account,
  type Address,
  type Chain,
  type Client,
  formatGwei,
  type Hash,
  size,
  type TransactionReceipt,
  type Transport,
} from "viem";
import { BtcRelayError } from "../../common/errors.ts";
import { messageOf } from "../../common/text.ts";
import { InsufficientFundsError, TransactionTooLargeError } from "../errors.ts";
import { NOBODY } from "../node/calls.ts";
import { hasFault, isExecutionFailure } from "../node/errors.ts";
import { type EvmBlock, readHead } from "../node/head.ts";
import { learnGasLimit, tightGasLimit } from "../node/limits.ts";
import { readMarket } from "../node/prices.ts";
import { isKnown, readBlock, readNonce, readPendingNonce } from "../node/reads.ts";
import { describeSize, SendPostponedError } from "./errors.ts";
import { aboveLimit, cancelLimit, type FeeQuote, quoteFees, replacementFees } from "./fees.ts";
import { cancelled, type Obstacle, stopping, stuck, unconfirmed, waitForSlot } from "./follow.ts";
import { offer, type Offer, type OfferResult, type Wallet } from "./offer.ts";
import type { Send, SendGuard, SendRequest } from "./send.ts";
import { estimateGas, simulate, simulateAhead } from "./simulate.ts";
import { callId, type Ending, Slot } from "./slot.ts";

export interface SenderOptions {
  /** The most to offer, in wei per gas. */
  maxFeePerGas?: bigint | undefined;
  /** How long a transaction may stay pending before it counts as stuck. */
  replaceAfterMs: number;
  /**
   * What to do about a pending transaction of the account that this sender did not sign. Each but `queue` first gives it
   * as long to be mined as one of our own. Default: `replace`, for a wallet that is the relayer's alone.
   */
  strangers?: "replace" | "waitThenQueue" | "queue" | undefined;
  /** Once aborted, nothing more is signed, and the transaction in hand gets a few more seconds. */
  signal?: AbortSignal | undefined;
  onEvent?: ((event: SenderEvent) => void) | undefined;
}

export type SenderEvent =
  | { type: "sent" | "replaced" | "dropped"; hash: Hash; nonce: number; maxFeePerGas: bigint }
  /** An empty transaction is about to take the place of a pending one. */
  | { type: "cancelling"; nonce: number }
  /** Another's transaction is pending at the account's next nonce, and is waited for. */
  | { type: "waiting"; nonce: number }
  /** A failure that does not end the wait for a transaction. */
  | { type: "setback"; error: unknown }
  | { type: "mined"; receipt: TransactionReceipt; isEmpty: boolean };

export interface Sender {
  /**
   * Simulates, signs, sends, and waits for `replaceAfterMs`. Resolves with the receipt, reverted or not.
   * @throws SendPostponedError, TransactionTooLargeError, InsufficientFundsError, or what the simulation throws.
   */
  send: Send;
  /**
   * As `send`, but it raises the fee and waits on until the transaction is mined or cancelled.
   * @throws TransactionUnconfirmedError if neither is seen within `timeoutMs`.
   */
  sendToEnd: (request: SendRequest, guard: SendGuard | undefined, timeoutMs: number) => Promise<TransactionReceipt>;
  /** Spends every unused nonce up to `last` on an empty transaction, so that nothing signed with one can be mined. */
  useUpNonces: (last: number) => Promise<void>;
  /** Reports the transaction that an earlier `send` left pending, if it has been mined since. */
  settle: () => Promise<void>;
}

/** A call is taken never to be mined after this many waits, if this many blocks have passed it over meanwhile. */
const GIVE_UP = { waits: 4, blocks: 3 };
/** A larger call may never be mined, so an unattended wallet does not send it at a fee that nothing could replace. */
const RISKY_BYTES = 8_192;
const MAX_REMEMBERED_CALLS = 64;
/** How long a used nonce may stay unexplained before `send` goes on to the next. */
const RECEIPT_PATIENCE_MS = 60_000;
/** How often `sendToEnd` starts again because a nonce went to another before ours was out. */
const MAX_NONCE_RACES = 16;

/** How long a call has been pending in all, at whichever nonces, and whether its fee can rise no further. */
interface Delay {
  waits: number;
  blocks: number;
  isAtLimit: boolean;
  obstacle?: Obstacle | undefined;
}

/** A nonce went to another transaction before any node took ours, which can safely be sent with the next. */
class NonceLost extends SendPostponedError {
  constructor(nonce: number) {
    super("superseded", `another transaction took nonce ${nonce}`);
  }
}

/**
 * Sends one transaction at a time, with the nonce that the chain expects next. So no gap can open, a reorg needs no
 * repair, and whatever is stuck is replaced by what is needed now. Calls must not overlap.
 */
export function createSender(client: Client<Transport, Chain | undefined, Account>, options: SenderOptions): Sender {
  const { account } = client;
  if (account.type !== "local") throw new BtcRelayError(`account ${account.address} has no key to sign with`);
  const sender = new NonceSender(client as Wallet, options);
  return {
    send: (request, guard) => sender.send(request, guard),
    sendToEnd: (request, guard, timeoutMs) => sender.sendToEnd(request, guard, timeoutMs),
    useUpNonces: (last) => sender.useUpNonces(last),
    settle: () => sender.settle(),
  };
}

class NonceSender {
  readonly #client: Wallet;
  readonly #options: SenderOptions;
  readonly #emptyCalls: readonly Hash[];
  #slot: Slot | undefined;
  /** When a pending transaction that this sender did not sign was first seen. */
  #stranger: { nonce: number; seenAt: number } | undefined;
  /** For a sender that queues: nonces below this one are known to be taken, whatever the node's count says. */
  #leastNonce = 0;
  readonly #delays = new Map<Hash, Delay>();
  /** The last failure while a transaction was followed. */
  #setback: unknown;

  constructor(client: Wallet, options: SenderOptions) {
    this.#client = client;
    this.#options = options;
    this.#emptyCalls = ([client.account.address, NOBODY] as const).map((to) => callId({ to, data: "0x" }));
  }

  async send(request: SendRequest, guard?: SendGuard): Promise<TransactionReceipt> {
    const slot = await this.#place(request, guard, false);
    const ending = await this.#follow(request, slot);
    if (ending === undefined) throw stuck(slot);
    return this.#receiptOf(request, slot, ending);
  }

  async sendToEnd(request: SendRequest, guard: SendGuard | undefined, timeoutMs: number): Promise<TransactionReceipt> {
    const deadline = Date.now() + timeoutMs;
    this.#leastNonce = 0;
    for (let races = 0; ; races++) {
      try {
        const slot = await this.#place(request, guard, true);
        for (;;) {
          const ending = await this.#follow(request, slot);
          if (ending !== undefined) return this.#receiptOf(request, slot, ending);
          if (Date.now() >= deadline) throw unconfirmed(slot, slot.hashOf(callId(request))!, timeoutMs, this.#setback);
          await this.#raise(request, slot, guard);
        }
      } catch (error) {
        if (!(error instanceof NonceLost) || races >= MAX_NONCE_RACES) throw error;
      }
    }
  }

  async useUpNonces(last: number): Promise<void> {
    for (;;) {
      this.#throwIfStopping();
      const head = await readHead(this.#client);
      const next = await readNonce(this.#client, this.#client.account.address, head.number);
      if (next > last) return;
      await this.#closeUsedSlot(next);
      const slot = (this.#slot ??= this.#openSlot(next, next, head));
      await this.#offerEmpty(slot, await this.#quote(head));
      if ((await this.#wait(slot)) === undefined) throw stuck(slot);
    }
  }

  async settle(): Promise<void> {
    const ending = await this.#slot?.poll();
    if (ending !== undefined) this.#close(ending);
  }

  /**
   * Gets the call into the pool, in the place of whatever of ours is there.
   * @param resumes If an earlier try at the same call has been mined meanwhile, that is the result.
   */
  async #place(request: SendRequest, guard: SendGuard | undefined, resumes: boolean): Promise<Slot> {
    this.#throwIfStopping();
    const client = this.#client;
    const head = await readHead(client);
    const next = await readNonce(client, client.account.address, head.number);
    const earlier = this.#slot;
    const { receipt, call } = (await this.#closeUsedSlot(next)) ?? {};
    if (resumes && earlier && call === callId(request)) return earlier;
    // The caller planned this one without knowing of that, and may be asking for the same again. One that records looks itself.
    if (receipt !== undefined && !resumes && guard?.record === undefined) {
      throw new SendPostponedError("superseded", `transaction ${receipt.transactionHash} has been mined meanwhile`);
    }
    const slot = await this.#chooseSlot(next, head);
    const pending = slot.last !== undefined && (await isKnown(client, slot.last.hash)) ? slot.last : undefined;
    const replaces = pending !== undefined || slot.isContested;

    await guard?.check({ nonce: slot.nonce, blockNumber: BigInt(head.number) });
    await this.#simulate(request, guard?.record ? head : undefined, replaces);
    const quote = await this.#quote(head, request);
    if (guard?.record && (await readBlock(client, head.number)).hash !== head.hash) {
      throw new SendPostponedError("superseded", `EVM block ${head.number} was reorganised away`);
    }

    if (pending?.call === callId(request)) {
      if (Date.now() >= pending.sentAt + this.#options.replaceAfterMs) await this.#raise(request, slot, guard, quote);
      return slot;
    }
    const result = await this.#offer(request, slot, quote, { guard, replaces, pending: pending?.fees });
    Object.assign(this.#delayOf(request), { isAtLimit: false, obstacle: undefined });
    if (result === "out") return slot;
    if (result === "underpriced") throw aboveLimit("the EVM node wants a higher fee", quote.toEnter, quote);
    if (this.#queues && slot.isEmpty) {
      [this.#slot, this.#leastNonce] = [undefined, slot.nonce + 1];
      throw new NonceLost(slot.nonce);
    }

    // This call may not outbid what is pending. An empty transaction may, and the next nonce starts at the market's fee.
    await this.#offerEmpty(slot, quote);
    const ending = await this.#wait(slot);
    if (ending === undefined) throw stuck(slot);
    if (ending.call === callId(request)) return slot;
    throw new SendPostponedError("superseded", `nonce ${slot.nonce}, which a pending transaction held, is used now`);
  }

  get #queues(): boolean {
    return (this.#options.strangers ?? "replace") !== "replace";
  }

  #openSlot(nonce: number, next: number, head: EvmBlock): Slot {
    return new Slot(this.#client, this.#client.account.address, { nonce, next, blockNumber: head.number });
  }

  /** If the account's next nonce has left the slot behind, finds which of its transactions was mined, if any. */
  async #closeUsedSlot(next: number): Promise<Ending | undefined> {
    const slot = this.#slot;
    if (slot === undefined) return undefined;
    // A reorg has freed an earlier nonce.
    if (slot.isEmpty || (slot.nonce > next && !this.#queues)) this.#slot = undefined;
    if (slot.isEmpty || slot.nonce >= next) return undefined;

    const ending = await this.#wait(slot);
    if (ending !== undefined) return ending;
    if (Date.now() < (slot.usedSince ?? Infinity) + RECEIPT_PATIENCE_MS) throw stuck(slot);
    this.#slot = undefined;
    return undefined;
  }

  async #chooseSlot(next: number, head: EvmBlock): Promise<Slot> {
    if (this.#slot?.last !== undefined || (this.#slot && this.#queues)) return this.#slot;

    const afterPending = Math.max(await readPendingNonce(this.#client, this.#client.account.address), next);
    if (afterPending > next && this.#options.strangers !== "queue") {
      if (this.#stranger?.nonce !== next) {
        this.#stranger = { nonce: next, seenAt: Date.now() };
        this.#options.onEvent?.({ type: "waiting", nonce: next });
      }
      const ending = await this.#wait(this.#openSlot(next, next, head), this.#stranger.seenAt);
      if (ending !== undefined) throw new NonceLost(next);
    }
    this.#slot ??= this.#openSlot(this.#queues ? Math.max(afterPending, this.#leastNonce) : next, next, head);
    this.#slot.isContested = afterPending > this.#slot.nonce;
    return this.#slot;
  }

  async #simulate(request: SendRequest, at: EvmBlock | undefined, replaces: boolean): Promise<void> {
    try {
      await (at ? simulate(this.#client, request, at.number) : simulateAhead(this.#client, request, replaces));
    } catch (error) {
      if (hasFault(error, "tooMuchGas")) learnGasLimit(this.#client, request.gas, error);
      if (!hasFault(error, "tooManyBytes")) throw error;
      const message = `${describeSize(request)} is more than the chain takes`;
      throw new TransactionTooLargeError(message, { limit: "bytes", cause: error });
    }
  }

  async #quote(head?: EvmBlock, request?: SendRequest): Promise<FeeQuote> {
    const { maxFeePerGas: ceiling } = this.#options;
    const { baseFee } = head ?? (await readHead(this.#client));
    const keepsRoom = request !== undefined && !this.#queues && size(request.data) > RISKY_BYTES;
    const quote = quoteFees(await readMarket(this.#client, baseFee), ceiling, keepsRoom);
    const price = `gas costs ${formatGwei(quote.least)} gwei`;
    if (ceiling !== undefined && quote.least > ceiling) throw aboveLimit(price, ceiling, quote);
    if (!keepsRoom || quote.least <= quote.toEnter) return quote;
    const { message, hint } = aboveLimit(price, quote.toEnter, quote);
    throw new TransactionTooLargeError(`${describeSize(request)} needs room to be cancelled, but ${message}`, {
      limit: "fee",
      hint,
    });
  }

  async #offer(
    request: SendRequest,
    slot: Slot,
    quote: FeeQuote,
    how: { guard?: Offer["guard"]; replaces: boolean; pending: FeeQuote["fees"] | undefined; limit?: bigint },
  ): Promise<OfferResult> {
    const { guard, replaces, pending, limit } = how;
    const limits = limit === undefined ? quote : { toEnter: limit, toReplace: limit };
    const first = pending === undefined ? quote.fees : replacementFees(pending, quote, limits.toReplace);
    if (first === undefined) return "occupied";

    const type = slot.last === undefined && !slot.isContested ? "sent" : "replaced";
    const mayReplace = !this.#queues || !slot.isEmpty;
    const beforeSigning = (): void => this.#throwIfStopping();
    const terms = { request, slot, quote, first, limits, replaces, mayReplace, guard, beforeSigning };
    const result = await offer(this.#client, terms);
    const { last, nonce } = slot;
    if (result === "out" && last)
      this.#options.onEvent?.({ type, hash: last.hash, nonce, maxFeePerGas: last.fees.max });
    return result;
  }

  /** Offers more for a call that is pending. If that fails in any way, the earlier offer still stands. */
  async #raise(request: SendRequest, slot: Slot, guard: SendGuard | undefined, given?: FeeQuote): Promise<void> {
    const { last } = slot;
    const delay = this.#delayOf(request);
    if (last?.call !== callId(request) || slot.usedSince !== undefined || slot.next < slot.nonce) return;
    delay.obstacle = undefined;
    let isGuardsFailure = false;
    const record: SendGuard["record"] = async (transaction) => {
      isGuardsFailure = true;
      const forget = await guard?.record?.(transaction);
      isGuardsFailure = false;
      return () => forget?.();
    };
    try {
      const how = { guard: { record }, replaces: true, pending: last.fees };
      delay.isAtLimit =
        (await this.#offer(request, slot, given ?? (await this.#quote(undefined, request)), how)) !== "out";
    } catch (error) {
      if (isGuardsFailure) throw error;
      const isObstacle = error instanceof TransactionTooLargeError || error instanceof InsufficientFundsError;
      Object.assign(delay, { isAtLimit: isObstacle, obstacle: isObstacle ? error : undefined });
      this.#noteSetback(error);
    }
  }

  /** Waits once for a call that is out, and cancels it if it has been passed over for too long. */
  async #follow(request: SendRequest, slot: Slot): Promise<Ending | undefined> {
    const from = slot.unusedAt;
    const ending = await this.#wait(slot);
    if (ending !== undefined || slot.last?.call !== callId(request)) return ending;
    // It cannot have been passed over while it waits its turn, has perhaps been mined, or cannot be seen.
    if (slot.next < slot.nonce || slot.usedSince !== undefined || !slot.isInSight) return undefined;

    const delay = this.#delayOf(request);
    delay.waits++;
    delay.blocks += Math.max(slot.unusedAt - from, 0);
    // A chain that makes blocks only on demand passes nothing over. There the sign is that no fee helps.
    if (delay.waits < GIVE_UP.waits || (delay.blocks < GIVE_UP.blocks && !delay.isAtLimit)) return undefined;
    try {
      const quote = await this.#quote();
      // It is only priced out, and the next offer mends that.
      if (quote.least > slot.last.fees.max && delay.obstacle === undefined) return undefined;
      await this.#offerEmpty(slot, quote);
    } catch (error) {
      this.#noteSetback(error);
      return undefined;
    }
    return this.#wait(slot);
  }

  /** Puts an empty transaction in the slot, unless one is there at a fee that should do. */
  async #offerEmpty(slot: Slot, quote: FeeQuote): Promise<void> {
    const client = this.#client;
    const pending = slot.last !== undefined && (await isKnown(client, slot.last.hash)) ? slot.last : undefined;
    const isEnough = pending && pending.fees.max >= quote.fees.max && pending.fees.tip >= quote.fees.tip;
    if (isEnough && this.#emptyCalls.includes(pending.call)) return;

    const replaces = pending !== undefined || slot.isContested;
    if (replaces) this.#options.onEvent?.({ type: "cancelling", nonce: slot.nonce });
    const limit = cancelLimit(quote, pending?.fees);
    const how = { replaces, pending: pending?.fees, limit };
    if ((await this.#offer(await planEmpty(client), slot, quote, how)) === "out") return;
    const what = pending ? `transaction ${pending.hash}` : "a transaction";
    throw aboveLimit(`the EVM node wants more to replace ${what} at nonce ${slot.nonce}`, limit, quote);
  }

  /** Waits for `replaceAfterMs` at most. */
  async #wait(slot: Slot, since = Date.now()): Promise<Ending | undefined> {
    const { signal, replaceAfterMs, onEvent } = this.#options;
    const ending = await waitForSlot(this.#client, slot, {
      until: since + replaceAfterMs,
      signal,
      onDropped: ({ hash, fees }) => onEvent?.({ type: "dropped", hash, nonce: slot.nonce, maxFeePerGas: fees.max }),
      onSetback: (error) => this.#noteSetback(error),
    });
    if (ending !== undefined && slot === this.#slot) this.#close(ending);
    return ending;
  }

  #close({ receipt, call }: Ending): void {
    this.#slot = this.#setback = undefined;
    if (receipt === undefined || call === undefined) return;
    this.#delays.delete(call);
    this.#options.onEvent?.({ type: "mined", receipt, isEmpty: this.#emptyCalls.includes(call) });
  }

  /** The receipt of `request`, if that is how its slot ended. */
  #receiptOf(request: SendRequest, slot: Slot, { receipt, call }: Ending): TransactionReceipt {
    const own = callId(request);
    if (receipt !== undefined && call === own) return receipt;
    if (receipt === undefined && !slot.wasTaken) throw new NonceLost(slot.nonce);

    const hash = slot.hashOf(own)!;
    if (receipt === undefined || receipt.transactionHash !== slot.last?.hash) {
      throw new SendPostponedError("superseded", `another transaction took nonce ${slot.nonce} from ${hash}`);
    }
    const { obstacle } = this.#delayOf(request);
    this.#delays.delete(own);
    throw cancelled(this.#client, request, { call: hash, empty: receipt.transactionHash }, obstacle);
  }

  #delayOf(request: SendRequest): Delay {
    const call = callId(request);
    const delay = this.#delays.get(call) ?? { waits: 0, blocks: 0, isAtLimit: false };
    this.#delays.set(call, delay);
    for (const oldest of [...this.#delays.keys()].slice(0, -MAX_REMEMBERED_CALLS)) this.#delays.delete(oldest);
    return delay;
  }

  /** A failure that repeats is reported once. */
  #noteSetback(error: unknown): void {
    const isNews = this.#setback === undefined || messageOf(error) !== messageOf(this.#setback);
    this.#setback = error;
    if (isNews) this.#options.onEvent?.({ type: "setback", error });
  }

  #throwIfStopping(): void {
    if (this.#options.signal?.aborted) throw stopping(this.#slot);
  }
}

/** To the account itself, unless that has code which refuses it (EIP-7702). */
async function planEmpty(client: Wallet): Promise<SendRequest> {
  const plan = async (to: Address): Promise<SendRequest> => ({
    to,
    data: "0x",
    gas: tightGasLimit(await estimateGas(client, { to, data: "0x" })),
  });
  return plan(client.account.address).catch((error: unknown) => {
    if (!isExecutionFailure(error)) throw error;
    return plan(NOBODY);
  });
}
