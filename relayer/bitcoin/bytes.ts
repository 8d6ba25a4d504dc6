import { printable } from "../common/text.ts";
import { MalformedDataError } from "./errors.ts";

/** Bytes as viem takes them. */
export type Hex = `0x${string}`;

const DIGITS = new TextEncoder().encode("0123456789abcdef");
const ascii = new TextDecoder();

/** Lower-case hex without `0x`. */
export function toBareHex(bytes: Uint8Array): string {
  const digits = new Uint8Array(bytes.length * 2);
  for (let i = 0; i < bytes.length; i++) {
    digits[2 * i] = DIGITS[bytes[i]! >> 4]!;
    digits[2 * i + 1] = DIGITS[bytes[i]! & 15]!;
  }
  return ascii.decode(digits);
}

export function toHex(bytes: Uint8Array): Hex {
  return `0x${toBareHex(bytes)}`;
}

/**
 * Reads hex in either letter case, with or without `0x`. White space is ignored.
 * @param what Names the value in the error.
 */
export function fromHex(text: string, what = "the value"): Uint8Array {
  const digits = text.replace(/\s+/g, "").replace(/^0x/i, "");
  const stray = /[^\da-f]/i.exec(digits);
  if (stray) throw new MalformedDataError(`${what} is not hex: digit ${stray.index + 1} is "${printable(stray[0])}"`);
  if (digits.length % 2) throw new MalformedDataError(`${what} has an odd number of hex digits (${digits.length})`);

  const bytes = new Uint8Array(digits.length / 2);
  for (let i = 0; i < bytes.length; i++) {
    bytes[i] = (digitValue(digits.charCodeAt(2 * i)) << 4) | digitValue(digits.charCodeAt(2 * i + 1));
  }
  return bytes;
}

const digitValue = (code: number): number => (code & 15) + (code > 64 ? 9 : 0);

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i]);
}

/** Views of `bytes`, `size` bytes each. */
export function chunkBytes(bytes: Uint8Array, size: number): Uint8Array[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function encodeUint32(value: number): Uint8Array {
  return Uint8Array.of(value, value >>> 8, value >>> 16, value >>> 24);
}

/** Bitcoin's variable-length count, for values below 2^32. */
export function encodeCompactSize(value: number): Uint8Array {
  if (value < 0xfd) return Uint8Array.of(value);
  if (value <= 0xffff) return Uint8Array.of(0xfd, value, value >>> 8);
  return Uint8Array.of(0xfe, ...encodeUint32(value));
}
