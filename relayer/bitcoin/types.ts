declare const order: unique symbol;

/** A block hash or txid as explorers show it: 64 lower-case hex digits, no `0x`. */
export type Hash = string & { readonly [order]: "explorer" };

/** A hash as it stands in headers, transactions and branches: 32 bytes, the reverse of what explorers show. */
export type WireHash = Uint8Array & { readonly [order]: "wire" };

export type Network = "mainnet" | "testnet3" | "testnet4" | "signet" | "regtest";

export interface BlockRef {
  height: number;
  hash: Hash;
}

/** A transaction's place in its block. */
export interface MerkleBranch {
  index: number;
  /** Leaf to root. */
  siblings: WireHash[];
}

/** A transaction with all that ties it to its block's header. */
export interface Inclusion extends MerkleBranch {
  txid: Hash;
  /** Without its witness. */
  rawTx: Uint8Array;
  height: number;
  /** The block's 80 bytes. */
  header: Uint8Array;
  /** Present when a pair of nodes on the branch reads as a transaction, so that the proof must fix the tree's depth. */
  coinbase?: { rawTx: Uint8Array; siblings: WireHash[] } | undefined;
}
