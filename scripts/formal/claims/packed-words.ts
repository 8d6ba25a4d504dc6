// What is packed into a word comes out again, for any values that fit their fields.
import { claim } from "../claim.ts";
import { all, atMost, choose, distinct, equal, field, fits, flag, same, type Term } from "../smt.ts";

const MIN_INT32 = BigInt.asUintN(256, -(2n ** 31n));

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
];
