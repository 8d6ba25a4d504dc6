import * as z from "zod/mini";
import { concatBytes, equalBytes, type Hex, toHex } from "../bytes.ts";
import { MalformedDataError } from "../errors.ts";
import { hash256, toWireHash } from "../hash.ts";
import { decodeHeader } from "../header.ts";
import { splitBranch } from "../proof.ts";
import { splitTransaction } from "../transaction.ts";
import type { Inclusion } from "../types.ts";
import { countField, hexField, type PartialProof, readFields } from "./fields.ts";

/** The `SPVProof` of Summa's bitcoin-spv. Its hashes are in wire order. */
export interface SummaJson {
  version: Hex;
  vin: Hex;
  vout: Hex;
  locktime: Hex;
  tx_id: Hex;
  index: number;
  intermediate_nodes: Hex;
  confirming_header: { raw: Hex; hash: Hex; height: number; prevhash: Hex; merkle_root: Hex };
}

const optionalHex = z.optional(hexField);
const schema = z.object({
  version: hexField,
  vin: hexField,
  vout: hexField,
  locktime: hexField,
  tx_id: optionalHex,
  index: countField,
  intermediate_nodes: hexField,
  confirming_header: z.object(
    { raw: hexField, height: countField, hash: optionalHex, prevhash: optionalHex, merkle_root: optionalHex },
    "is not an object",
  ),
});

export function toSummaJson({ txid, rawTx, height, header, index, siblings }: Inclusion): SummaJson {
  const { version, inputs, outputs, locktime } = splitTransaction(rawTx);
  const { hash, parent, merkleRoot } = decodeHeader(header);
  return {
    version: toHex(version),
    vin: toHex(inputs),
    vout: toHex(outputs),
    locktime: toHex(locktime),
    tx_id: toHex(toWireHash(txid)),
    index,
    intermediate_nodes: toHex(concatBytes(siblings)),
    confirming_header: {
      raw: toHex(header),
      hash: toHex(toWireHash(hash)),
      height,
      prevhash: toHex(toWireHash(parent)),
      merkle_root: toHex(toWireHash(merkleRoot)),
    },
  };
}

export function readSummaJson(json: unknown): PartialProof {
  const { confirming_header: header, ...proof } = readFields(schema, json);
  const rawTx = concatBytes([proof.version, proof.vin, proof.vout, proof.locktime]);
  const { hash, parent, merkleRoot } = decodeHeader(header.raw);

  checkRepeated("tx_id", proof.tx_id, hash256(rawTx));
  checkRepeated("confirming_header.hash", header.hash, toWireHash(hash));
  checkRepeated("confirming_header.prevhash", header.prevhash, toWireHash(parent));
  checkRepeated("confirming_header.merkle_root", header.merkle_root, toWireHash(merkleRoot));
  const siblings = splitBranch(proof.intermediate_nodes);
  return { rawTx, height: header.height, headers: header.raw, index: proof.index, siblings };
}

/** These fields repeat what the bytes say. Early versions of the library had them in explorer order. */
function checkRepeated(field: string, given: Uint8Array | undefined, actual: Uint8Array): void {
  if (!given || equalBytes(given, actual) || equalBytes(given, actual.toReversed())) return;
  throw new MalformedDataError(`the proof's "${field}" does not match the bytes that it describes`);
}
