// Watches, as flags, variables and files give them.
import { z } from "zod";
import { printable } from "../common/text.ts";
import { bitcoinAddress, cleanValue, height, list, typedTarget, type TypedTarget, type ValueType } from "./values.ts";

const MAX_WATCHES = 10_000;
/** Each costs an EVM call a poll. */
const MAX_WATCH_CONTRACTS = 100;

export interface TypedWatch extends TypedTarget {
  address: string;
  from?: number | undefined;
}

const optionalHeight = height.optional();
const WATCH_KEYS = ["address", "target", "from"];

/** `ADDRESS=TARGET`, or a table with `address`, `target` and perhaps `from`. Gives what is wrong as text. */
export function readWatch(input: unknown): TypedWatch | string {
  const table = typeof input === "string" ? splitWatch(cleanValue(input)) : input;
  if (typeof table !== "object" || table === null || Array.isArray(table)) return "must be ADDRESS=TARGET";

  const unknown = Object.keys(table).find((key) => !WATCH_KEYS.includes(key));
  if (unknown !== undefined)
    return `has an unknown key ${printable(unknown, 60)}: its keys are address, target and from`;

  const typed = table as Record<string, unknown>;
  const address = bitcoinAddress.safeParse(typed.address).data;
  if (address === undefined) return "must have as its address a Bitcoin address";
  const target = typedTarget.safeParse(typed.target).data;
  if (target === undefined) return "must have as its target an EVM address of 40 hex digits";
  const from = optionalHeight.safeParse(typed.from);
  return from.success ? { address, ...target, from: from.data } : "must have as its from a block height";
}

/** Only a link's query may hold a further `=`. */
function splitWatch(text: string): { address: string; target: string } | undefined {
  const at = text.lastIndexOf("=");
  const address = text.slice(0, at);
  return at === -1 || /^[^?#]*=/.test(address) ? undefined : { address, target: text.slice(at + 1) };
}

export const watches: ValueType<TypedWatch[]> = z.unknown().transform((input, context) => {
  const read = [input].flat().map(readWatch);
  const index = read.findIndex((watch) => typeof watch === "string");
  if (index === -1 && read.length <= MAX_WATCHES) return read as TypedWatch[];
  const which = read.length > 1 ? `number ${index + 1} ` : "";
  const message = index === -1 ? `must have at most ${MAX_WATCHES} entries` : which + (read[index] as string);
  context.addIssue({ code: "custom", message });
  return z.NEVER;
});

export const watchContracts: ValueType<TypedTarget[]> = list(typedTarget).refine(
  ({ length }) => length <= MAX_WATCH_CONTRACTS,
  `must have at most ${MAX_WATCH_CONTRACTS} entries`,
);
