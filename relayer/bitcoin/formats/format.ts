import { UsageError } from "../../common/errors.ts";
import { toBareHex } from "../bytes.ts";
import { toWireHash } from "../hash.ts";
import { encodeTxOutProof } from "../partial-merkle-tree.ts";
import { type ProvenTx, toInclusion } from "../proof.ts";
import { toClassicJson } from "./classic.ts";
import { toMerkleJson } from "./electrum.ts";
import { toErc8002Json } from "./erc8002.ts";
import { proofToJson } from "./json.ts";
import type { ProofFormat } from "./names.ts";
import { toPrismJson } from "./prism.ts";
import { toSummaJson } from "./summa.ts";

export interface FormatProofOptions {
  /** Of the block. Only `gettxoutproof` needs it. */
  transactionCount?: number | undefined;
}

const print = (json: object): string => JSON.stringify(json, undefined, 2);

/** A proof as the text of a file, without a final newline. */
export function formatProof(
  proven: ProvenTx,
  format: Exclude<ProofFormat, "calldata">,
  { transactionCount }: FormatProofOptions = {},
): string {
  const inclusion = toInclusion(proven);
  switch (format) {
    case "json":
      return print(proofToJson(proven));
    case "electrum":
    case "esplora":
      return print(toMerkleJson(inclusion));
    case "summa":
      return print(toSummaJson(inclusion));
    case "classic":
      return print(toClassicJson(inclusion));
    case "prism":
      return print(toPrismJson(inclusion));
    case "erc8002":
      return print(toErc8002Json(inclusion));
    case "gettxoutproof":
      if (transactionCount === undefined) throw new UsageError("gettxoutproof needs the block's transaction count");
      return toBareHex(encodeTxOutProof(inclusion.header, transactionCount, toWireHash(proven.txid), inclusion));
  }
}
