import { concatBytes, equalBytes } from "./bytes.ts";
import { MalformedDataError } from "./errors.ts";
import { fromWireHash, hash256, HASH_SIZE, toWireHash } from "./hash.ts";
import { decodeHeader, HEADER_SIZE } from "./header.ts";
import { buildMerkleTree, climbBranch, merkleBranch, type MerkleTree } from "./merkle.ts";
import { ByteReader } from "./reader.ts";
import { firstWitnessOf, isCoinbase, joinWithoutWitness, outputsOf, readTransaction } from "./transaction.ts";
import type { TxParts } from "./transaction.ts";
import type { Hash, Inclusion, WireHash } from "./types.ts";

/** No valid block, and so no transaction, is larger. */
export const MAX_BLOCK_SIZE = 4_000_000;

/** `OP_RETURN`, a push of 36 bytes, and the tag of BIP 141. */
const COMMITMENT_PREFIX = Uint8Array.of(0x6a, 0x24, 0xaa, 0x21, 0xa9, 0xed);

export interface BlockTransaction extends TxParts {
  wireTxid: WireHash;
}

/** A block whose transactions match its header. */
export interface Block {
  hash: Hash;
  header: Uint8Array;
  transactions: [coinbase: BlockTransaction, ...BlockTransaction[]];
  tree: MerkleTree;
}

/**
 * Reads a block and checks its transactions against its Merkle root. Witnesses are left to `checkWitnesses`.
 * @throws MalformedDataError if it is cut short, does not match its header, or is a mutated copy of a real block.
 */
export function decodeBlock(raw: Uint8Array): Block {
  const reader: ByteReader = new ByteReader(raw, "the block");
  if (raw.length > MAX_BLOCK_SIZE) reader.fail(`is ${raw.length} bytes, and the limit is ${MAX_BLOCK_SIZE}`);

  const header = Uint8Array.from(reader.take(HEADER_SIZE));
  const transactions: BlockTransaction[] = [];
  for (let left = reader.compactSize(); left > 0; left--) {
    const parts = readTransaction(reader);
    transactions.push({ ...parts, wireTxid: hash256(joinWithoutWitness(parts)) });
  }
  reader.end();

  // Inner nodes passed off as 64-byte transactions give the same root, but the first cannot pass for a coinbase.
  const [coinbase, ...others] = transactions;
  if (!coinbase || !isCoinbase(coinbase)) reader.fail("does not start with a coinbase");

  const { hash, merkleRoot } = decodeHeader(header);
  const tree = buildMerkleTree(transactions.map(({ wireTxid }) => wireTxid));
  if (fromWireHash(tree.root) !== merkleRoot) reader.fail("has transactions that do not match its Merkle root");
  if (tree.mutated) reader.fail("repeats transactions to match its Merkle root");
  return { hash, header, transactions: [coinbase, ...others], tree };
}

/** A transaction's position in the block, if it is there. */
export function findTransaction(block: Block, txid: Hash): number | undefined {
  const wanted = toWireHash(txid);
  const index = block.transactions.findIndex(({ wireTxid }) => equalBytes(wireTxid, wanted));
  return index < 0 ? undefined : index;
}

/** The transaction at `index` with its branch, and with the coinbase if the branch is ambiguous without it. */
export function inclusionAt(block: Block, height: number, index: number): Inclusion {
  const branch = merkleBranch(block.tree, index);
  const transaction = block.transactions[index]!;
  const txid = fromWireHash(transaction.wireTxid);
  const inclusion = { txid, rawTx: joinWithoutWitness(transaction), height, header: block.header, ...branch };
  if (climbBranch(transaction.wireTxid, branch).ambiguousLevel === undefined) return inclusion;

  const { siblings } = merkleBranch(block.tree, 0);
  return { ...inclusion, coinbase: { rawTx: joinWithoutWitness(block.transactions[0]), siblings } };
}

/** The tree of wtxids, in which the coinbase counts as zero (BIP 141). */
export function buildWitnessTree(afterCoinbase: readonly { raw: Uint8Array }[]): MerkleTree {
  return buildMerkleTree([new Uint8Array(HASH_SIZE) as WireHash, ...afterCoinbase.map(({ raw }) => hash256(raw))]);
}

/** The coinbase output script that commits to a block's witnesses. */
export function witnessCommitmentScript(witnessRoot: WireHash, reservedValue: Uint8Array): Uint8Array {
  return concatBytes([COMMITMENT_PREFIX, hash256(concatBytes([witnessRoot, reservedValue]))]);
}

/** The last such script in a coinbase, without any bytes that follow its hash. */
export function findWitnessCommitment(coinbase: TxParts): Uint8Array | undefined {
  const size = COMMITMENT_PREFIX.length + HASH_SIZE;
  return outputsOf(coinbase)
    .findLast(({ script }) => script.length >= size && COMMITMENT_PREFIX.every((byte, i) => byte === script[i]))
    ?.script.subarray(0, size);
}

/**
 * Checks the witnesses that a block has against its coinbase's commitment. A block without any passes.
 * @throws MalformedDataError
 */
export function checkWitnesses({ transactions }: Block): void {
  if (!transactions.some(({ hasWitness }) => hasWitness)) return;

  const [coinbase, ...others] = transactions;
  const commitment = findWitnessCommitment(coinbase);
  const [reservedValue, ...extra] = firstWitnessOf(coinbase);
  const matches =
    commitment &&
    reservedValue?.length === HASH_SIZE &&
    extra.length === 0 &&
    equalBytes(commitment, witnessCommitmentScript(buildWitnessTree(others).root, reservedValue));
  if (!matches) throw new MalformedDataError("the block has witnesses that do not match its coinbase's commitment");
}
