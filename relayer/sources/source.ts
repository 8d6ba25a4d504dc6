import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import type { SourceError } from "./errors.ts";

/** A confirmed transaction that pays a watched script. */
export interface Payment {
  txid: Hash;
  block: BlockRef;
  script: Uint8Array;
}

/** A confirmed transaction that an index lists for a script. It may be false, misplaced, or only spend from the script. */
export interface Candidate {
  txid: Hash;
  /** As the server states it. */
  height: number;
  blockHash?: Hash | undefined;
}

export interface HistoryQuery {
  script: Uint8Array;
  /** The lowest height of interest. */
  from: number;
  /** Of an earlier answer to the same query, once every candidate in it has been dealt with. */
  version?: string | undefined;
}

/** What an index says of one script. No answer is final: an index can be late, and can leave a transaction out. */
export type ScriptHistory =
  /** All that the index has from the query's height, oldest first. Some may be a little lower. */
  | { status: "listed"; candidates: Candidate[]; version?: string | undefined }
  /** The server has announced no change since the query's `version`. */
  | { status: "unchanged" }
  | { status: "failed"; error: SourceError };

/** An RPC method that a node does not let this client call. */
export interface RefusedMethod {
  method: string;
  /** What is lost without it, as a noun phrase. */
  neededFor: string;
  /** `false` if headers, and proofs at a given height, work without it. */
  required: boolean;
}

/** What a server says of itself. Each member is absent where it does not say. */
export interface SourceStatus {
  /** Its node has not caught up with the network yet. */
  initialDownload?: boolean | undefined;
  /** The height of its last whole block. */
  blocks?: number | undefined;
  /** The height of its best header. */
  headers?: number | undefined;
  /** The lowest block that a pruned node keeps. */
  prunedHeight?: number | undefined;
  /** The server's name and version, safe to show. */
  software?: string | undefined;
  /** Whether the node has `-txindex`. Only after a probe. */
  txIndex?: boolean | undefined;
  /** Only after a probe. */
  refusedMethods?: RefusedMethod[] | undefined;
}

export interface StatusOptions {
  /** Also tries each call that the source may need, which takes several requests. */
  probe?: boolean | undefined;
}

/**
 * A way of reading Bitcoin's main chain. Nothing that it says is trusted: a source checks that headers link, that
 * blocks and transactions match their hashes and that branches match their header, and its callers apply the consensus
 * rules. A method that a kind cannot serve throws an error that names a kind that can.
 */
export interface BitcoinSource {
  /** For logs, errors and metrics: holds no password or token. */
  readonly name: string;

  /** The sources behind one that combines several. */
  readonly members?: readonly BitcoinSource[];

  /** `undefined` where the source cannot tell. */
  getNetwork(): Promise<Network | undefined>;

  getTip(): Promise<BlockRef>;

  /** Up to `count` linked 80-byte headers from height `from`: fewer, or none, only where the source's chain ends. */
  getHeaders(from: number, count: number): Promise<Uint8Array>;

  /** Cumulative work up to and including the block; `undefined` where the source does not give it. */
  getChainWork(block: BlockRef): Promise<bigint | undefined>;

  /** The height of the block with this hash, where the source can look it up. The block may be stale. */
  getBlockHeight?(hash: Hash): Promise<number | undefined>;

  getStatus?(options?: StatusOptions): Promise<SourceStatus>;

  /** Whether `getBlock` works at all. A block may still be pruned. */
  servesBlocks?(): Promise<boolean>;

  /** A whole block, with its witnesses. */
  getBlock(block: BlockRef): Promise<Uint8Array>;

  /** A main-chain transaction and its branch. A source without a transaction index needs `height`. */
  getInclusion(txid: Hash, height?: number): Promise<Inclusion>;

  /** The transactions from height `from` to `to`, both included, that pay any of `scripts`: one entry a script. */
  findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]>;

  /**
   * Asks the source's index about each script, and answers in the same order. It never rejects: a script that cannot be
   * served fails alone.
   */
  readHistories?(queries: readonly HistoryQuery[]): Promise<ScriptHistory[]>;

  /**
   * Resolves when the tip may differ from `known`, after `timeoutMs`, or when `signal` aborts, whichever is first. A
   * source that cannot be notified just waits.
   */
  waitForBlock(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void>;

  /**
   * Tells the source of blocks whose heights are known, newest first. A source that can only ask by hash (P2P) starts
   * from these instead of from genesis.
   */
  hint?(blocks: readonly BlockRef[]): void;

  /** Drops connections and timers. */
  close(): Promise<void>;
}
