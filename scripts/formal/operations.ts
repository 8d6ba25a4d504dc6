// The EVM's arithmetic, once on numbers and once on terms. Operands are in the order in which they leave the stack.
import { choose, equal, flag, implies, any, type Term, term, type Word } from "./smt.ts";

export interface Operation {
  arity: number;
  known(...operands: bigint[]): bigint | boolean;
  /** @param assume Takes a fact that is true of the real operation, for one that is left uninterpreted. */
  symbolic(operands: Word[], assume: (fact: Term) => void): Term;
}

const signed = (value: bigint): bigint => BigInt.asIntN(256, value);
const capped = (shift: bigint): bigint => (shift > 256n ? 256n : shift);
const apply = (name: string, ...operands: Word[]): Term => `(${name} ${operands.map(term).join(" ")})`;

type Binary = (a: bigint, b: bigint) => bigint | boolean;

function binary(known: Binary, symbolic: (a: Word, b: Word, assume: (fact: Term) => void) => Term): Operation {
  return { arity: 2, known, symbolic: ([a, b], assume) => symbolic(a!, b!, assume) };
}

const plain = (name: string, known: Binary): Operation => binary(known, (a, b) => apply(name, a, b));
const test = (name: string, known: Binary): Operation => binary(known, (a, b) => flag(apply(name, a, b)));
const shift = (name: string, known: Binary): Operation => binary(known, (by, value) => apply(name, value, by));

// z3 cannot multiply or divide two unknown words in any useful time, so those are left uninterpreted. That can only
// make a proof fail: what holds for any function holds for the real one.
function multiply(a: Word, b: Word, assume: (fact: Term) => void): Term {
  if (typeof a === "bigint" || typeof b === "bigint") return apply("bvmul", a, b);
  const product = apply("product", a, b);
  assume(equal(product, apply("product", b, a)));
  assume(implies(any(equal(a, 0), equal(b, 0)), equal(product, 0)));
  return product;
}

const divide = (name: string, uninterpreted: string, known: Binary): Operation =>
  binary(
    (a, b) => (b === 0n ? 0n : known(a, b)),
    (a, b) => choose(equal(b, 0), 0, apply(typeof b === "bigint" ? name : uninterpreted, a, b)),
  );

function signExtend(byte: Word, value: Word): Term {
  if (typeof byte !== "bigint" || byte > 31n) throw new Error("SIGNEXTEND from an unknown byte is not modelled");
  return apply("bvashr", apply("bvshl", value, 248n - 8n * byte), 248n - 8n * byte);
}

function byteAt(index: Word, value: Word): Term {
  const moved = apply("bvlshr", apply("bvshl", value, apply("bvshl", index, 3n)), 248n);
  return choose(apply("bvult", index, 32n), moved, 0);
}

/** By opcode. */
export const OPERATIONS: Record<number, Operation> = {
  0x01: plain("bvadd", (a, b) => a + b),
  0x02: binary((a, b) => a * b, multiply),
  0x03: plain("bvsub", (a, b) => a - b),
  0x04: divide("bvudiv", "quotient", (a, b) => a / b),
  0x06: divide("bvurem", "remainder", (a, b) => a % b),
  0x0b: binary((byte, value) => (byte > 31n ? value : BigInt.asIntN(8 * Number(byte) + 8, value)), signExtend),
  0x10: test("bvult", (a, b) => a < b),
  0x11: test("bvugt", (a, b) => a > b),
  0x12: test("bvslt", (a, b) => signed(a) < signed(b)),
  0x13: test("bvsgt", (a, b) => signed(a) > signed(b)),
  0x14: test("=", (a, b) => a === b),
  0x15: { arity: 1, known: (a) => a === 0n, symbolic: ([a]) => flag(equal(a!, 0)) },
  0x16: plain("bvand", (a, b) => a & b),
  0x17: plain("bvor", (a, b) => a | b),
  0x18: plain("bvxor", (a, b) => a ^ b),
  0x19: { arity: 1, known: (a) => ~a, symbolic: ([a]) => apply("bvnot", a!) },
  0x1a: binary((index, value) => (index > 31n ? 0n : (value >> (248n - 8n * index)) & 0xffn), byteAt),
  0x1b: shift("bvshl", (by, value) => value << capped(by)),
  0x1c: shift("bvlshr", (by, value) => value >> capped(by)),
  0x1d: shift("bvashr", (by, value) => signed(value) >> capped(by)),
};
