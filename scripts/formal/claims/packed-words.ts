// What is packed into a word comes out again, for any values that fit their fields.
import { claim } from "../claim.ts";
import {
  all,
  atMost,
  bytesOf,
  choose,
  concat,
  distinct,
  equal,
  field,
  fits,
  flag,
  littleEndian,
  same,
  shiftLeft,
  type Term,
} from "../smt.ts";
import { targetOf } from "./targets.ts";

const MIN_INT32 = BigInt.asUintN(256, -(2n ** 31n));

const limitOf = (rules: Term): Term => targetOf(field(rules, 32, 32));

export const PACKED_WORD_CLAIMS = [
  claim({
    says: "an Epoch gives back its bits, start time, chain work and id",
    harness: "EpochWord",
    inputs: ["bits", "time", "height", "work", "id"],
    assumes: ({ bits, time, work, id }) => all(fits(bits, 32), fits(time, 32), fits(work, 128), fits(id, 64)),
    holds: ({ bits, time, work, id }, returned) => same(returned, [bits, time, work, id, 0]),
    fault: { library: "Epoch", from: "(base << 64)", to: "(base << 63)" },
  }),
  claim({
    says: "a TipState gives back its height, times and two flags",
    harness: "TipWord",
    inputs: ["height", "bits", "times", "epoch", "pending"],
    assumes: ({ height, times }) => all(fits(height, 32), fits(times, 222)),
    holds: ({ height, bits, times, epoch, pending }, returned) =>
      same(returned, [height, times, flag(distinct(bits, field(epoch, 0, 32))), flag(distinct(pending, 0)), 0]),
    fault: { library: "TipState", from: "TIMES_SHIFT = 34", to: "TIMES_SHIFT = 33" },
  }),
  claim({
    says: "Rules give back their flags, their limit and the version that each height asks for",
    harness: "RulesWord",
    inputs: ["flags", "limit", "bip34", "bip66", "bip65", "height"],
    assumes: ({ flags, limit, bip34, bip66, bip65 }) =>
      all(...[flags, limit, bip34, bip66, bip65].map((word) => fits(word, 32))),
    holds({ flags, limit, bip34, bip66, bip65, height }, returned) {
      const bit = (place: number): Term => field(flags, place, 1);
      const version = choose(
        atMost(bip65, height),
        4,
        choose(atMost(bip66, height), 3, choose(atMost(bip34, height), 2, MIN_INT32)),
      );
      return same(returned, [bit(0), bit(1), bit(2), limit, choose(equal(bit(1), 1), 1, 2016), version]);
    },
    fault: { library: "Rules", from: "(bip66Height << 32)", to: "(bip66Height << 31)" },
  }),
  claim({
    says: "a Summary gives back its height, its epoch, and with the two hashes its whole header",
    harness: "SummaryWord",
    inputs: ["a", "b", "c", "height", "id"],
    assumes: ({ height, id }) => all(fits(height, 32), fits(id, 96)),
    holds({ a, b, c, height, id }, returned) {
      const number = (offset: number): Term => littleEndian(bytesOf(a, b, c).slice(offset, offset + 4));
      return same(returned, [height, id, number(68), number(72), a, b, shiftLeft(field(c, 128, 128), 128)]);
    },
    fault: { library: "Summary", from: "shl(32, id)", to: "shl(31, id)" },
  }),
  claim({
    says: "a Stub and its rest give back the block's distance, Merkle root and Summary, and no Summary passes for a Stub",
    harness: "StubWord",
    inputs: ["a", "b", "c", "height", "id"],
    assumes: ({ height, id }) => all(fits(height, 31), fits(id, 64)),
    holds: ({ a, b, c, height }, returned) => same(returned, [height, concat(bytesOf(a, b, c).slice(36, 68)), 1, 1, 0]),
    fault: { library: "Stub", from: "MARK = 1 << 127", to: "MARK = 1 << 126" },
  }),
  claim({
    says: "two rests, or two anchors, share a word and both come back",
    harness: "PairWords",
    inputs: ["height", "first", "second"],
    assumes: ({ first, second }) => all(fits(first, 128), fits(second, 128)),
    holds: ({ first, second }, returned) => same(returned, [first, second, first, second]),
    fault: { library: "Halves", from: "word << (side << 7)", to: "word << (side << 6)" },
  }),
  claim({
    says: "a ring entry gives back any hash within its network's limit, and its bits where the network leaves room",
    harness: "RingWord",
    inputs: ["rules", "hash", "bits"],
    assumes: ({ rules, hash, bits }) => all(fits(bits, 32), atMost(littleEndian(bytesOf(hash)), limitOf(rules))),
    holds({ rules, hash, bits }, returned) {
      const hasRoom = all(equal(field(rules, 1, 1), 0), fits(limitOf(rules), 224));
      return same(returned, [hash, choose(hasRoom, bits, 0)]);
    },
    fault: { library: "RingEntry", from: ">> 224 == 0", to: ">> 225 == 0" },
  }),
];
