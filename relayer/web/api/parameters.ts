// What a visitor puts in a path or a query. Each reader throws a UsageError that quotes it.
import { parseHash } from "../../bitcoin/hash.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { findHash } from "../../common/pasted.ts";
import { printable } from "../../common/text.ts";

/** @param what Completes "… is not", for a text of which `read` makes nothing. */
export function required<T>(text: string, read: (text: string) => T | undefined, what: string): T {
  const value = read(text);
  if (value === undefined) throw new UsageError(`"${printable(text, 80)}" is not ${what}`);
  return value;
}

export function readTxid(text: string): Hash {
  return parseHash(required(text, findHash, "a transaction id of 64 hex digits"));
}
