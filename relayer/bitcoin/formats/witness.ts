import * as z from "zod/mini";
import { fromHex, toHex } from "../bytes.ts";
import { MalformedDataError } from "../errors.ts";
import { fromWireHash, hash256, HASH_SIZE } from "../hash.ts";
import type { ProvenTx } from "../proof.ts";
import { stripWitness, txidOf } from "../transaction.ts";
import type { ProvenWitness } from "../witness.ts";
import { hashField, hexField, type WitnessJson } from "./fields.ts";

export const witnessField = z.pipe(
  z.object(
    {
      wtxid: z.optional(hashField),
      rawTx: hexField,
      siblings: hexField,
      reservedValue: hexField.check(z.refine(({ length }) => length === HASH_SIZE, `is not ${HASH_SIZE} bytes`)),
    },
    "is not an object",
  ),
  z.transform(({ wtxid, rawTx, siblings, reservedValue }): WitnessJson => ({
    wtxid: wtxid ?? fromWireHash(hash256(rawTx)),
    rawTx: toHex(rawTx),
    siblings: toHex(siblings),
    reservedValue: toHex(reservedValue),
  })),
);

/** The proof of the txid, which is good by itself, and the rest. */
export function splitWitness({ txid, wtxid, rawTx, proof }: ProvenWitness): [ProvenTx, WitnessJson] {
  const { txProof, siblings, reservedValue } = proof;
  const proven = { txid, rawTx: toHex(stripWitness(fromHex(rawTx))), proof: txProof };
  return [proven, { wtxid, rawTx, siblings, reservedValue }];
}

/** The reverse of `splitWitness`. It makes sure that a verdict on the witness's transaction is one on both ids too. */
export function joinWitness({ txid, proof }: ProvenTx, witness: WitnessJson): ProvenWitness {
  const { wtxid, rawTx, siblings, reservedValue } = witness;
  const raw = fromHex(rawTx);
  if (txidOf(raw) !== txid) {
    throw new MalformedDataError(`the proof's witness belongs to transaction ${txidOf(raw)}, not to ${txid}`);
  }
  const hash = fromWireHash(hash256(raw));
  if (hash !== wtxid) throw new MalformedDataError(`the proof's witness hashes to ${hash}, not to its wtxid ${wtxid}`);
  return { txid, wtxid, rawTx, proof: { txProof: proof, siblings, reservedValue } };
}
