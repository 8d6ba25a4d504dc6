import { concatBytes, equalBytes, viewOf } from "./bytes.ts";
import { ProofError } from "./errors.ts";
import { hash256, HASH_SIZE } from "./hash.ts";
import type { MerkleBranch, WireHash } from "./types.ts";

/** Two hashes side by side. A transaction of this size can pass for such a pair, and the reverse. */
export const PAIR_SIZE = 64;

/** The contracts take no deeper branch. No block has one deeper than 17. */
const MAX_DEPTH = 127;
const COINBASE_OUTPUT_INDEX = 0xffffffff;
const MAX_OUTPUT_INDEX = 2 ** 17 - 1;
export const MAX_MONEY = 21_000_000n * 100_000_000n;
/** What 64 bytes leave for the two scripts of a transaction with one input and one output. */
const SCRIPT_BYTES = 4;

export interface MerkleTree {
  root: WireHash;
  /** Leaves first, without the root's level. */
  levels: WireHash[][];
  /** Two real neighbours are equal, so a shorter list of leaves has the same root (CVE-2012-2459). */
  mutated: boolean;
}

export function hashPair(left: WireHash, right: WireHash): WireHash {
  return hash256(concatBytes([left, right]));
}

export function buildMerkleTree(leaves: readonly WireHash[]): MerkleTree {
  const levels: WireHash[][] = [];
  let mutated = false;
  let level = [...leaves];
  while (level.length > 1) {
    const parents: WireHash[] = [];
    for (let i = 0; i < level.length; i += 2) {
      const [left, right] = [level[i]!, level[i + 1]];
      if (right && equalBytes(left, right)) mutated = true;
      parents.push(hashPair(left, right ?? left));
    }
    levels.push(level);
    level = parents;
  }
  if (!level[0]) throw new RangeError("a Merkle tree needs a leaf");
  return { root: level[0], levels, mutated };
}

export function merkleBranch({ levels }: MerkleTree, index: number): MerkleBranch {
  const leaves = levels[0]?.length ?? 1;
  if (!Number.isInteger(index) || index < 0 || index >= leaves) throw new RangeError(`no leaf ${index} of ${leaves}`);
  return { index, siblings: levels.map((level, depth) => level[(index >> depth) ^ 1] ?? level[index >> depth]!) };
}

/**
 * Climbs a branch: the root that it leads to, and the lowest level whose pair reads as a transaction, if any.
 * @throws ProofError if the branch is too deep, or the index is not the only one for this leaf.
 */
export function climbBranch(
  leaf: WireHash,
  { index, siblings }: MerkleBranch,
): { root: WireHash; ambiguousLevel: number | undefined } {
  const depth = siblings.length;
  if (depth > MAX_DEPTH) {
    const message = `a branch of ${depth} levels is deeper than ${MAX_DEPTH}`;
    throw new ProofError("InvalidBranchLength", [depth * HASH_SIZE], message);
  }
  if (!Number.isSafeInteger(index) || index < 0 || index >= 2 ** depth) {
    throw new ProofError("IndexOutOfRange", [index, depth], `index ${index} does not fit a branch of ${depth} levels`);
  }

  let node = leaf;
  let ambiguousLevel: number | undefined;
  for (const [level, sibling] of siblings.entries()) {
    const isRight = Math.floor(index / 2 ** level) % 2 === 1;
    if (isRight && equalBytes(node, sibling)) {
      const message = `index ${index} points at the copy that pads level ${level} of the tree`;
      throw new ProofError("DuplicateSibling", [level], message);
    }

    const pair = concatBytes(isRight ? [sibling, node] : [node, sibling]);
    if (readsAsTransaction(pair)) ambiguousLevel ??= level;
    node = hash256(pair);
  }
  return { root: node, ambiguousLevel };
}

/** Whether 64 bytes could be a valid transaction: one input, one output, and a plausible output index and value. */
export function readsAsTransaction(pair: Uint8Array): boolean {
  // version 4 | 1 | txid 32 | output index 4 | length, script | sequence 4 | 1 | value 8 | length, script | locktime 4
  if (pair[4] !== 1) return false;

  const view = viewOf(pair);
  const outputIndex = view.getUint32(37, true);
  const inputScript = view.getUint8(41);
  return (
    (outputIndex <= MAX_OUTPUT_INDEX || outputIndex === COINBASE_OUTPUT_INDEX) &&
    inputScript <= SCRIPT_BYTES &&
    pair[46 + inputScript] === 1 &&
    view.getBigUint64(47 + inputScript, true) <= MAX_MONEY &&
    pair[55 + inputScript] === SCRIPT_BYTES - inputScript
  );
}
