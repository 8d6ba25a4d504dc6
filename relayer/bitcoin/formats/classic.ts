import * as z from "zod/mini";
import { type Hex, toHex } from "../bytes.ts";
import { fromWireHash, toWireHash } from "../hash.ts";
import { headerHash } from "../header.ts";
import type { Hash, Inclusion } from "../types.ts";
import {
  branchField,
  countField,
  hexField,
  type PartialProof,
  readFields,
  refuse,
  refuseCoinbase,
  textField,
} from "./fields.ts";

/** The arguments of the original BTC Relay's calls, under its names. Each hash is an `int256`, in decimal. */
export interface ClassicJson {
  rawTransaction: Hex;
  transactionHash: string;
  transactionIndex: number;
  merkleSibling: string[];
  blockHash: string;
}

/** The arguments of each call that takes a proof, by their number. `verifyTx` has a form that starts with the txid. */
const ARGUMENT_NAMES: Record<number, (keyof ClassicJson)[]> = {
  4: ["rawTransaction", "transactionIndex", "merkleSibling", "blockHash"],
  5: ["rawTransaction", "transactionIndex", "merkleSibling", "blockHash"],
  6: ["rawTransaction", "transactionHash", "transactionIndex", "merkleSibling", "blockHash"],
};

/** Signed or unsigned, in decimal or hex. 64 digits that could be either are decimal, unless they start with 0. */
function parseInt256(text: string): Hash | undefined {
  const [, minus, digits] = /^(-?)(0x[\da-f]{1,64}|[1-9]\d{0,77}|0|[\da-f]{64})$/i.exec(text.trim()) ?? [];
  if (digits === undefined) return undefined;

  const size = BigInt(/^(0x.*|[1-9]\d*|0)$/i.test(digits) ? digits : `0x${digits}`);
  if (minus ? size > 2n ** 255n : size >= 2n ** 256n) return undefined;
  return BigInt.asUintN(256, minus ? -size : size)
    .toString(16)
    .padStart(64, "0") as Hash;
}

const formatInt256 = (hash: Hash): string => BigInt.asIntN(256, BigInt(`0x${hash}`)).toString();

const int256Field = z.pipe(
  textField("a string: a JSON number cannot hold 256 bits"),
  z.transform((text, context): Hash => {
    const hash = parseInt256(text);
    return hash ?? refuse(context, "is not a 256-bit number, in decimal or hex");
  }),
);

const schema = z.object({
  rawTransaction: z.optional(hexField),
  transactionHash: z.optional(int256Field),
  transactionIndex: countField,
  merkleSibling: branchField(int256Field),
  blockHash: z.optional(int256Field),
});

export function toClassicJson(inclusion: Inclusion): ClassicJson {
  const { txid, rawTx, header, index, siblings } = inclusion;
  refuseCoinbase(inclusion, "the classic API");
  return {
    rawTransaction: toHex(rawTx),
    transactionHash: formatInt256(txid),
    transactionIndex: index,
    merkleSibling: siblings.map(fromWireHash).map(formatInt256),
    blockHash: formatInt256(headerHash(header)),
  };
}

export function readClassicJson(json: unknown): PartialProof {
  const { rawTransaction, transactionHash, transactionIndex, merkleSibling, blockHash } = readFields(schema, json);
  const siblings = merkleSibling.map(toWireHash);
  return { txid: transactionHash, rawTx: rawTransaction, blockHash, index: transactionIndex, siblings };
}

/** A list of a classic call's arguments, under their names; `undefined` if it is not as long as any. */
export function nameClassicArguments(values: unknown[]): Record<string, unknown> | undefined {
  const startsWithTxid = values.length === 4 && typeof values[0] === "string" && parseInt256(values[0]);
  const names = startsWithTxid ? ARGUMENT_NAMES[6]?.slice(1) : ARGUMENT_NAMES[values.length];
  return names && Object.fromEntries(names.map((name, i) => [name, values[i]]));
}

/** What the npm package bitcoin-proof returns, which the original's samples use, under the names of the arguments. */
export function renameBitcoinProof({ txId, txIndex, sibling }: Record<string, unknown>): Record<string, unknown> {
  return { transactionHash: txId, transactionIndex: txIndex, merkleSibling: sibling };
}
