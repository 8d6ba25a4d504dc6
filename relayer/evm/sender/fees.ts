import { type Client, hexToBigInt } from "viem";
import { nodeMessage } from "../node/errors.ts";

/** Wei per gas. On a chain without EIP-1559, both are the gas price. */
export interface Fees {
  max: bigint;
  tip: bigint;
}

export interface FeeQuote {
  type: "eip1559" | "legacy";
  /** A transaction that offers less is not mined. */
  least: bigint;
  /** What to offer first. */
  fees: Fees;
  /** What no replacement may pass. */
  limit: bigint;
}

/** Without this bound, replacing a transaction on a halted chain would raise its fee for ever. */
const MAX_MARKET_MULTIPLE = 10n;

/** Asks the node what gas costs now. `baseFee` is the latest block's, and `null` on a chain without EIP-1559. */
export async function quoteFees(client: Client, baseFee: bigint | null, ceiling?: bigint): Promise<FeeQuote> {
  const price = hexToBigInt(await client.request({ method: "eth_gasPrice" }));
  const quote = (type: FeeQuote["type"], least: bigint, max: bigint, tip: bigint): FeeQuote => {
    const limit = min(max * MAX_MARKET_MULTIPLE, ceiling ?? max * MAX_MARKET_MULTIPLE);
    return { type, least, limit, fees: { max: min(max, limit), tip: min(tip, limit) } };
  };
  if (baseFee === null) return quote("legacy", price, price, price);

  const tip = (await suggestedTip(client)) ?? max(price - baseFee, 0n);
  // The node's price looks ahead to the next block, whereas the latest block of an idle chain can be hours old.
  const nextBaseFee = price > tip ? price - tip : baseFee;
  return quote("eip1559", nextBaseFee, 2n * max(baseFee, nextBaseFee) + tip, tip);
}

/** Fees with which to replace a transaction that offers `old`, or `undefined` if the limit leaves no room. */
export function replacementFees(old: Fees, quote: FeeQuote): Fees | undefined {
  const raise = (fee: bigint, market: bigint): bigint => min(max(fee + fee / 4n + 1n, market), quote.limit);
  const fees = { max: raise(old.max, quote.fees.max), tip: raise(old.tip, quote.fees.tip) };
  // Nodes take a replacement only if both fees rise by a tenth.
  const enough = (fee: bigint, was: bigint): boolean => fee > was && fee * 10n >= was * 11n;
  return enough(fees.max, old.max) && enough(fees.tip, old.tip) ? fees : undefined;
}

/** The next offer after the node has called `refused` too low without saying by how much. */
export function nextOffer(refused: Fees, quote: FeeQuote): Fees | undefined {
  const most = min(refused.max + refused.max / 4n + 1n, quote.limit);
  // A tip can be a millionth of the whole fee, so it climbs faster.
  const tip = quote.type === "legacy" ? most : min(max(2n * refused.tip, most / 64n + 1n), most);
  return most > refused.max || tip > refused.tip ? { max: most, tip } : undefined;
}

async function suggestedTip(client: Client): Promise<bigint | undefined> {
  try {
    return hexToBigInt(await client.request({ method: "eth_maxPriorityFeePerGas" }));
  } catch (error) {
    if (nodeMessage(error) === undefined) throw error;
    return undefined;
  }
}

const min = (a: bigint, b: bigint): bigint => (a < b ? a : b);
const max = (a: bigint, b: bigint): bigint => (a > b ? a : b);
