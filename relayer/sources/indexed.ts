import { equalBytes } from "../bitcoin/bytes.ts";
import { headerHash } from "../bitcoin/header.ts";
import { PAIR_SIZE } from "../bitcoin/merkle.ts";
import { checkInclusion, needsCoinbase } from "../bitcoin/proof.ts";
import { outputsOf, splitTransaction, stripWitness, txidOf } from "../bitcoin/transaction.ts";
import type { Hash, Inclusion } from "../bitcoin/types.ts";
import { checkReply, SourceError, transactionNotFound } from "./errors.ts";
import type { BitcoinSource, Candidate, Payment } from "./source.ts";

// What the sources with an index of transactions share: they get a proof in pieces, and not from a whole block.

/** Returns the transaction without its witness, if it has that id. */
export function checkTransaction(source: string, raw: Uint8Array, txid: Hash): Uint8Array {
  const rawTx = checkReply(source, () => stripWitness(raw));
  if (txidOf(rawTx) === txid) return rawTx;
  throw new SourceError("invalid", source, `gave transaction ${txidOf(rawTx)} for transaction ${txid}`);
}

/** Checks the pieces against each other, and adds the coinbase where the branch is ambiguous without it. */
export async function assembleInclusion(
  source: string,
  pieces: Inclusion,
  readCoinbase: () => Promise<Inclusion["coinbase"]>,
): Promise<Inclusion> {
  const ambiguous = checkReply(source, () => needsCoinbase(pieces));
  const inclusion = ambiguous ? { ...pieces, coinbase: await readCoinbase() } : pieces;

  // No proof can show a 64-byte transaction, and that is not the source's fault.
  if (inclusion.rawTx.length === PAIR_SIZE) checkInclusion(inclusion);
  checkReply(source, () => checkInclusion(inclusion));
  return inclusion;
}

/** Whether any output of the transaction pays the script. */
export function paysScript(rawTx: Uint8Array, script: Uint8Array): boolean {
  return outputsOf(splitTransaction(rawTx)).some((output) => equalBytes(output.script, script));
}

/** Proves a candidate on the source's main chain. Its block's hash, where the index gave one, overrules its height. */
export async function proveCandidate(
  source: Pick<BitcoinSource, "name" | "getInclusion" | "getBlockHeight">,
  { txid, height, blockHash }: Candidate,
): Promise<Inclusion> {
  if (blockHash === undefined || !source.getBlockHeight) return source.getInclusion(txid, height);

  const placed = await source.getBlockHeight(blockHash);
  if (placed === undefined) throw transactionNotFound(source.name, txid);
  return source.getInclusion(txid, placed);
}

/**
 * The payments to `scripts` among the transactions that an index names, in the chain's order. Each is proved first.
 * @param heights Of each transaction, by its id.
 */
export async function provePayments(
  source: Pick<BitcoinSource, "getInclusion">,
  heights: ReadonlyMap<Hash, number>,
  scripts: readonly Uint8Array[],
): Promise<Payment[]> {
  const found: { index: number; payment: Payment }[] = [];
  for (const [txid, height] of heights) {
    const { rawTx, header, index } = await source.getInclusion(txid, height);
    const outputs = outputsOf(splitTransaction(rawTx));
    for (const script of scripts) {
      if (!outputs.some((output) => equalBytes(output.script, script))) continue;
      found.push({ index, payment: { txid, block: { height, hash: headerHash(header) }, script } });
    }
  }
  return found
    .sort((a, b) => a.payment.block.height - b.payment.block.height || a.index - b.index)
    .map(({ payment }) => payment);
}
