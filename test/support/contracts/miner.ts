// Mines headers, valid or broken in a chosen way. The same call always gives the same block.
import {
  blockOf,
  expectedBits,
  hash256,
  medianTime,
  NETWORKS,
  PERIOD,
  targetOf,
  wireHashOf,
  workOf,
  type Block,
  type Rules,
} from "./model.ts";

/** In the past, so that no header is too new unless a test makes it so. */
const START_TIME = 1_600_000_000;

/** Regtest bits at which a prompt block is worth 128 late ones. */
export const HARD_BITS = 0x2000ffff;

/** Under `cheap` rules, bits at which a block takes 4 hashes, and is worth 4 at mainnet's limit. */
export const CHEAP_BITS = 0x1c3fffc0;

export interface Fields {
  /** Tells blocks on the same parent apart. */
  label?: string;
  /** Seconds after the parent: 600 unless told, and then no earlier than the rules allow. */
  delay?: number;
  time?: number;
  bits?: number;
  version?: number;
  merkleRoot?: Buffer;
  /** False for a hash above the target. */
  solved?: boolean;
  /** Those that decide the hash, for a block with no parent to take them from. */
  rules?: Rules;
}

/** Fields of a block that comes late enough for a test network's lowest difficulty. */
export const LATE = { delay: 1201 };

export function solve(parentHash: Buffer, fields: Fields, target = targetOf(fields.bits)): Buffer {
  const { label = "", version = 0x20000000, time, bits, solved = true } = fields;
  const raw = Buffer.alloc(80);
  raw.writeInt32LE(version, 0);
  parentHash.copy(raw, 4);
  (fields.merkleRoot ?? hash256(Buffer.concat([parentHash, Buffer.from(label)]))).copy(raw, 36);
  raw.writeUInt32LE(time, 68);
  raw.writeUInt32LE(bits, 72);
  const limit = Buffer.from(target.toString(16).padStart(64, "0"), "hex");
  for (let nonce = 0; ; nonce++) {
    raw.writeUInt32LE(nonce, 76);
    if (wireHashOf(raw, fields.rules).reverse().compare(limit) <= 0 === solved) return raw;
  }
}

/** A child of `parent` that is valid but for the fields given. With wrong bits, it still has the right ones' work. */
export function mineOn(parent: Block, fields: Fields = {}): Block {
  const time =
    fields.time ??
    (fields.delay === undefined ? Math.max(parent.time + 600, medianTime(parent) + 1) : parent.time + fields.delay);
  const rightBits = expectedBits(parent, time);
  const bits = fields.bits ?? rightBits;
  const mineable = targetOf(bits) < targetOf(rightBits) && workOf(bits) < 100_000n;
  const { rules } = parent;
  const target = targetOf(mineable ? bits : rightBits);
  return blockOf(solve(wireHashOf(parent.raw, rules), { ...fields, time, bits, rules }, target), parent);
}

/** `count` blocks on `parent`, or one for each entry of a list. */
export function mine(parent: Block, count: number | Fields[], fields: Fields = {}): Block[] {
  const list = typeof count === "number" ? Array.from({ length: count }, () => ({})) : count;
  return list.map((own) => (parent = mineOn(parent, { ...fields, ...own })));
}

export interface Start {
  rules?: Rules;
  height?: number;
  /** Of the period's first block, and of every block that is not late. */
  bits?: number;
  /** Seconds from the period's first block to the last block, where that lies beyond the eleven. */
  epochAge?: number;
  /** Fields of the eleven, oldest first. */
  fields?: (index: number) => Fields;
  chainWork?: bigint;
}

/** A block to start a relay from, at any height, with its ten ancestors and its period's first block. */
export function startAt(start: Start = {}): Block {
  const { rules = NETWORKS.regtest, height = 100, bits = rules.limitBits, fields = () => ({}) } = start;
  const first = Math.max(height - 10, 0);
  const epochHeight = first - (first % PERIOD);
  const epochAge = start.epochAge ?? (height - epochHeight) * 600;
  const before = (at: number) => (at === 0 ? Buffer.alloc(32) : hash256(Buffer.from(`before ${at}`)));

  const epochRaw = solve(before(epochHeight), { time: START_TIME - epochAge, bits, rules });
  const epochStart = blockOf(epochRaw, undefined, { rules, height: epochHeight });
  const raw = solve(before(first), { time: START_TIME - (height - first) * 600, bits, rules, ...fields(0) });
  const oldest = blockOf(raw, undefined, {
    rules,
    height: first,
    epochStart,
    chainWork: start.chainWork ?? BigInt(first + 1) * workOf(bits),
  });
  const rest = Array.from({ length: height - first }, (_, i) => fields(i + 1));
  return mine(oldest, rest).at(-1) ?? oldest;
}

/** A seeded generator: `below(n)` is a whole number from 0 to n − 1. */
export function randomOf(seed: string) {
  let counter = 0;
  const below = (n: number) => hash256(Buffer.from(`${seed}/${counter++}`)).readUInt32LE(0) % n;
  return { below, pick: <T>(items: readonly T[]): T => items[below(items.length)] };
}
