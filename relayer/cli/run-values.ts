// The kinds of value that only `run` has.
import { parseUnits } from "viem/utils";
import { z } from "zod";
import { printable } from "../common/text.ts";
import type { Watch } from "../service/payments/job.ts";
import { address, decimal, height, text, valueType, type ValueType } from "./values.ts";

const WEEK = 7 * 86_400;
const MAX_WATCHES = 10_000;

/** Given in seconds, and read as milliseconds. */
export function duration(minSeconds: number, maxSeconds = WEEK): ValueType<number> {
  return decimal(minSeconds, maxSeconds).transform((seconds) => Math.round(seconds * 1000));
}

/** Given in a unit of `decimals` places, and read as wei. */
export function amount(expected: string, decimals: number, least: bigint): ValueType<bigint> {
  return valueType(expected, (value) => {
    // TOML hands over a small number in exponent form.
    const plain = /^[\d.]+e-\d+$/.test(value) ? Number(value).toFixed(decimals) : value;
    const wei = /^(\d{1,20}\.?\d*|\.\d+)$/.test(plain) ? parseUnits(plain, decimals) : -1n;
    return wei >= least ? wei : undefined;
  });
}

const WATCH_KEYS = {
  address: [text, "a Bitcoin address"],
  target: [address, "an EVM address of 40 hex digits"],
  from: [height.optional(), "a block height"],
} as const;

/** `ADDRESS=TARGET`, or a table with `address`, `target` and perhaps `from`. Gives what is wrong as text. */
function readWatch(input: unknown): Watch | string {
  const parts = typeof input === "string" ? input.split("=") : [];
  const table = parts.length === 2 ? { address: parts[0], target: parts[1] } : input;
  if (typeof table !== "object" || table === null || Array.isArray(table)) return "must be ADDRESS=TARGET";

  const unknown = Object.keys(table).find((key) => !Object.hasOwn(WATCH_KEYS, key));
  if (unknown !== undefined)
    return `has an unknown key ${printable(unknown, 60)}: its keys are address, target and from`;
  const watch: Record<string, unknown> = {};
  for (const [key, [type, expected]] of Object.entries(WATCH_KEYS)) {
    const result = type.safeParse((table as Record<string, unknown>)[key]);
    if (!result.success) return `must have as its ${key} ${expected}`;
    watch[key] = result.data;
  }
  return watch as unknown as Watch;
}

export const watches: ValueType<Watch[]> = z.unknown().transform((input, context) => {
  const read = [input].flat().map(readWatch);
  const index = read.findIndex((watch) => typeof watch === "string");
  if (index === -1 && read.length <= MAX_WATCHES) return read as Watch[];
  const which = read.length > 1 ? `number ${index + 1} ` : "";
  const message = index === -1 ? `must have at most ${MAX_WATCHES} entries` : which + (read[index] as string);
  context.addIssue({ code: "custom", message });
  return z.NEVER;
});
