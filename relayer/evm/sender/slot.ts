import {
  type Address,
  type Client,
  type Hash,
  type Hex,
  keccak256,
  stringToBytes,
  type TransactionReceipt,
} from "viem";
import { findFirst } from "../node/block-at-time.ts";
import { readHeadNumber } from "../node/head.ts";
import { learnFromReceipt } from "../node/limits.ts";
import { findReceipt, findSent, readNonce } from "../node/reads.ts";
import type { Fees } from "./fees.ts";
import type { SendRequest } from "./send.ts";

export interface Signed {
  hash: Hash;
  raw: Hex;
  fees: Fees;
  gas: bigint;
  /** Its `callId`. */
  call: Hash;
}

/** The transaction that took a nonce. Without a receipt, it was not one of ours. */
export interface Ending {
  receipt?: TransactionReceipt;
  call?: Hash;
}

/** Of those that were refused in unknown words, and so may be out. One that a node has taken is always kept. */
const MAX_DOUBTFUL = 32;

/** Equal for two transactions that make the same call. */
export function callId({ to, data, value = 0n }: Omit<SendRequest, "gas">): Hash {
  return keccak256(stringToBytes(`${to} ${value} ${data}`));
}

/** The transactions that compete for one nonce. At most one of them can be mined. */
export class Slot {
  readonly nonce: number;
  /** The latest that is out, or may be. `isTaken` if a node has said that it has it. */
  last: (Signed & { sentAt: number; isTaken: boolean }) | undefined;
  /** Somebody else's transaction was pending at this nonce. */
  isContested = false;
  /** The last block at which the nonce was seen unused. */
  unusedAt: number;
  /** The account's next nonce at that block. While it is lower than the slot's, earlier transactions are in the way. */
  next: number;
  /** When the nonce was first seen used, in Unix milliseconds. */
  usedSince: number | undefined;
  /** A node has said that it has one of the slot's transactions. */
  wasTaken = false;
  /** The last poll was answered. */
  isInSight = false;

  readonly #client: Client;
  readonly #address: Address;
  readonly #offers = new Map<Hash, Pick<Signed, "call" | "gas">>();
  #doubtful: Hash[] = [];
  #ending: Ending | undefined;

  constructor(client: Client, address: Address, at: { nonce: number; next: number; blockNumber: number }) {
    this.#client = client;
    this.#address = address;
    this.nonce = at.nonce;
    this.next = at.next;
    this.unusedAt = at.blockNumber;
  }

  /** Nothing of ours can be mined at this nonce. */
  get isEmpty(): boolean {
    return this.#offers.size === 0;
  }

  addSent(signed: Signed, isTaken: boolean): void {
    this.#doubtful = this.#doubtful.filter((hash) => hash !== signed.hash);
    this.#offers.delete(signed.hash);
    this.#offers.set(signed.hash, { call: signed.call, gas: signed.gas });
    this.last = { ...signed, sentAt: Date.now(), isTaken };
    this.wasTaken ||= isTaken;
  }

  markTaken(): void {
    if (this.last) this.last.isTaken = this.wasTaken = true;
  }

  /** The latest transaction that makes `call`. */
  hashOf(call: Hash): Hash | undefined {
    return [...this.#offers].findLast(([, offer]) => offer.call === call)?.[0];
  }

  addDoubtful({ hash, call, gas }: Signed): void {
    if (this.#offers.has(hash)) return;
    this.#offers.set(hash, { call, gas });
    if (this.#doubtful.push(hash) > MAX_DOUBTFUL) this.#offers.delete(this.#doubtful.shift()!);
  }

  /** `undefined` while the nonce is unused, and while it cannot be told which transaction used it. */
  async poll(): Promise<Ending | undefined> {
    this.isInSight = false;
    this.#ending ??= await this.#findEnding();
    this.isInSight = true;
    return this.#ending;
  }

  async #findEnding(): Promise<Ending | undefined> {
    const head = await readHeadNumber(this.#client);
    const next = await readNonce(this.#client, this.#address, head);
    if (next <= this.nonce) {
      [this.unusedAt, this.next, this.usedSince] = [head, next, undefined];
      return undefined;
    }

    this.usedSince ??= Date.now();
    const receipt = await findReceipt(this.#client, [...this.#offers.keys()]);
    if (receipt === undefined) return this.isEmpty || (await this.#wentToAnother(head)) ? {} : undefined;
    const { call, gas } = this.#offers.get(receipt.transactionHash)!;
    learnFromReceipt(this.#client, receipt, gas);
    return { receipt, call };
  }

  /** A missing receipt shows nothing, since a node may be slow with it. Only the other transaction does. */
  async #wentToAnother(head: number): Promise<boolean> {
    const isUsed = async (block: number): Promise<boolean> =>
      (await readNonce(this.#client, this.#address, block)) > this.nonce;
    const number = await findFirst(head, isUsed);
    const hash = await findSent(this.#client, number, { from: this.#address, nonce: this.nonce });
    return hash !== undefined && !this.#offers.has(hash);
  }
}
