import * as z from "zod/mini";
import { fromHex, type Hex, toHex } from "../bytes.ts";
import { fromWireHash, toWireHash } from "../hash.ts";
import { headerHash } from "../header.ts";
import type { Inclusion, WireHash } from "../types.ts";
import { branchField, countField, hashField, type PartialProof, readFields, refuseCoinbase } from "./fields.ts";

/** The arguments of ERC-8002's `checkTxInclusion`. The block's hash is in explorer order, and the others in wire order. */
export interface Erc8002Json {
  merkleProof: Hex[];
  blockHash: Hex;
  txId: Hex;
  txIndex: number;
}

const wireHashField = z.pipe(
  hashField,
  z.transform((digits) => fromHex(digits) as WireHash),
);
const schema = z.object({
  merkleProof: branchField(wireHashField),
  blockHash: hashField,
  txId: wireHashField,
  txIndex: countField,
});

export function toErc8002Json(inclusion: Inclusion): Erc8002Json {
  refuseCoinbase(inclusion, "ERC-8002");
  const { txid, header, index, siblings } = inclusion;
  const merkleProof = siblings.map((sibling) => toHex(sibling));
  return { merkleProof, blockHash: `0x${headerHash(header)}`, txId: toHex(toWireHash(txid)), txIndex: index };
}

export function readErc8002Json(json: unknown): PartialProof {
  const { merkleProof, blockHash, txId, txIndex } = readFields(schema, json);
  return { txid: fromWireHash(txId), blockHash, index: txIndex, siblings: merkleProof };
}
