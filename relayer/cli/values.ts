// The kinds of value that flags, environment variables and the config file hold. Each takes text as people type it,
// and TOML's own type. A message goes after the setting's name, and never quotes the value, which may be a secret.
import { getAddress } from "viem/utils";
import { z } from "zod";
import { tryParseHash } from "../bitcoin/hash.ts";
import { NETWORKS, tryParseNetwork } from "../bitcoin/networks.ts";
import { UsageError } from "../common/errors.ts";

export type ValueType<Value> = z.ZodType<Value, unknown>;

/** A kind of value: `read` gets trimmed text, and gives `undefined` for what is not `expected`. */
export function valueType<Value>(expected: string, read: (text: string) => Value | undefined): ValueType<Value> {
  return z.unknown().transform((input, context) => {
    const isScalar = ["string", "number", "bigint", "boolean"].includes(typeof input);
    const value = isScalar ? read(String(input).trim()) : undefined;
    if (value !== undefined) return value;
    context.addIssue({ code: "custom", message: `must be ${expected}` });
    return z.NEVER;
  });
}

/** Checks one value. `name` is what the user called it, such as `--height`. */
export function parseValue<Value>(name: string, type: ValueType<Value>, input: unknown): Value {
  const result = type.safeParse(input);
  if (result.success) return result.data;
  throw new UsageError(`${name} ${result.error.issues[0]?.message ?? "is not valid"}`);
}

export const text = valueType("text that is not empty", (value) => value || undefined);

export function integer(min: number, max = 2 ** 31 - 1): ValueType<number> {
  return valueType(`a whole number from ${min} to ${max}`, (value) => {
    const number = /^(\d+|\d{1,3}([,_]\d{3})+)$/.test(value) ? Number(value.replace(/[,_]/g, "")) : NaN;
    return number >= min && number <= max ? number : undefined;
  });
}

export function decimal(min: number, max: number): ValueType<number> {
  return valueType(`a number from ${min} to ${max}`, (value) => {
    const number = /^(\d+\.?\d*|\.\d+)(e-?\d+)?$/.test(value) ? Number(value) : NaN;
    return number >= min && number <= max ? number : undefined;
  });
}

export const height = integer(0);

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

/** A block hash or a txid. */
export const hash = valueType("64 hex digits", tryParseHash);

export const address = valueType("an EVM address: 40 hex digits", (value) => {
  const digits = readHex(value, 20);
  return digits === undefined ? undefined : getAddress(`0x${digits}`);
});

export const httpUrl = valueType("an http:// or https:// URL", (value) =>
  /^https?:\/\//i.test(value) && URL.canParse(value) ? value : undefined,
);

/** Lower-case digits, with no `0x`. */
export function readHex(value: string, bytes: number): string | undefined {
  const digits = value.toLowerCase().replace(/^0x/, "");
  return digits.length === 2 * bytes && /^[0-9a-f]*$/.test(digits) ? digits : undefined;
}
