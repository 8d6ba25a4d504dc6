// Terms of SMT-LIB, as text. A word is a 256-bit vector.

export type Term = string;

/** A word that is known, or the term that stands for it. */
export type Word = bigint | Term;

export const WORD = "(_ BitVec 256)";

export const literal = (value: bigint | number, width = 256): Term => `(_ bv${value} ${width})`;

export const term = (word: Word | number): Term => (typeof word === "string" ? word : literal(word));

const operator =
  (name: string) =>
  (...words: (Word | number)[]): Term =>
    `(${name} ${words.map(term).join(" ")})`;

export const equal = operator("=");
export const distinct = operator("distinct");
export const below = operator("bvult");
export const atMost = operator("bvule");
export const plus = operator("bvadd");
export const shiftLeft = operator("bvshl");
export const shiftRight = operator("bvlshr");

export const not = (fact: Term): Term => `(not ${fact})`;
export const all = (...facts: Term[]): Term => `(and true ${facts.join(" ")})`;
export const any = (...facts: Term[]): Term => `(or false ${facts.join(" ")})`;
export const implies = (condition: Term, fact: Term): Term => `(=> ${condition} ${fact})`;

export const choose = (condition: Term, yes: Word | number, no: Word | number): Term =>
  `(ite ${condition} ${term(yes)} ${term(no)})`;

/** 1 or 0. */
export const flag = (fact: Term): Term => choose(fact, 1, 0);

/** `width` bits of a word from bit `low` up, as a vector of that width. */
export const slice = (word: Word, low: number, width: number): Term =>
  `((_ extract ${low + width - 1} ${low}) ${term(word)})`;

/** The same bits, as a word. */
export const field = (word: Word, low: number, width: number): Term =>
  `((_ zero_extend ${256 - width}) ${slice(word, low, width)})`;

export const fits = (word: Word, width: number): Term => below(word, 1n << BigInt(width));

export const concat = (parts: readonly Term[]): Term =>
  parts.length === 1 ? parts[0]! : `(concat ${parts.join(" ")})`;

export const range = (length: number): number[] => Array.from({ length }, (_, i) => i);

/** The bytes of these words, in the order in which they lie in memory. */
export const bytesOf = (...words: Word[]): Term[] =>
  words.flatMap((word) => range(32).map((i) => slice(word, 248 - 8 * i, 8)));

/** Bytes as a number whose lowest byte is the first. */
export const littleEndian = (bytes: readonly Term[], extend: "zero" | "sign" = "zero"): Term =>
  `((_ ${extend}_extend ${256 - 8 * bytes.length}) ${concat(bytes.toReversed())})`;

/** SHA-256 is left uninterpreted: what is proved holds for any function in its place. */
export const sha256 = (bytes: readonly Term[]): Term => `(sha256_${bytes.length} ${concat(bytes)})`;

export const DECLARATIONS = [
  ...[32, 64, 80].map((length) => `(declare-fun sha256_${length} ((_ BitVec ${8 * length})) ${WORD})`),
  ...["product", "quotient", "remainder"].map((name) => `(declare-fun ${name} (${WORD} ${WORD}) ${WORD})`),
];

/** The words are equal, pair by pair. */
export function same(actual: readonly Word[], expected: readonly (Word | number)[]): Term {
  if (actual.length !== expected.length) throw new Error(`${actual.length} words come back, not ${expected.length}`);
  return all(...expected.map((value, i) => equal(actual[i]!, value)));
}
