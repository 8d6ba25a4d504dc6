import { opcodes, script as scripts, Transaction } from "bitcoinjs-lib";
import { buildWitnessTree, witnessCommitmentScript } from "../bitcoin/block.ts";
import { concatBytes, encodeCompactSize, encodeUint32, viewOf } from "../bitcoin/bytes.ts";
import { fromWireHash, hash256, HASH_SIZE } from "../bitcoin/hash.ts";
import { encodeHeader, type HeaderFields, headerHash } from "../bitcoin/header.ts";
import { buildMerkleTree } from "../bitcoin/merkle.ts";
import { bitsToTarget, formatBits, workOfBits } from "../bitcoin/target.ts";
import { splitTransaction, stripWitness } from "../bitcoin/transaction.ts";
import { UsageError } from "../common/errors.ts";

const NONCE_OFFSET = 76;
const MAX_WORK = 2n ** 24n;
const SUBSIDY = 5_000_000_000n;
const ANYONE_CAN_SPEND = Uint8Array.of(opcodes.OP_TRUE);

/** Finds the lowest nonce with which a header meets its own target. No other field is checked. */
export function mineHeader(fields: Omit<HeaderFields, "nonce">): Uint8Array {
  const target = bitsToTarget(fields.bits);
  if (target === undefined || workOfBits(fields.bits) > MAX_WORK) {
    throw new UsageError(`bits ${formatBits(fields.bits)} cannot be mined in a test`, { hint: "Try 0x2000ffff." });
  }

  const header = encodeHeader({ ...fields, nonce: 0 });
  const view = viewOf(header);
  for (let nonce = 1; BigInt(`0x${headerHash(header)}`) > target; nonce++) view.setUint32(NONCE_OFFSET, nonce, true);
  return header;
}

export interface BlockTemplate extends Omit<HeaderFields, "nonce" | "merkleRoot"> {
  height: number;
  /** Goes into the coinbase, so that rival blocks differ. */
  tag: number;
  /** Those after the coinbase, with their witnesses. */
  transactions: readonly Uint8Array[];
}

/** Mines a whole block, whose coinbase has its height (BIP 34) and, where needed, a witness commitment (BIP 141). */
export function mineBlock({ height, tag, transactions, ...fields }: BlockTemplate): Uint8Array {
  const coinbase = new Transaction();
  const script = scripts.compile([scripts.number.encode(height), encodeUint32(tag)]);
  coinbase.addInput(new Uint8Array(HASH_SIZE), 0xffffffff, undefined, script);
  coinbase.addOutput(ANYONE_CAN_SPEND, SUBSIDY);

  const parts = transactions.map(splitTransaction);
  if (parts.some(({ hasWitness }) => hasWitness)) {
    const reservedValue = new Uint8Array(HASH_SIZE);
    coinbase.setWitness(0, [reservedValue]);
    coinbase.addOutput(witnessCommitmentScript(buildWitnessTree(parts).root, reservedValue), 0n);
  }

  const all = [coinbase.toBuffer(), ...transactions];
  const merkleRoot = fromWireHash(buildMerkleTree(all.map((raw) => hash256(stripWitness(raw)))).root);
  return concatBytes([mineHeader({ ...fields, merkleRoot }), encodeCompactSize(all.length), ...all]);
}
