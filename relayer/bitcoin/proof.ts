import { chunkBytes, concatBytes, fromHex, type Hex, toHex } from "./bytes.ts";
import { MalformedDataError, ProofError } from "./errors.ts";
import { fromWireHash, hash256, HASH_SIZE, toWireHash } from "./hash.ts";
import { countHeaders, decodeHeader, headerAt } from "./header.ts";
import { climbBranch, PAIR_SIZE } from "./merkle.ts";
import type { Hash, Inclusion, WireHash } from "./types.ts";

/** Shows that a transaction is in a block: the contracts' struct, as viem takes it. */
export interface TxProof {
  height: bigint;
  /** The block's header. It may go on with its descendants, which BtcRelayLite needs for old blocks. */
  headers: Hex;
  index: bigint;
  /** 32 bytes each, leaf to root. */
  siblings: Hex;
  /** Usually empty. Else the block's coinbase, then its branch. */
  coinbase: Hex;
}

/** A transaction with its proof: the arguments of `verifyTx` and `relayTx`. */
export interface ProvenTx {
  txid: Hash;
  /** Without its witness. */
  rawTx: Hex;
  proof: TxProof;
}

/**
 * Turns what a source's `getInclusion` gives into the arguments of `verifyTx` and `relayTx`.
 * @param descendants Headers that follow the block's own.
 */
export function toProvenTx(inclusion: Inclusion, descendants: Uint8Array = new Uint8Array()): ProvenTx {
  const { txid, rawTx, height, header, index, siblings, coinbase } = inclusion;
  const proof = {
    height: BigInt(height),
    headers: toHex(concatBytes([header, descendants])),
    index: BigInt(index),
    siblings: toHex(concatBytes(siblings)),
    coinbase: toHex(concatBytes(coinbase ? [coinbase.rawTx, ...coinbase.siblings] : [])),
  };
  return { txid, rawTx: toHex(rawTx), proof };
}

/** The reverse of `toProvenTx`. It checks lengths only: `checkInclusion` does the rest. */
export function toInclusion({ txid, rawTx, proof }: ProvenTx): Inclusion {
  const headers = fromHex(proof.headers, "proof.headers");
  if (countHeaders(headers) === 0) throw new MalformedDataError("the proof has no header");

  const siblings = splitBranch(fromHex(proof.siblings, "proof.siblings"));
  const coinbase = splitCoinbase(fromHex(proof.coinbase, "proof.coinbase"), siblings.length);
  return {
    txid,
    rawTx: fromHex(rawTx, "rawTx"),
    height: Number(proof.height),
    header: headerAt(headers, 0),
    index: Number(proof.index),
    siblings,
    ...(coinbase && { coinbase }),
  };
}

export function splitBranch(bytes: Uint8Array): WireHash[] {
  if (bytes.length % HASH_SIZE === 0) return chunkBytes(bytes, HASH_SIZE) as WireHash[];
  const message = `a branch of ${bytes.length} bytes is not a whole number of 32-byte hashes`;
  throw new ProofError("InvalidBranchLength", [bytes.length], message);
}

/** Reads `TxProof.coinbase` for a branch of `depth` levels. */
export function splitCoinbase(bytes: Uint8Array, depth: number): Inclusion["coinbase"] {
  if (bytes.length === 0) return undefined;

  const size = bytes.length - depth * HASH_SIZE;
  if (size <= 0) throw invalidCoinbase();
  return { rawTx: bytes.subarray(0, size), siblings: splitBranch(bytes.subarray(size)) };
}

/** Whether a pair of nodes on the branch reads as a transaction, so that the proof must carry the coinbase. */
export function needsCoinbase(inclusion: Pick<Inclusion, "txid" | "index" | "siblings">): boolean {
  return climbBranch(toWireHash(inclusion.txid), inclusion).ambiguousLevel !== undefined;
}

/**
 * Applies the contracts' proof rules: the transaction is in the block of this header. Whether that block is on the
 * main chain is another question.
 * @throws ProofError, or MalformedDataError if `txid` is not the transaction's.
 */
export function checkInclusion(inclusion: Inclusion): void {
  const { txid, rawTx, header, siblings, coinbase } = inclusion;
  if (rawTx.length === PAIR_SIZE) {
    const message = `transaction ${txid} is 64 bytes long, so it cannot be told from a node of the Merkle tree`;
    throw new ProofError("SixtyFourByteTransaction", [], message);
  }
  if (rawTx.length > 5 && rawTx[4] === 0 && rawTx[5] !== 0) {
    throw new ProofError("TransactionHasWitness", [], `transaction ${txid} is given with its witness`, "Strip it.");
  }

  const leaf = hash256(rawTx);
  if (fromWireHash(leaf) !== txid) {
    throw new MalformedDataError(`the transaction hashes to ${fromWireHash(leaf)}, not to ${txid}`);
  }

  const headerRoot = decodeHeader(header).merkleRoot;
  if (coinbase) {
    if (coinbase.rawTx.length === PAIR_SIZE || coinbase.siblings.length !== siblings.length) throw invalidCoinbase();
    const climbed = climbBranch(hash256(coinbase.rawTx), { index: 0, siblings: coinbase.siblings });
    if (fromWireHash(climbed.root) !== headerRoot) throw invalidCoinbase();
  }

  const { root, ambiguousLevel } = climbBranch(leaf, inclusion);
  if (!coinbase && ambiguousLevel !== undefined) {
    const message = `the pair of nodes at level ${ambiguousLevel} of the branch of ${txid} reads as a transaction`;
    throw new ProofError("AmbiguousBranch", [ambiguousLevel], message, "Add the block's coinbase to the proof.");
  }

  const branchRoot = fromWireHash(root);
  if (branchRoot !== headerRoot) {
    const message = `the branch of ${txid} leads to ${branchRoot}, not to the header's Merkle root ${headerRoot}`;
    throw new ProofError("MerkleRootMismatch", [headerRoot, branchRoot], message);
  }
}

function invalidCoinbase(): ProofError {
  const message = "the proof's coinbase has no branch of the same depth to the same Merkle root";
  return new ProofError("InvalidCoinbaseProof", [], message);
}
