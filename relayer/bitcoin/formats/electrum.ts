import * as z from "zod/mini";
import { fromWireHash, toWireHash } from "../hash.ts";
import type { Hash, Inclusion } from "../types.ts";
import { branchField, countField, hashField, type PartialProof, readFields } from "./fields.ts";

/** Electrum's `blockchain.transaction.get_merkle`, which Esplora's `/tx/:txid/merkle-proof` copies. It has no txid. */
export interface MerkleJson {
  block_height: number;
  /** Leaf to root, in explorer order. */
  merkle: Hash[];
  pos: number;
}

const schema = z.object({
  block_height: countField,
  merkle: branchField(hashField),
  pos: countField,
  txid: z.optional(hashField),
  tx_hash: z.optional(hashField),
});

export function toMerkleJson({ height, siblings, index }: Inclusion): MerkleJson {
  return { block_height: height, merkle: siblings.map(fromWireHash), pos: index };
}

export function readMerkleJson(json: unknown): PartialProof {
  const { block_height, merkle, pos, txid, tx_hash } = readFields(schema, json);
  return { txid: txid ?? tx_hash, height: block_height, index: pos, siblings: merkle.map(toWireHash) };
}
