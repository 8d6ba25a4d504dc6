import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { decodeBlock } from "../../../relayer/bitcoin/block.ts";
import { genesisHeader } from "../../../relayer/bitcoin/genesis.ts";
import { splitHeaders } from "../../../relayer/bitcoin/header.ts";
import { buildMerkleTree, merkleBranch } from "../../../relayer/bitcoin/merkle.ts";
import { outputsOf, splitTransaction } from "../../../relayer/bitcoin/transaction.ts";
import type { Network, WireHash } from "../../../relayer/bitcoin/types.ts";
import type { RegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { dataPath } from "../shared-data.ts";

export const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");
export const reversedHex = (bytes: Uint8Array) => Buffer.from(bytes).reverse().toString("hex");
export const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest();
export const idOf = (bytes: Uint8Array) => reversedHex(sha256(sha256(bytes)));

/** A copy with one bit changed. A negative offset counts from the end. */
export function flip(bytes: Uint8Array, offset: number) {
  const copy = Uint8Array.from(bytes);
  copy[offset < 0 ? copy.length + offset : offset] ^= 1;
  return copy;
}

export interface Leaf {
  wireTxid: WireHash;
  raw: Uint8Array;
}

/** A main chain, which may have gaps. */
export interface ChainData {
  network: Network;
  tipHeight(): number;
  header(height: number): Uint8Array | undefined;
  block(height: number): Uint8Array | undefined;
  chainWork?(height: number): bigint | undefined;
  /** In place of the block's transactions. */
  leaves?(height: number): Leaf[] | undefined;
}

export function regtestData(chain: RegtestChain): ChainData {
  return {
    network: "regtest",
    tipHeight: () => chain.tip.height,
    header: (height) => chain.blockAt(height).header,
    block: (height) => chain.blockAt(height).raw,
    chainWork: (height) => chain.blockAt(height).chainWork,
  };
}

/** A run of real headers, with the genesis header and those of `blockHeights` whole. */
export function realData(network: Network, first: number, last: number, blockHeights: number[] = []): ChainData {
  const headers = splitHeaders(readFileSync(dataPath("chain", "headers", `${network}-${first}-${last}.bin`)));
  const genesis = genesisHeader(network);
  const path = (height: number) => dataPath("chain", "blocks", `${network}-${height}.bin`);
  const blocks = new Map(blockHeights.filter((h) => existsSync(path(h))).map((h) => [h, readFileSync(path(h))]));
  return {
    network,
    tipHeight: () => last,
    header: (height) => (height === 0 ? genesis : headers[height - first]),
    block: (height) => blocks.get(height),
  };
}

export type Lie =
  /** The header at `lieHeight` is another. */
  | "header"
  /** Transactions are changed, alone and in their blocks. */
  | "transaction"
  /** Branches have a wrong node, and blocks a wrong transaction. */
  | "branch"
  /** Each block is its parent. */
  | "block"
  /** The coinbase's witness is changed. */
  | "witness"
  /** Every transaction is in every script's history, as if it paid that script. */
  | "payment";

export type Fault =
  /** Takes requests and never answers. */
  | "stall"
  /** Answers with bytes of no protocol. */
  | "garbage"
  /** Answers without end. */
  | "flood"
  /** Closes the connection at each request. */
  | "hangup";

/** Decoding a real block is slow, so all servers share the result. */
const indexes = new WeakMap<object, ReturnType<typeof buildIndex>>();
const hashes = new WeakMap<Uint8Array, string>();

function buildIndex(leaves: Leaf[]) {
  const transactions = leaves.map(({ wireTxid, raw }) => ({
    txid: reversedHex(wireTxid),
    raw,
    scripts: outputsOf(splitTransaction(raw)).map(({ script }) => script),
  }));
  const scriptHashes = transactions.map(({ scripts }) => scripts.map((script) => hex(sha256(script))));
  return { transactions, scriptHashes, tree: buildMerkleTree(leaves.map(({ wireTxid }) => wireTxid)) };
}

/** What a stand-in server knows, and how it misbehaves. Tests set the fields while it runs. */
export class ServedChain {
  readonly data: ChainData;
  /** How many of the newest blocks it has not seen. */
  lag = 0;
  /** How many of the newest blocks its index of scripts has not seen, though its tip shows them. */
  indexLag = 0;
  /** The txids that its index leaves out: it is late with them, has lost them, or answers from an old cache. */
  readonly unindexed = new Set<string>();
  /** A longer history is refused, in that server's way. */
  maxHistory = Infinity;
  lie: Lie | undefined;
  lieHeight = 0;
  fault: Fault | undefined;
  readonly mempool = new Map<string, Uint8Array>();
  /** What it has been asked, in order. */
  readonly requests: string[] = [];
  #heights = new Map<string, number>();
  #heightsFor = "";

  constructor(data: ChainData) {
    this.data = data;
  }

  get tipHeight() {
    return this.data.tipHeight() - this.lag;
  }

  header(height: number) {
    const header = height >= 0 && height <= this.tipHeight ? this.data.header(height) : undefined;
    return header && this.lie === "header" && height === this.lieHeight ? flip(header, 40) : header;
  }

  /** As many as there are in a row. */
  headers(from: number, count: number) {
    const headers: Uint8Array[] = [];
    for (let header; headers.length < count && (header = this.header(from + headers.length));) headers.push(header);
    return headers;
  }

  hash(height: number) {
    const header = this.header(height);
    if (header && !hashes.has(header)) hashes.set(header, idOf(header));
    return header && hashes.get(header);
  }

  heightOf(hash: string) {
    const state = `${this.hash(this.tipHeight)} ${this.lie} ${this.lieHeight}`;
    if (state !== this.#heightsFor) {
      this.#heightsFor = state;
      this.#heights = new Map([[this.hash(0)!, 0]]);
      for (let height = this.tipHeight; this.header(height); height--) this.#heights.set(this.hash(height)!, height);
    }
    return this.#heights.get(hash);
  }

  block(hash: string) {
    const height = this.heightOf(hash);
    const raw = height === undefined ? undefined : this.data.block(this.lie === "block" ? height - 1 : height);
    if (!raw) return undefined;
    if (this.lie === "transaction" || this.lie === "branch") return flip(raw, -1);
    return this.lie === "witness" ? flip(raw, 81 + decodeBlock(raw).transactions[0].raw.length - 5) : raw;
  }

  /** The transaction at `index` of the block at `height`, with its branch. */
  at(height: number, index: number) {
    const block = this.#index(height);
    const transaction = block?.transactions[index];
    if (!block || !transaction) return undefined;

    const { siblings } = merkleBranch(block.tree, index);
    if (this.lie === "branch" && siblings[0]) siblings[0] = flip(siblings[0], 0) as WireHash;
    const raw = this.lie === "transaction" ? flip(transaction.raw, -1) : transaction.raw;
    return { ...transaction, raw, height, index, siblings, blockLength: block.transactions.length };
  }

  locate(txid: string) {
    for (let height = this.tipHeight; this.header(height); height--) {
      const index = this.#index(height)?.transactions.findIndex((transaction) => transaction.txid === txid) ?? -1;
      if (index >= 0) return this.at(height, index);
    }
    return undefined;
  }

  rawTransaction(txid: string) {
    return this.locate(txid)?.raw ?? this.mempool.get(txid);
  }

  /** The confirmed transactions that its index has for the script with this SHA-256, oldest first. */
  history(scriptHash: string) {
    const found = [];
    for (let height = this.tipHeight; height > 0 && this.header(height); height--) {
      const matches = this.#index(height)?.scriptHashes.flatMap((hashes, index) =>
        this.lie === "payment" || hashes.includes(scriptHash) ? [this.at(height, index)!] : [],
      );
      found.unshift(...(matches ?? []));
    }
    return found.filter(({ txid, height }) => height <= this.tipHeight - this.indexLag && !this.unindexed.has(txid));
  }

  /** The ids of the unconfirmed transactions that pay the script with this SHA-256. */
  unconfirmed(scriptHash: string) {
    const pays = (raw: Uint8Array) =>
      outputsOf(splitTransaction(raw)).some(({ script }) => hex(sha256(script)) === scriptHash);
    return [...this.mempool].filter(([, raw]) => pays(raw)).map(([txid]) => txid);
  }

  #index(height: number) {
    if (!this.header(height)) return undefined;

    const leaves = this.data.leaves?.(height);
    const raw = leaves ?? this.data.block(height);
    if (raw && !indexes.has(raw)) indexes.set(raw, buildIndex(leaves ?? decodeBlock(raw as Uint8Array).transactions));
    return raw && indexes.get(raw);
  }
}
