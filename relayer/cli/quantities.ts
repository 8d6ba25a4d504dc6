// The kinds of value that may carry a unit: durations, and amounts of either chain's coin.
import { parseUnits } from "viem/utils";
import { Misread, readWholeNumber, valueType, type ValueType } from "./values.ts";

const WEEK = 7 * 86_400;

const SECONDS: readonly (readonly [unit: RegExp, seconds: number])[] = [
  [/^(ms|msecs?|milliseconds?)$/, 0.001],
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, WEEK],
];

const DECIMALS = { ether: 18, eth: 18, gwei: 9, wei: 0 };

const MAX_SATOSHIS = 21_000_000n * 100_000_000n;

/** No quantity is written longer, and the patterns below need not be quick on what is. */
const MAX_LENGTH = 100;

/** A number, with an exponent as TOML hands a small one over, and then perhaps its unit. */
const QUANTITY = /(\.?\d(?:[\d.,_]|\s(?=\d{3}(?!\d)))*(?:e-?\d{1,3})?)\s*([a-z]*)\s*/gy;

/** Splits `1h 30m` into its numbers and units. None, if there is anything else in it. */
function splitQuantities(value: string): [number: string, unit: string][] {
  const parts = value.length > MAX_LENGTH ? [] : [...value.toLowerCase().matchAll(QUANTITY)];
  const isWhole = parts.reduce((length, [text]) => length + text.length, 0) === value.length;
  return isWhole ? parts.map(([, number = "", unit = ""]) => [number, unit]) : [];
}

/** A number that may have a fraction, without the marks that group its digits. */
function readDecimal(number: string): string | Misread | undefined {
  if (/^(\d+\.?\d*|\.\d+)(e-?\d+)?$/.test(number)) return number;
  // Half the world reads 1,000 as one. With a second comma or a point, it has one meaning.
  if (/^\d+,\d+$/.test(number)) return new Misread("a comma is ambiguous here, so leave it out or write a point");
  return /^[1-9]\d{0,2}([,_ ]\d{3})+(\.\d*)?$/.test(number) ? number.replace(/[,_ ]/g, "") : undefined;
}

/** Given in seconds, or as `500ms`, `5s` or `1h30m`, and read as milliseconds. */
export function duration(minSeconds: number, maxSeconds = WEEK): ValueType<number> {
  const expected = `a number from ${minSeconds} to ${maxSeconds} seconds, or a time such as 5s, 10m or 1h`;
  return valueType(expected, (value) => {
    const parts = splitQuantities(value);
    let seconds = parts.length === 0 ? NaN : 0;
    for (const [typed, unit] of parts) {
      const number = readDecimal(typed);
      if (typeof number !== "string") return number;
      const scale = unit === "" && parts.length === 1 ? 1 : SECONDS.find(([pattern]) => pattern.test(unit))?.[1];
      seconds += Number(number) * (scale ?? NaN);
    }
    return seconds >= minSeconds && seconds <= maxSeconds ? Math.round(seconds * 1000) : undefined;
  });
}

/** In its smallest unit, of which the number's own has `10 ** decimals`. */
function toUnits(typed: string, decimals: number, mayRound: boolean): bigint | Misread | undefined {
  const number = decimals === 0 ? (readWholeNumber(typed)?.toString() ?? readDecimal(typed)) : readDecimal(typed);
  if (typeof number !== "string") return number;

  const [, whole, fraction = "", exponent = "0"] = /^(\d{0,30})\.?(\d*?)0*(?:e-(\d+))?$/.exec(number) ?? [];
  if (whole === undefined || /^\d{31}/.test(number)) return undefined;
  const digits = whole.padStart(Number(exponent) + 1, "0");
  const point = digits.length - Number(exponent);
  const places = (digits.slice(point) + fraction).replace(/0+$/, "");
  if (places.length > decimals && !mayRound) return new Misread("it is finer than the smallest unit");
  return parseUnits(`${digits.slice(0, point)}.${places || 0}`, decimals);
}

export interface AmountOptions {
  /** In wei. Default: 0. */
  least?: bigint;
  /** Refuses a part of a wei, which a bare number is otherwise rounded for. For what is paid out as it is given. */
  exact?: boolean;
}

/** An amount of the EVM chain's coin, in `unit` unless it names its own, and read as wei. */
export function amount(expected: string, unit: "ether" | "gwei", options: AmountOptions = {}): ValueType<bigint> {
  const { least = 0n, exact = false } = options;
  return valueType(expected, (value) => {
    const [[number, named] = ["", ""], ...more] = splitQuantities(value);
    if (more.length > 0 || !Object.hasOwn(DECIMALS, named || unit)) return undefined;
    const wei = toUnits(number, DECIMALS[(named || unit) as keyof typeof DECIMALS], !exact && named === "");
    return typeof wei === "bigint" && wei < least ? undefined : wei;
  });
}

/** Given in satoshis, or as `546 sats` or `0.001btc`. */
export function readSatoshis(value: string): bigint | Misread | undefined {
  const [[number, unit] = ["", ""], ...more] = splitQuantities(value);
  if (more.length > 0 || !/^(|sats?|satoshis?|btc)$/.test(unit)) return undefined;
  // A bare 1.000 may be a thousand satoshis, or one bitcoin.
  if (unit !== "btc" && number.includes(".")) return undefined;
  const satoshis = toUnits(number, unit === "btc" ? 8 : 0, false);
  return typeof satoshis === "bigint" && satoshis > MAX_SATOSHIS ? undefined : satoshis;
}

export const satoshis = valueType("a whole number of satoshis, or an amount such as 0.001btc", readSatoshis);
