import * as z from "zod/mini";
import { BtcRelayError } from "../../common/errors.ts";
import { messageOf, printable } from "../../common/text.ts";
import { fromHex, type Hex } from "../bytes.ts";
import { MalformedDataError } from "../errors.ts";
import { tryParseHash } from "../hash.ts";
import { needsCoinbase } from "../proof.ts";
import type { Hash, Inclusion, MerkleBranch } from "../types.ts";

/** What our own format adds, under the key `witness`, to the proof of a txid. */
export interface WitnessJson {
  wtxid: Hash;
  /** With its witness. */
  rawTx: Hex;
  siblings: Hex;
  reservedValue: Hex;
}

/** What a format says of one transaction. Every format has the branch; a source must give the rest. */
export interface PartialProof extends MerkleBranch {
  txid?: Hash | undefined;
  /** Without its witness. */
  rawTx?: Uint8Array | undefined;
  height?: number | undefined;
  /** The block's header, and perhaps its descendants. */
  headers?: Uint8Array | undefined;
  blockHash?: Hash | undefined;
  coinbase?: Inclusion["coinbase"];
  witness?: WitnessJson | undefined;
}

/** A block has under 2^17 transactions, so this is generous. */
export const MAX_BRANCH_DEPTH = 32;

/** Ends a transform with a fault. */
export function refuse(context: z.core.ParsePayload, message: string): never {
  context.issues.push({ code: "custom", input: context.value, message });
  return z.NEVER;
}

export const textField = (what: string): z.ZodMiniString =>
  z.string({ error: ({ input }) => (input === undefined ? "is missing" : `is not ${what}`) });

export const hexField = z.pipe(
  textField("a string of hex"),
  z.transform((text, context): Uint8Array => {
    try {
      return fromHex(text, "");
    } catch (error) {
      return refuse(context, messageOf(error).trim());
    }
  }),
);

export const hashField = z.pipe(
  textField("64 hex digits"),
  z.transform((text, context): Hash => {
    const hash = tryParseHash(text);
    return hash ?? refuse(context, "is not 64 hex digits");
  }),
);

/** A height or an index: a number, or a string of one as tools print a `uint256`. */
export const countField = z.pipe(
  z.unknown(),
  z.transform((value, context): number => {
    const number = typeof value === "string" && /^\s*(\d+|0x[\da-f]+)\s*$/i.test(value) ? Number(value) : value;
    if (typeof number === "number" && Number.isInteger(number) && number >= 0 && number < 2 ** 32) return number;
    return refuse(context, value === undefined ? "is missing" : "is not a whole number from 0 to 2^32 - 1");
  }),
);

export function branchField<T>(sibling: z.ZodMiniType<T>): z.ZodMiniType<T[]> {
  const list = z
    .array(z.unknown(), "is not a list")
    .check(z.maxLength(MAX_BRANCH_DEPTH, `has over ${MAX_BRANCH_DEPTH} hashes`));
  return z.pipe(list, z.array(sibling));
}

/** @throws MalformedDataError that names the first field which does not fit. */
export function readFields<T>(schema: z.ZodMiniType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;

  const { path, message } = result.error.issues[0]!;
  throw new MalformedDataError(`the proof's "${printable(path.join("."))}" ${message}`);
}

/** For a format that has no place for a coinbase, and whose verifier refuses an ambiguous branch. */
export function refuseCoinbase(inclusion: Inclusion, verifier: string): void {
  if (!needsCoinbase(inclusion)) return;
  throw new BtcRelayError(`the proof of ${inclusion.txid} needs its block's coinbase, which ${verifier} cannot take`, {
    hint: "Use the json or calldata format.",
  });
}
