import * as z from "zod/mini";
import type { Hex } from "../bytes.ts";
import { MalformedDataError } from "../errors.ts";
import { type ProvenTx, splitBranch, splitCoinbase } from "../proof.ts";
import type { Hash } from "../types.ts";
import { countField, hashField, hexField, type PartialProof, readFields } from "./fields.ts";
import { witnessField } from "./witness.ts";

const VERSION = 1;

/** Our own format. */
export interface ProofFileJson {
  version: typeof VERSION;
  txid: Hash;
  rawTx: Hex;
  proof: { height: number; headers: Hex; index: number; siblings: Hex; coinbase: Hex };
}

const schema = z.object({
  txid: z.optional(hashField),
  rawTx: z.optional(hexField),
  proof: z.object(
    {
      height: countField,
      headers: z.optional(hexField),
      index: countField,
      siblings: hexField,
      coinbase: z.optional(hexField),
    },
    "is not an object",
  ),
  witness: z.optional(witnessField),
});

export function proofToJson({ txid, rawTx, proof }: ProvenTx): ProofFileJson {
  const { height, headers, index, siblings, coinbase } = proof;
  return {
    version: VERSION,
    txid,
    rawTx,
    proof: { height: Number(height), headers, index: Number(index), siblings, coinbase },
  };
}

/** Without a version it is read as version 1. Other keys are ignored. */
export function readOwnJson(json: Record<string, unknown>): PartialProof {
  const { version = VERSION } = readFields(z.object({ version: z.optional(countField) }), json);
  if (version !== VERSION) {
    throw new MalformedDataError(`the proof has version ${version}, and this program reads version ${VERSION}`, {
      hint: "Upgrade btc-relay, or make the proof again.",
    });
  }

  const { txid, rawTx, proof, witness } = readFields(schema, json);
  const siblings = splitBranch(proof.siblings);
  const coinbase = proof.coinbase && splitCoinbase(proof.coinbase, siblings.length);
  return { ...proof, txid, rawTx, siblings, coinbase, ...(witness && { witness }) };
}
