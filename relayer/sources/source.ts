import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";

/** A confirmed transaction that pays a watched script. */
export interface Payment {
  txid: Hash;
  block: BlockRef;
  script: Uint8Array;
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

  /** A whole block, with its witnesses. */
  getBlock(block: BlockRef): Promise<Uint8Array>;

  /** A main-chain transaction and its branch. A source without a transaction index needs `height`. */
  getInclusion(txid: Hash, height?: number): Promise<Inclusion>;

  /** The transactions from height `from` to `to`, both included, that pay any of `scripts`: one entry a script. */
  findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]>;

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
