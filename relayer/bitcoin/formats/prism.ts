import * as z from "zod/mini";
import { concatBytes, type Hex, toHex } from "../bytes.ts";
import { splitBranch } from "../proof.ts";
import type { Inclusion, WireHash } from "../types.ts";
import { countField, hashField, hexField, type PartialProof, readFields } from "./fields.ts";

/** Bitcoin Prism's `BtcTxProof`, and the height that goes beside it. The txid and each sibling are in explorer order. */
export interface PrismJson {
  height: number;
  blockHeader: Hex;
  txId: Hex;
  txIndex: number;
  txMerkleProof: Hex;
  rawTx: Hex;
}

const schema = z.object({
  height: z.optional(countField),
  blockHeader: hexField,
  txId: hashField,
  txIndex: countField,
  txMerkleProof: hexField,
  rawTx: hexField,
});

export function toPrismJson({ txid, rawTx, height, header, index, siblings }: Inclusion): PrismJson {
  const txMerkleProof = toHex(concatBytes(siblings.map((sibling) => sibling.toReversed())));
  return { height, blockHeader: toHex(header), txId: `0x${txid}`, txIndex: index, txMerkleProof, rawTx: toHex(rawTx) };
}

export function readPrismJson(json: unknown): PartialProof {
  const { height, blockHeader, txId, txIndex, txMerkleProof, rawTx } = readFields(schema, json);
  const siblings = splitBranch(txMerkleProof).map((sibling) => sibling.toReversed() as WireHash);
  return { txid: txId, rawTx, height, headers: blockHeader, index: txIndex, siblings };
}
