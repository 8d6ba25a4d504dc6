// The kinds of value that flags, environment variables and the config file hold. Each takes text as people type it,
// and TOML's own type. A message goes after the setting's name, and never quotes the value, which may be a secret.
import { homedir } from "node:os";
import { join } from "node:path";
import type { Address } from "viem";
import { getAddress } from "viem/utils";
import { z } from "zod";
import { NETWORKS, tryParseNetwork } from "../bitcoin/networks.ts";
import type { Hash } from "../bitcoin/types.ts";
import { UsageError } from "../common/errors.ts";
import { findAddress, findHash, MAX_HEIGHT, readHeight, trimInvisible, visibleText } from "../common/pasted.ts";

export type ValueType<Value> = z.ZodType<Value, unknown>;

/** What a reader gives for a value that looks right, to say why it is not. */
export class Misread {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

/** What shows of a value, without the quotes that an environment file or a paste may leave round it. */
export function cleanValue(value: string): string {
  return visibleText(value)
    .trim()
    .replace(/^["'“‘]([^]*)["'”’]$/, "$1")
    .trim();
}

/** A kind of value: `read` gets clean text, and gives `undefined` for what is not `expected`. */
export function valueType<Value>(
  expected: string,
  read: (text: string) => Value | Misread | undefined,
  clean = cleanValue,
): ValueType<Value> {
  return z.unknown().transform((input, context) => {
    const isScalar = ["string", "number", "bigint", "boolean"].includes(typeof input);
    const value = isScalar ? read(clean(String(input))) : undefined;
    if (value !== undefined && !(value instanceof Misread)) return value;
    const reason = value instanceof Misread ? `: ${value.reason}` : "";
    context.addIssue({ code: "custom", message: `must be ${expected}${reason}` });
    return z.NEVER;
  });
}

/** Checks one value. `name` is what the user called it, such as `--height`. */
export function parseValue<Value>(name: string, type: ValueType<Value>, input: unknown): Value {
  const result = type.safeParse(input);
  if (result.success) return result.data;
  throw new UsageError(`${name} ${result.error.issues[0]?.message ?? "is not valid"}`);
}

const NOT_EMPTY = "text that is not empty";

export const text = valueType(NOT_EMPTY, (value) => value || undefined, trimInvisible);

/** A shell expands `~` only at the start of a bare word, and never in a file. */
function expandHome(typed: string): string {
  return /^~([/\\]|$)/.test(typed) ? join(homedir(), typed.slice(1)) : typed;
}

export const path = valueType(NOT_EMPTY, (value) => expandHome(value) || undefined, trimInvisible);

export const sourceUrl = valueType(
  NOT_EMPTY,
  (value) =>
    /^file:/i.test(value) ? `file:${expandHome(value.slice("file:".length))}` : cleanValue(value) || undefined,
  trimInvisible,
);

/** Digits, which may be grouped in threes. */
export function readWholeNumber(value: string): bigint | undefined {
  return /^(\d{1,80}|\d{1,3}([,_ ]\d{3}){1,25})$/.test(value) ? BigInt(value.replace(/\D/g, "")) : undefined;
}

export function integer(min: number, max = 2 ** 31 - 1): ValueType<number> {
  return valueType(`a whole number from ${min} to ${max}`, (value) => {
    const number = Number(readWholeNumber(value));
    return number >= min && number <= max ? number : undefined;
  });
}

export const height = valueType(`a whole number from 0 to ${MAX_HEIGHT}`, readHeight);

export const boolean = valueType("true or false", (value) =>
  /^(true|yes|1)$/i.test(value) ? true : /^(false|no|0)$/i.test(value) ? false : undefined,
);

export function oneOf<const Choice extends string>(choices: readonly Choice[]): ValueType<Choice> {
  return valueType(`one of ${choices.join(", ")}`, (value) => choices.find((choice) => choice === value.toLowerCase()));
}

/** A list, or one item. */
export function list<Item>(item: ValueType<Item>): ValueType<Item[]> {
  return z.preprocess((input): unknown[] => (Array.isArray(input) ? input : [input]), z.array(item));
}

export const network = valueType(`one of ${NETWORKS.join(", ")}`, tryParseNetwork);

/** A block hash or a txid, alone or in an explorer's link. */
export const hash = valueType("64 hex digits", (value) => findHash(value) as Hash | undefined);

/** Alone or in a link. Whether it is one is checked once the network is known. */
export const bitcoinAddress = valueType("a Bitcoin address", (value) => findAddress(value) || undefined);

/** An EVM address, and what its letters' case said of it. `checkTargets` judges it. */
export interface TypedTarget {
  target: Address;
  /** It was typed in mixed case, and not as EIP-55 has it. */
  checksumFails?: boolean;
}

export const typedTarget = valueType("an EVM address: 40 hex digits", (value): TypedTarget | undefined => {
  const typed = findAddress(value);
  const digits = readHex(typed, 20);
  if (digits === undefined) return undefined;
  const target = getAddress(`0x${digits}`);
  const cased = typed.slice(-digits.length);
  const isPlain = cased === digits || cased === digits.toUpperCase();
  return isPlain || cased === target.slice(2) ? { target } : { target, checksumFails: true };
});

export const address: ValueType<Address> = typedTarget.transform(({ target }) => target);

export const httpUrl = valueType("an http:// or https:// URL", (value) =>
  /^https?:\/\//i.test(value) && URL.canParse(value) ? value : undefined,
);

/** Lower-case digits, with no `0x`. */
export function readHex(value: string, bytes: number): string | undefined {
  const digits = cleanValue(value).toLowerCase().replace(/^0x/, "");
  return digits.length === 2 * bytes && /^[0-9a-f]*$/.test(digits) ? digits : undefined;
}
