import { concatBytes, encodeCompactSize, encodeUint32, equalBytes } from "./bytes.ts";
import { fromWireHash, HASH_SIZE } from "./hash.ts";
import { decodeHeader, HEADER_SIZE } from "./header.ts";
import { hashPair } from "./merkle.ts";
import { splitBranch } from "./proof.ts";
import { ByteReader } from "./reader.ts";
import type { Hash, MerkleBranch, WireHash } from "./types.ts";

/** A block's weight limit over that of the smallest transaction, as in Bitcoin Core. */
const MAX_TRANSACTIONS = Math.floor(4_000_000 / 240);

export interface MatchedTransaction extends MerkleBranch {
  txid: Hash;
}

/** What Bitcoin Core's `gettxoutproof` returns: a header and a partial Merkle tree (BIP 37). */
export interface TxOutProof {
  header: Uint8Array;
  /** As the proof claims it. The header does not commit to it. */
  transactionCount: number;
  /** The transactions that it proves, in the block's order. */
  matches: MatchedTransaction[];
}

const levelWidth = (leaves: number, level: number): number => Math.ceil(leaves / 2 ** level);
const treeDepth = (leaves: number): number => 32 - Math.clz32(leaves - 1);

/**
 * Reads a `gettxoutproof` result and checks it against its own header.
 * @throws MalformedDataError
 */
export function decodeTxOutProof(bytes: Uint8Array): TxOutProof {
  const reader: ByteReader = new ByteReader(bytes, "the gettxoutproof data");
  const header = reader.take(HEADER_SIZE);
  const transactionCount = reader.uint32();
  if (transactionCount === 0 || transactionCount > MAX_TRANSACTIONS) {
    reader.fail(`claims a block of ${transactionCount} transactions`);
  }

  const hashCount = reader.compactSize();
  if (hashCount > transactionCount) reader.fail("has more hashes than its block has transactions");
  const hashes = splitBranch(reader.take(hashCount * HASH_SIZE));
  const flags = reader.take(reader.compactSize());
  reader.end();

  let [flagsUsed, hashesUsed] = [0, 0];
  const visit = (level: number, position: number): { hash: WireHash; matches: MatchedTransaction[] } => {
    const flagByte = flags[flagsUsed >> 3] ?? reader.fail("has too few flag bits");
    const leadsToMatch = (flagByte >> (flagsUsed++ & 7)) & 1;
    if (level === 0 || !leadsToMatch) {
      const hash = hashes[hashesUsed++] ?? reader.fail("has too few hashes");
      return { hash, matches: leadsToMatch ? [{ txid: fromWireHash(hash), index: position, siblings: [] }] : [] };
    }

    const left = visit(level - 1, 2 * position);
    const hasRight = 2 * position + 1 < levelWidth(transactionCount, level - 1);
    const right = hasRight ? visit(level - 1, 2 * position + 1) : { hash: left.hash, matches: [] };
    if (hasRight && equalBytes(left.hash, right.hash)) reader.fail("repeats a node of the Merkle tree");

    for (const { siblings } of left.matches) siblings.push(right.hash);
    for (const { siblings } of right.matches) siblings.push(left.hash);
    return { hash: hashPair(left.hash, right.hash), matches: [...left.matches, ...right.matches] };
  };

  const { hash, matches } = visit(treeDepth(transactionCount), 0);
  if (hashesUsed < hashes.length || Math.ceil(flagsUsed / 8) < flags.length) reader.fail("has unused hashes or flags");
  if (fromWireHash(hash) !== decodeHeader(header).merkleRoot) reader.fail("does not lead to its header's Merkle root");
  return { header, transactionCount, matches };
}

/** Writes one transaction's branch as `gettxoutproof` would for a block of `transactionCount` transactions. */
export function encodeTxOutProof(
  header: Uint8Array,
  transactionCount: number,
  leaf: WireHash,
  { index, siblings }: MerkleBranch,
): Uint8Array {
  if (index >= transactionCount || treeDepth(transactionCount) !== siblings.length) {
    throw new RangeError(`the branch is not one of a block of ${transactionCount} transactions`);
  }

  const hashAt = (level: number, position: number): WireHash => (position === index >> level ? leaf : siblings[level]!);
  return encodePartialTree(header, transactionCount, [index], hashAt);
}

/** @param hashAt Asked for the leaves at `indexes`, and for the nodes beside their paths. */
export function encodePartialTree(
  header: Uint8Array,
  transactionCount: number,
  indexes: readonly number[],
  hashAt: (level: number, position: number) => WireHash,
): Uint8Array {
  const hashes: WireHash[] = [];
  const bits: boolean[] = [];
  const visit = (level: number, position: number): void => {
    if (position >= levelWidth(transactionCount, level)) return;

    const onPath = indexes.some((index) => position === index >> level);
    bits.push(onPath);
    if (!onPath || level === 0) hashes.push(hashAt(level, position));
    else for (const child of [2 * position, 2 * position + 1]) visit(level - 1, child);
  };
  visit(treeDepth(transactionCount), 0);

  const flags = new Uint8Array(Math.ceil(bits.length / 8));
  for (const [i, bit] of bits.entries()) flags[i >> 3]! |= Number(bit) << (i & 7);
  const counts = [encodeUint32(transactionCount), encodeCompactSize(hashes.length)];
  return concatBytes([header, ...counts, ...hashes, encodeCompactSize(flags.length), flags]);
}
