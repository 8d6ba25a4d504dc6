// What to offer. A call never offers all that is allowed if it can be mined for less: the rest is kept for the empty
// transaction that takes its place if it is never mined.
import { formatGwei } from "viem";
import { max, min } from "../../common/bigint.ts";
import type { Market } from "../node/prices.ts";
import { SendPostponedError } from "./errors.ts";

/** Wei per gas. On a chain without EIP-1559, both are the gas price. */
export interface Fees {
  max: bigint;
  tip: bigint;
}

export interface FeeQuote {
  type: Market["type"];
  /** A transaction that offers less is not mined. */
  least: bigint;
  /** What to offer first. */
  fees: Fees;
  /** What will do for the next block, where the wallet or the node does not allow `fees`. */
  lean: Fees;
  /** The most that a call offers to replace a transaction. */
  toReplace: bigint;
  /** The most that a call offers to be let into the pool at all. */
  toEnter: bigint;
  /** The most that an empty transaction offers. */
  toCancel: bigint;
  /** The operator's. */
  ceiling: bigint | undefined;
}

/** Of the first offer. Without a bound, replacing a transaction on a halted chain would raise its fee for ever. */
const CALL_MULTIPLE = 10n;
const CANCEL_MULTIPLE = 200n;
/** Where gas is free, multiples of nothing would leave no room for a replacement. */
const LEAST_UNIT = 1_000n;

/** @param keepsRoom Stay a tenth under the ceiling even where the market asks for all of it. */
export function quoteFees(market: Market, ceiling?: bigint, keepsRoom = false): FeeQuote {
  const [least, tip] = market.type === "legacy" ? [market.price, market.price] : [market.nextBaseFee, market.tip];
  // The base fee can rise by an eighth from one block to the next.
  const [now, soon, wanted] =
    market.type === "legacy"
      ? [least, least, least]
      : [least + tip, least + least / 8n + tip, 2n * max(market.baseFee, least) + tip];
  const unit = max(wanted, LEAST_UNIT);
  const toEnter = min(unit * CALL_MULTIPLE, ceiling !== undefined && keepsRoom ? (ceiling * 9n) / 10n : ceiling);
  // Most nodes want a tenth more for a replacement, and some twice as much.
  const reserved = ceiling === undefined ? undefined : soon * 5n <= ceiling * 2n ? ceiling / 2n : (ceiling * 4n) / 5n;
  const toReplace = min(toEnter, reserved === undefined ? undefined : max(reserved, now));
  const upTo = (most: bigint): Fees => ({ max: min(most, toReplace), tip: min(tip, min(most, toReplace)) });
  // Under a ceiling, the first offer leaves room for two rises where it can.
  const first = min(wanted, max(soon, (toReplace * 5n) / 8n));
  const toCancel = min(unit * CANCEL_MULTIPLE, ceiling);
  return { type: market.type, least, fees: upTo(first), lean: upTo(soon), toReplace, toEnter, toCancel, ceiling };
}

/** Fees with which to replace a transaction that offers `old`, or `undefined` if `limit` leaves no room. */
export function replacementFees(old: Fees, quote: FeeQuote, limit: bigint): Fees | undefined {
  const raise = (fee: bigint, market: bigint): bigint => min(max(fee + fee / 4n + 1n, market), limit);
  const fees = { max: raise(old.max, quote.fees.max), tip: raise(old.tip, quote.fees.tip) };
  const enough = (fee: bigint, was: bigint): boolean => fee > was && fee * 10n >= was * 11n;
  return enough(fees.max, old.max) && enough(fees.tip, old.tip) ? fees : undefined;
}

/** The most that an empty transaction offers. The market may have fallen a long way since `old` was signed. */
export function cancelLimit({ toCancel, ceiling }: FeeQuote, old: Fees | undefined): bigint {
  return min(max(toCancel, 3n * (old?.max ?? 0n)), ceiling);
}

/** The next offer after the node has called `refused` too low without saying by how much. */
export function nextOffer(refused: Fees, quote: FeeQuote, limit: bigint): Fees | undefined {
  const most = max(min(refused.max + refused.max / 4n + 1n, limit), refused.max);
  // A tip can be a millionth of the whole fee, so it climbs faster.
  const tip = quote.type === "legacy" ? most : min(max(2n * refused.tip, most / 64n + 1n), most);
  return most > refused.max || tip > refused.tip ? { max: most, tip } : undefined;
}

/** Nothing up to `limit` will do. It names the limit that was hit: the operator's, or the sender's own. */
export function aboveLimit(what: string, limit: bigint, { ceiling }: FeeQuote): SendPostponedError {
  if (ceiling !== undefined && limit >= (ceiling * 9n) / 10n) {
    const message = `${what}, and the fee ceiling is ${formatGwei(ceiling)} gwei`;
    return new SendPostponedError("feeCeiling", message, { hint: "Wait for fees to fall, or raise --max-fee." });
  }
  const message = `${what}, and ${formatGwei(limit)} gwei is the most that is offered at the price which the node quotes`;
  return new SendPostponedError("feeCeiling", message, {
    hint: "Check the node's gas price. If a transaction of this wallet is pending, replace it by hand.",
  });
}
