import { claim } from "../claim.ts";
import {
  all,
  any,
  atMost,
  bytesOf,
  choose,
  equal,
  flag,
  implies,
  literal,
  littleEndian,
  range,
  sha256,
} from "../smt.ts";
import type { Term } from "../smt.ts";

const MAX_MONEY = 21_000_000n * 100_000_000n;

const parentOf = (left: Term, right: Term): Term => sha256(bytesOf(sha256(bytesOf(left, right))));

/** One input and one output, whose scripts have 4 bytes between them, with an index and a value that can be. */
function isTransaction(bytes: readonly Term[]): Term {
  const is = (offset: number, value: number): Term => equal(bytes[offset]!, literal(value, 8));
  const index = littleEndian(bytes.slice(37, 41));
  const withScript = (size: number): Term =>
    all(
      is(41, size),
      is(46 + size, 1),
      atMost(littleEndian(bytes.slice(47 + size, 55 + size)), MAX_MONEY),
      is(55 + size, 4 - size),
    );
  return all(is(4, 1), any(atMost(index, 2 ** 17 - 1), equal(index, 0xffffffff)), any(...range(5).map(withScript)));
}

export const MERKLE_CLAIMS = [
  claim({
    says: "readsAsTransaction is true of just the 64 bytes that a block could hold as a transaction",
    harness: "ReadsAsTransaction",
    inputs: ["left", "right"],
    holds: ({ left, right }, [reads]) => equal(reads!, flag(isTransaction(bytesOf(left, right)))),
    fault: { library: "MerkleBranch", from: "scriptSize > 4", to: "scriptSize > 3" },
  }),
  claim({
    says: "the sieve lets through every pair, duplicate and index that findFault would catch, and gives the pair's hash",
    harness: "Sieve",
    inputs: ["leaf", "index", "sibling"],
    holds({ leaf, index, sibling }, [root, sifted, plain]) {
      const parent = choose(equal(index, 0), parentOf(leaf, sibling), parentOf(sibling, leaf));
      return all(equal(sifted!, plain!), implies(equal(plain!, 0), equal(root!, parent)));
    },
    fault: { library: "MerkleBranch", from: "fefef8", to: "fefefc" },
  }),
];
