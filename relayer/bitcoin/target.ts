import type { Hash } from "./types.ts";

const SIGN_BIT = 0x00800000;
const MANTISSA = 0x007fffff;
const TWO_256 = 2n ** 256n;

/** The target that compact `bits` stand for; `undefined` if it is negative, zero or more than 256 bits. */
export function bitsToTarget(bits: number): bigint | undefined {
  const target = BigInt(bits & MANTISSA) << BigInt(8 * ((bits >>> 24) - 3));
  return bits & SIGN_BIT || target === 0n || target >= TWO_256 ? undefined : target;
}

/** The compact form of a target, rounded down. */
export function targetToBits(target: bigint): number {
  // One bit more than the target has, so that the mantissa's sign bit stays clear.
  const size = Math.ceil((target.toString(2).length + 1) / 8);
  return size * 2 ** 24 + Number(target >> BigInt(8 * (size - 3)));
}

/** How many hashes a block with these bits takes on average. 0 for bits that are no target, as in Bitcoin Core. */
export function workOfBits(bits: number): bigint {
  const target = bitsToTarget(bits);
  return target === undefined ? 0n : TWO_256 / (target + 1n);
}

/** Whether `bits` are a target within `powLimit`, and `hash` meets it. */
export function hasProofOfWork(hash: Hash, bits: number, powLimit: bigint): boolean {
  const target = bitsToTarget(bits);
  return target !== undefined && target <= powLimit && BigInt(`0x${hash}`) <= target;
}

/** Eight hex digits, as Bitcoin Core shows bits. */
export function formatBits(bits: number): string {
  return bits.toString(16).padStart(8, "0");
}
