// Memory and calldata, of which any byte may be unknown.
import { concat, literal, range, slice, type Term, type Word } from "./smt.ts";

/** Known, or a byte of an unknown word, counted from its high end. */
export type Byte = number | { word: Term; index: number };

export function toBytes(word: Word): Byte[] {
  return range(32).map((index) =>
    typeof word === "bigint" ? Number((word >> BigInt(248 - 8 * index)) & 0xffn) : { word, index },
  );
}

export function byteTerm(byte: Byte): Term {
  return typeof byte === "number" ? literal(byte, 8) : slice(byte.word, 248 - 8 * byte.index, 8);
}

/** Zeros beyond the end. */
export function readBytes(bytes: readonly Byte[], offset: number, length: number): Byte[] {
  return range(length).map((i) => bytes[offset + i] ?? 0);
}

export function readWord(bytes: readonly Byte[], offset: number): Word {
  const read = readBytes(bytes, offset, 32);
  if (read.every((byte) => typeof byte === "number")) return BigInt(`0x${Buffer.from(read).toString("hex")}`);

  const word = read.find((byte) => typeof byte !== "number")!.word;
  const isWhole = read.every((byte, i) => typeof byte !== "number" && byte.word === word && byte.index === i);
  return isWhole ? word : concat(read.map(byteTerm));
}

export function writeBytes(bytes: Byte[], offset: number, written: readonly Byte[]): void {
  written.forEach((byte, i) => (bytes[offset + i] = byte));
}
