import type { Client, Hex, TransactionReceipt } from "viem";
import { isAddressEqual, parseEventLogs } from "viem/utils";
import { parseHash } from "../../bitcoin/hash.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { sleep } from "../../common/retry.ts";
import { EvmError, isContractError, TransactionRevertedError } from "../errors.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { explainEvmError } from "../node/errors.ts";
import { LAG_PATIENCE_MS, noteBlock, readHeadNumber } from "../node/head.ts";
import type { RelayInfo } from "../relay/get-relay-info.ts";
import type { PlannedTransaction } from "./plan-transaction.ts";
import { readTip, type RelayTip } from "../relay/read-relay.ts";
import { SendPostponedError } from "../sender/errors.ts";
import { addTo, type Cost, costOf, emptyTotals, type Send } from "../sender/send.ts";
import { PlanOutdatedError } from "./source-chain.ts";

const LAG_POLL_MS = 250;

/** One mined transaction of a sync. Its cost is its own, not a running total. */
export interface SyncProgress extends Cost {
  /** `lost-race` is a transaction that reverted because another relayer's came first. */
  step: "headers" | "continue-reorg" | "lost-race";
  transactionHash: Hex;
  /** How many headers it gave the relay. */
  submitted: number;
  /** Of its last header, on whichever branch. */
  height: number;
  /** Where the sync is going. */
  targetHeight: number;
  /** Present if this transaction made a fork the main chain. `depth` counts the blocks that were displaced. */
  reorg?: { depth: number; ancestor: BlockRef; oldTip: BlockRef } | undefined;
}

/** Where a transaction stands in its plan. */
export interface Leg {
  height: number;
  targetHeight: number;
  ancestor?: BlockRef | undefined;
  /** Whether the plan still holds after somebody else has moved the tip. By default it does not. */
  survives?: ((tip: RelayTip) => Promise<boolean>) | undefined;
}

/** Sends a sync's transactions one by one, adds up their cost, and notices when somebody else moves the tip. */
export class Submitter {
  readonly totals = emptyTotals();
  readonly #client: Client;
  readonly #relay: RelayInfo;
  readonly #send: Send;
  readonly #onProgress: ((progress: SyncProgress) => void) | undefined;
  /** As last read. */
  tip: RelayTip;

  constructor(
    client: Client,
    relay: RelayInfo,
    tip: RelayTip,
    send: Send,
    onProgress?: (progress: SyncProgress) => void,
  ) {
    this.#client = client;
    this.#relay = relay;
    this.#send = send;
    this.#onProgress = onProgress;
    this.tip = tip;
  }

  /** Reads the tip again, and tells whether it has moved. */
  async refreshTip(): Promise<boolean> {
    const before = this.tip.hash;
    this.tip = await readTip(this.#client, this.#relay);
    return this.tip.hash !== before;
  }

  /** Replaces a tip that was read in haste with one that is no older, at a block that later reads keep up with. */
  async confirmTip(): Promise<void> {
    const { chainWork } = this.tip;
    await readHeadNumber(this.#client);
    for (const deadline = Date.now() + LAG_PATIENCE_MS; ; await sleep(LAG_POLL_MS)) {
      await this.refreshTip();
      if (this.tip.chainWork >= chainWork || Date.now() > deadline) return;
    }
  }

  /** @throws PlanOutdatedError if the tip is not, before or afterwards, where the plan has it. */
  async submit({ request, count }: PlannedTransaction, place: Leg): Promise<void> {
    const { height, targetHeight, ancestor, survives } = place;
    // A batch that a rival has already sent would succeed, and be paid for.
    const check = async (): Promise<void> => {
      if ((await this.refreshTip()) && !(await survives?.(this.tip))) throw rivalMovedTip();
    };
    await check();
    const oldTip = { height: this.tip.height, hash: this.tip.hash };
    // The sender checks again once it has its nonce, which it may have from a later block.
    const receipt = await this.#send(request, { check }).catch((error: unknown) => this.#failedToSend(error));
    noteBlock(this.#client, Number(receipt.blockNumber));
    const leg = { ...costOf(receipt), transactionHash: receipt.transactionHash, height, targetHeight };

    if (receipt.status !== "success") {
      const lostRace = await this.refreshTip();
      if (!lostRace) throw new TransactionRevertedError(receipt.transactionHash);
      this.#record({ ...leg, step: "lost-race", submitted: 0 });
      throw rivalMovedTip();
    }

    const { newTip = oldTip.hash, reorged } = this.#readEvents(receipt);
    const reorg = reorged && ancestor ? { depth: oldTip.height - ancestor.height, ancestor, oldTip } : undefined;
    this.#record({ ...leg, step: count === 0 ? "continue-reorg" : "headers", submitted: count, reorg });

    await this.refreshTip();
    if (this.tip.hash !== newTip && !(await survives?.(this.tip))) throw rivalMovedTip();
  }

  /** A revert or a taken nonce may be a lost race. What a caller's own `Send` throws is left as it is. */
  async #failedToSend(error: unknown): Promise<never> {
    const nonceTaken = error instanceof SendPostponedError && error.reason === "superseded";
    const mayBeRace = nonceTaken || error instanceof EvmError || isContractError(explainEvmError(error, this.#client));
    if (mayBeRace && (await this.refreshTip().catch(() => false))) throw rivalMovedTip();
    throw error;
  }

  #readEvents(receipt: TransactionReceipt): { newTip: BlockRef["hash"] | undefined; reorged: boolean } {
    const logs = receipt.logs.filter(({ address }) => isAddressEqual(address, this.#relay.address));
    const events = parseEventLogs({ abi: relayAbi, logs });
    const hash = events.findLast((event) => event.eventName === "NewTip")?.args.hash;
    return { newTip: hash && parseHash(hash), reorged: events.some(({ eventName }) => eventName === "Reorg") };
  }

  #record(progress: SyncProgress): void {
    addTo(this.totals, { ...progress, transactions: 1 });
    this.#onProgress?.(progress);
  }
}

function rivalMovedTip(): PlanOutdatedError {
  return new PlanOutdatedError("the relay's tip does not stay where this relayer puts it", {
    hint: "Check that the EVM node is in sync, and try again.",
  });
}
