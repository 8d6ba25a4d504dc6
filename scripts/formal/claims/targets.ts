// The definitions are those of Bitcoin Core's SetCompact, GetCompact and CheckProofOfWork, a case for each size.
import { claim } from "../claim.ts";
import { all, any, atMost, below, bytesOf, choose, equal, field, fits, flag, littleEndian, not } from "../smt.ts";
import { plus, range, shiftLeft, shiftRight, type Term, term } from "../smt.ts";

const sizeOf = (bits: Term): Term => field(bits, 24, 8);
const mantissaOf = (bits: Term): Term => field(bits, 0, 23);

/** `value` times 256 to the power of `bytes`, rounded down, modulo 2^256. */
const scale = (value: Term, bytes: number): Term =>
  bytes < 0 ? shiftRight(value, -8 * bytes) : shiftLeft(value, 8 * bytes);

export function targetOf(bits: Term): Term {
  const bySize = (rest: Term, size: number): Term =>
    choose(equal(sizeOf(bits), size), scale(mantissaOf(bits), size - 3), rest);
  return range(35).reduce(bySize, term(0));
}

function isValid(bits: Term): Term {
  const exceeds = (mantissa: number, size: number): Term =>
    all(below(mantissa, mantissaOf(bits)), below(size, sizeOf(bits)));
  const overflows = any(exceeds(0, 34), exceeds(0xff, 33), exceeds(0xffff, 32));
  return all(fits(bits, 32), equal(field(bits, 23, 1), 0), not(overflows), not(equal(targetOf(bits), 0)));
}

function bitsOf(target: Term): Term {
  const withSize = (size: number): Term => plus(size * 2 ** 24, scale(target, 3 - size));
  const unsigned = (size: number): Term =>
    choose(fits(scale(target, 3 - size), 23), withSize(size), withSize(size + 1));
  return range(32).reduceRight((rest, size) => choose(fits(target, 8 * size), unsigned(size), rest), unsigned(32));
}

export const TARGET_CLAIMS = [
  claim({
    says: "expand is SetCompact, for any 32 bits",
    harness: "Expand",
    inputs: ["bits"],
    assumes: ({ bits }) => fits(bits, 32),
    holds: ({ bits }, [target]) => equal(target!, targetOf(bits)),
    fault: { library: "Target", from: "if (size < 3) return", to: "if (size < 2) return" },
  }),
  claim({
    says: "compact is GetCompact, for any target",
    harness: "Compact",
    inputs: ["target"],
    holds: ({ target }, [bits]) => equal(bits!, bitsOf(target)),
    fault: { library: "Target", from: "target > MANTISSA", to: "target >= MANTISSA + 2" },
  }),
  claim({
    says: "isValid refuses just the bits that are negative, zero, overflowing or above the limit",
    harness: "IsValid",
    inputs: ["bits", "limit"],
    assumes: ({ bits, limit }) => all(fits(bits, 32), fits(limit, 32)),
    holds: ({ bits, limit }, [valid]) =>
      equal(valid!, flag(all(isValid(bits), atMost(targetOf(bits), targetOf(limit))))),
    fault: { library: "Target", from: "size > 32 &&", to: "size > 33 &&" },
  }),
  claim({
    says: "isMet is hash <= target, for any hash and any valid bits",
    harness: "IsMet",
    inputs: ["bits", "hash"],
    assumes: ({ bits }) => isValid(bits),
    holds: ({ bits, hash }, [met]) => equal(met!, flag(atMost(littleEndian(bytesOf(hash)), targetOf(bits)))),
    fault: { library: "Target", from: "gt(lower, 0)", to: "gt(lower, 1)" },
  }),
];
