// viem fills a malformed reply with nulls, which would read as block 0 or as a revert. These refuse it.
import { type Block, type Client, type Hash, type TransactionReceipt, TransactionReceiptNotFoundError } from "viem";
import { getBlock, getTransactionReceipt } from "viem/actions";
import { EvmError } from "../errors.ts";

export type MinedBlock = Pick<Block<bigint, false, "latest">, "number" | "hash" | "baseFeePerGas">;

/** The block at `blockNumber`, or the latest. */
export async function readBlock(client: Client, blockNumber?: bigint): Promise<MinedBlock> {
  const block = await getBlock(client, blockNumber === undefined ? {} : { blockNumber });
  if (typeof block.number !== "bigint" || typeof block.hash !== "string") throw malformed("block");
  return block;
}

/** The receipt of whichever of `hashes`, which share a nonce, was mined. The last is the likeliest. */
export async function findReceipt(client: Client, hashes: readonly Hash[]): Promise<TransactionReceipt | undefined> {
  for (const hash of hashes.toReversed()) {
    try {
      const receipt = await getTransactionReceipt(client, { hash });
      if (receipt.transactionHash !== hash || !receipt.status) throw malformed("receipt");
      return receipt;
    } catch (error) {
      if (!(error instanceof TransactionReceiptNotFoundError)) throw error;
    }
  }
  return undefined;
}

/** Whether the node has the transaction, pending or mined. */
export async function isKnown(client: Client, hash: Hash): Promise<boolean> {
  return (await client.request({ method: "eth_getTransactionByHash", params: [hash] })) !== null;
}

function malformed(what: string): EvmError {
  return new EvmError(`the EVM node gave a malformed ${what}`, { hint: "Check the node, and any proxy before it." });
}
