// Not the package's index, which would bring all of it into a browser's bundle.
import * as crypto from "bitcoinjs-lib/src/crypto";
import { UsageError } from "../common/errors.ts";
import { printable } from "../common/text.ts";
import { fromHex, type Hex, toBareHex } from "./bytes.ts";
import type { Hash, WireHash } from "./types.ts";

export const HASH_SIZE = 32;

/** The parent of a genesis block. */
export const ZERO_HASH = "0".repeat(64) as Hash;

/** SHA-256, twice. */
export function hash256(bytes: Uint8Array): WireHash {
  return crypto.hash256(bytes) as WireHash;
}

export function fromWireHash(wire: WireHash): Hash {
  return toBareHex(Uint8Array.from(wire).reverse()) as Hash;
}

export function toWireHash(hash: Hash): WireHash {
  return fromHex(hash).reverse() as WireHash;
}

/** A hash as a contract's `bytes32`. `parseHash` is the way back. */
export function hashToHex(hash: Hash): Hex {
  return `0x${hash}`;
}

/** As `parseHash`, but `undefined` for anything that is no hash. */
export function tryParseHash(value: unknown): Hash | undefined {
  if (typeof value !== "string") return undefined;
  return /^(?:0x)?([\da-f]{64})$/.exec(value.trim().toLowerCase())?.[1] as Hash | undefined;
}

/**
 * Reads a block hash or txid as explorers show it, in either letter case, with or without `0x`.
 * @param what Names the value in the error.
 */
export function parseHash(text: string, what = "hash"): Hash {
  const hash = tryParseHash(text);
  if (hash) return hash;
  throw new UsageError(`"${printable(String(text), 80)}" is not a ${what}`, { hint: `A ${what} is 64 hex digits.` });
}
