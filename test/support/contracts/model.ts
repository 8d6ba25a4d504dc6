// Bitcoin Core's header rules, as plainly as they can be put: each walks a block's ancestors. This is the oracle for
// the contracts, so it shares no code with them or with relayer/.
import { hash } from "node:crypto";
import type { Hex } from "viem";

export const PERIOD = 2016;
export const TWO_WEEKS = 1_209_600;

export interface Rules {
  /** Position in the contracts' `Network`. */
  network: number;
  limitBits: number;
  retargets: boolean;
  lateBlocks: boolean;
  bip94: boolean;
  /** The heights from which versions 2, 3 and 4 are required. */
  versionHeights: number[];
  /** A network that exists only in the test harness: a real one's rules, with a limit that a test can mine at. */
  easy?: boolean;
  /** A real network's rules and limit, under a hash that has 32 zero bits for nothing. */
  cheap?: boolean;
}

const defaults = { limitBits: 0x1d00ffff, retargets: true, lateBlocks: false, bip94: false, versionHeights: [1, 1, 1] };

export const NETWORKS = {
  mainnet: { ...defaults, network: 0, versionHeights: [227_931, 363_725, 388_381] },
  testnet3: { ...defaults, network: 1, lateBlocks: true, versionHeights: [21_111, 330_776, 581_885] },
  testnet4: { ...defaults, network: 2, lateBlocks: true, bip94: true },
  signet: { ...defaults, network: 3, limitBits: 0x1e0377ae },
  regtest: { ...defaults, network: 4, limitBits: 0x207fffff, retargets: false, lateBlocks: true },
} satisfies Record<string, Rules>;

export const EASY_LIMIT = 0x2000ffff;

export const easy = (rules: Rules): Rules => ({ ...rules, limitBits: EASY_LIMIT, easy: true });

export const cheap = (rules: Rules): Rules => ({ ...rules, cheap: true });

export interface Block {
  rules: Rules;
  raw: Buffer;
  hash: Hex;
  height: number;
  version: number;
  time: number;
  bits: number;
  chainWork: bigint;
  parent?: Block;
  /** The first block of its difficulty period, which may lie beyond its known ancestors. */
  epochStart: Block;
}

export const hash256 = (bytes: Uint8Array): Buffer => hash("sha256", hash("sha256", bytes, "buffer"), "buffer");

export const wireHashOf = (raw: Buffer, rules?: Rules): Buffer => hash256(raw).fill(0, rules?.cheap ? 28 : 32);

export const hex = (...parts: Uint8Array[]): Hex => `0x${Buffer.concat(parts).toString("hex")}`;

export const explorerOrder = (wireHash: Uint8Array): Hex => hex(Buffer.from(wireHash).reverse());

export const parentHashOf = (raw: Buffer): Hex => explorerOrder(raw.subarray(4, 36));

export const merkleRootOf = (raw: Buffer): Hex => explorerOrder(raw.subarray(36, 68));

export function targetOf(bits: number): bigint {
  return BigInt(bits & 0x7fffff) << BigInt(8 * ((bits >>> 24) - 3));
}

export function bitsOf(target: bigint): number {
  let size = Math.ceil(target.toString(16).length / 2);
  let mantissa = Number(target >> BigInt(8 * (size - 3)));
  if (mantissa & 0x800000) [size, mantissa] = [size + 1, mantissa >> 8];
  return size * 2 ** 24 + mantissa;
}

export const workOf = (bits: number): bigint => 2n ** 256n / (targetOf(bits) + 1n);

/** The block that a header makes on `parent`, valid or not. One with no parent says where it stands. */
export function blockOf(raw: Buffer, parent: Block | undefined, place: Partial<Block> = {}): Block {
  const bits = raw.readUInt32LE(72);
  const block = {
    raw,
    hash: explorerOrder(wireHashOf(raw, place.rules ?? parent?.rules)),
    version: raw.readInt32LE(0),
    time: raw.readUInt32LE(68),
    bits,
    parent,
    rules: parent?.rules,
    height: (parent?.height ?? -1) + 1,
    chainWork: (parent?.chainWork ?? 0n) + workOf(bits),
    epochStart: parent?.epochStart,
    ...place,
  } as Block;
  if (block.height % PERIOD === 0) block.epochStart = block;
  return block;
}

/** The blocks from `height` up to `block`, oldest first, as far as they are known. */
export function chainFrom(height: number, block: Block): Block[] {
  const blocks = [];
  for (let at = block; at && at.height >= height; at = at.parent) blocks.push(at);
  return blocks.reverse();
}

export const ancestorAt = (height: number, block: Block): Block => chainFrom(height, block)[0];

export const isOnChain = (block: Block, tip: Block) => ancestorAt(block.height, tip)?.hash === block.hash;

export function commonAncestor(a: Block, b: Block): Block {
  while (a.hash !== b.hash) [a, b] = a.height > b.height ? [a.parent, b] : [a, b.parent];
  return a;
}

export const lastEleven = (block: Block) => chainFrom(block.height - 10, block);

export function medianTime(block: Block): number {
  const times = lastEleven(block).map(({ time }) => time);
  return times.sort((a, b) => a - b)[times.length >> 1];
}

export function retarget(rules: Rules, bits: number, span: number): number {
  const clamped = Math.min(Math.max(span, TWO_WEEKS / 4), TWO_WEEKS * 4);
  const target = (targetOf(bits) * BigInt(clamped)) / BigInt(TWO_WEEKS);
  return target > targetOf(rules.limitBits) ? rules.limitBits : bitsOf(target);
}

export function expectedBits(parent: Block, time: number): number {
  const { rules, epochStart } = parent;
  if ((parent.height + 1) % PERIOD === 0) {
    if (!rules.retargets) return parent.bits;
    return retarget(rules, rules.bip94 ? epochStart.bits : parent.bits, parent.time - epochStart.time);
  }
  if (!rules.lateBlocks) return parent.bits;
  if (time > parent.time + 1200) return rules.limitBits;
  if (epochStart.bits === rules.limitBits) return rules.limitBits;
  let at = parent;
  while (at && at.bits === rules.limitBits) at = at.parent;
  return (at ?? epochStart).bits;
}

export const minVersion = (rules: Rules, height: number): number | undefined =>
  [2, 3, 4].findLast((_, i) => height >= rules.versionHeights[i]);

/** The error that a relay owes this block, as `[name, ...values]`, or nothing if it is valid at the time `now`. */
export function faultOf(block: Block, now = Infinity): unknown[] | undefined {
  const { rules, parent, height, time, bits, version } = block;
  const expected = expectedBits(parent, time);
  if (bits !== expected) return ["WrongDifficulty", height, expected, bits];
  if (BigInt(block.hash) > targetOf(bits)) return ["InsufficientWork", height, block.hash, bits];
  if (time <= medianTime(parent)) return ["TimeTooOld", height, time, medianTime(parent)];
  if (rules.bip94 && height % PERIOD === 0 && time < parent.time - 600) {
    return ["TimeWarp", height, time, parent.time - 600];
  }
  if (time > now + 7200) return ["TimeTooNew", height, time, now + 7200];
  if (version < minVersion(rules, height)) return ["VersionTooOld", height, version, minVersion(rules, height)];
}
