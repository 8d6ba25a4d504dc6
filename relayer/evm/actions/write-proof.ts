import { type Address, encodeFunctionData } from "viem";
import { decodeBlock } from "../../bitcoin/block.ts";
import { formatProof } from "../../bitcoin/formats/format.ts";
import type { ProofFormat } from "../../bitcoin/formats/names.ts";
import { headerHash } from "../../bitcoin/header.ts";
import { type ProvenTx, toInclusion } from "../../bitcoin/proof.ts";
import { UsageError } from "../../common/errors.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";

const DEFAULT_CONFIRMATIONS = 6;

export interface WriteProofOptions {
  /** For `gettxoutproof`, which holds the number of the block's transactions. It must serve whole blocks. */
  source?: BitcoinSource | undefined;
  /** For `calldata`: the `minConfirmations` of the call to `verifyTx`. Default 6. */
  confirmations?: number | bigint | undefined;
  /** For `calldata`: makes it a call to `relayTx`, with this target. */
  target?: Address | undefined;
}

/**
 * A proof in any format, as the text of a file without a final newline.
 * @example
 * const calldata = await writeProof(proven, "calldata", { target });
 */
export async function writeProof(
  proven: ProvenTx,
  format: ProofFormat,
  options: WriteProofOptions = {},
): Promise<string> {
  const { source, target, confirmations = DEFAULT_CONFIRMATIONS } = options;
  const { rawTx, proof } = proven;
  if (format === "calldata") {
    return target
      ? encodeFunctionData({ abi: relayAbi, functionName: "relayTx", args: [rawTx, proof, target] })
      : encodeFunctionData({ abi: relayAbi, functionName: "verifyTx", args: [rawTx, proof, BigInt(confirmations)] });
  }
  if (format !== "gettxoutproof") return formatProof(proven, format);
  if (!source) throw new UsageError("gettxoutproof needs a source, to count the block's transactions");

  const { height, header } = toInclusion(proven);
  const block = decodeBlock(await source.getBlock({ height, hash: headerHash(header) }));
  return formatProof(proven, format, { transactionCount: block.transactions.length });
}
