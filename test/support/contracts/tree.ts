// Transactions and Merkle trees for proofs, well-formed or not.
import { hash256, hex, type Block } from "./model.ts";

/** Every level of the tree over `leaves`, the root's last. */
export function levelsOf(leaves: Buffer[]): Buffer[][] {
  if (leaves.length === 1) return [leaves];
  const parents = [];
  for (let i = 0; i < leaves.length; i += 2)
    parents.push(hash256(Buffer.concat([leaves[i], leaves[i + 1] ?? leaves[i]])));
  return [leaves, ...levelsOf(parents)];
}

export function treeOf(leaves: Buffer[]) {
  const levels = levelsOf(leaves);
  const branch = (index: number) =>
    levels.slice(0, -1).map((nodes, level) => nodes[(index >> level) ^ 1] ?? nodes[index >> level]);
  return { levels, root: levels.at(-1)[0], branch };
}

/** The root that any branch leads to. */
export function rootOf(leaf: Buffer, index: number | bigint, siblings: Buffer[]): Buffer {
  const isRight = (level: number) => (BigInt(index) >> BigInt(level)) & 1n;
  return siblings.reduce(
    (node, sibling, level) => hash256(Buffer.concat(isRight(level) ? [sibling, node] : [node, sibling])),
    leaf,
  );
}

export function proofOf(block: Block, index: number | bigint, siblings: Buffer[], coinbase: Buffer[] = []) {
  return {
    height: block.height,
    headers: hex(block.raw),
    index,
    siblings: hex(...siblings),
    coinbase: hex(...coinbase),
  };
}

export interface TxFields {
  previousTxid?: Buffer;
  outputIndex?: number;
  inputScript?: Buffer;
  value?: bigint;
  outputScript?: Buffer;
  lockTime?: number;
}

/** A transaction of one input and one output: 60 bytes, and its two scripts. */
export function transactionOf(fields: TxFields = {}): Buffer {
  const { previousTxid = Buffer.alloc(32, 0xaa), outputIndex = 0, value = 1000n, lockTime = 0 } = fields;
  const { inputScript = Buffer.alloc(0), outputScript = Buffer.alloc(22, 0x51) } = fields;
  const uint32 = (number: number) => Buffer.from(Uint32Array.of(number).buffer);
  const script = (bytes: Buffer) => Buffer.concat([Buffer.of(bytes.length), bytes]);
  const input = [previousTxid, uint32(outputIndex), script(inputScript), uint32(0xffffffff)];
  const output = [Buffer.from(BigUint64Array.of(value).buffer), script(outputScript)];
  return Buffer.concat([uint32(2), Buffer.of(1), ...input, Buffer.of(1), ...output, uint32(lockTime)]);
}

export const COINBASE_INPUT = { previousTxid: Buffer.alloc(32), outputIndex: 0xffffffff };

/** A coinbase, then payments that differ from each other. */
export const transactionsOf = (count: number): Buffer[] =>
  Array.from({ length: count }, (_, i) =>
    transactionOf(i === 0 ? { ...COINBASE_INPUT, inputScript: Buffer.of(1, 1) } : { lockTime: i }),
  );

/** The same transaction in the segwit serialisation, with one witness item. */
export const withWitness = (rawTx: Buffer): Buffer =>
  Buffer.concat([rawTx.subarray(0, 4), Buffer.of(0, 1), rawTx.subarray(4, -4), Buffer.of(1, 1, 7), rawTx.subarray(-4)]);

export function flipBit(bytes: Buffer, bit: number): Buffer {
  const copy = Buffer.from(bytes);
  copy[bit >> 3] ^= 1 << (bit & 7);
  return copy;
}
