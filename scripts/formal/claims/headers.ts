import { claim } from "../claim.ts";
import { bytesOf, equal, littleEndian, same } from "../smt.ts";

export const HEADER_CLAIMS = [
  claim({
    says: "reverse turns the 32 bytes round",
    harness: "Reverse",
    inputs: ["hash"],
    holds: ({ hash }, [reversed]) => equal(reversed!, littleEndian(bytesOf(hash))),
    fault: {
      library: "BitcoinHash",
      from: "x := or(shr(128, x), shl(128, x))",
      to: "x := or(shr(128, x), shl(129, x))",
    },
  }),
  claim({
    says: "ruleFields and the single readers give a header's version, time and bits, whatever lies behind it",
    harness: "RuleFields",
    inputs: ["a", "b", "c"],
    holds({ a, b, c }, returned) {
      const header = bytesOf(a, b, c);
      const fields = [
        littleEndian(header.slice(0, 4), "sign"),
        littleEndian(header.slice(68, 72)),
        littleEndian(header.slice(72, 76)),
      ];
      return same(returned, [...fields, ...fields]);
    },
    fault: { library: "BitcoinHeader", from: "signextend(3, ", to: "signextend(2, " },
  }),
];
