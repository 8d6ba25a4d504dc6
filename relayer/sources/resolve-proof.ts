import { decodeBlock } from "../bitcoin/block.ts";
import { MalformedDataError } from "../bitcoin/errors.ts";
import type { PartialProof } from "../bitcoin/formats/fields.ts";
import { parseProof } from "../bitcoin/formats/parse.ts";
import { fromWireHash } from "../bitcoin/hash.ts";
import { HEADER_SIZE, headerAt, headerHash } from "../bitcoin/header.ts";
import { needsCoinbase, type ProvenTx, toProvenTx } from "../bitcoin/proof.ts";
import type { Hash } from "../bitcoin/types.ts";
import { BtcRelayError, UsageError } from "../common/errors.ts";
import { readBlockRef } from "./blocks.ts";
import { isSourceError, SourceError } from "./errors.ts";
import type { BitcoinSource } from "./source.ts";

/** Each may cost a request for a whole block. */
const MAX_TRANSACTIONS = 100;

export interface ReadProofOptions {
  /** Gives what the format lacks. It is not asked about a proof that is complete. */
  source?: BitcoinSource | undefined;
  /** Chooses among several transactions, and names that of a format which has no txid. */
  txid?: Hash | undefined;
  /** Of the block, for a format that has none and a source that cannot find it. */
  height?: number | undefined;
}

/**
 * Reads a proof in any format, and returns each of its transactions ready for `verifyTx`. What the proof says is kept,
 * right or wrong: only what it lacks comes from the source, and verifying is left to the caller.
 * @example
 * const [{ rawTx, proof }] = await readProof(await readFile("proof.hex"), { source });
 */
export async function readProof(
  input: string | Uint8Array,
  options: ReadProofOptions = {},
): Promise<[ProvenTx, ...ProvenTx[]]> {
  const { proofs } = parseProof(input);
  const [first, ...others] = proofs.filter(({ txid }) => !txid || !options.txid || txid === options.txid);
  if (!first) {
    const subject = proofs.length > 1 ? `${proofs.length} other transactions` : `transaction ${proofs[0]?.txid}`;
    throw new BtcRelayError(`the proof is for ${subject}, not for ${options.txid}`);
  }
  if (others.length >= MAX_TRANSACTIONS) {
    const hint = "Name one of them by its txid.";
    throw new UsageError(`the proof has ${proofs.length} transactions, and the limit is ${MAX_TRANSACTIONS}`, { hint });
  }

  const proven: [ProvenTx, ...ProvenTx[]] = [await resolveProof(first, options)];
  const height = Number(proven[0].proof.height);
  for (const other of others) proven.push(await resolveProof(other, { ...options, height }));
  return proven;
}

/** Fills in what one transaction's proof lacks. */
export async function resolveProof(partial: PartialProof, options: ReadProofOptions = {}): Promise<ProvenTx> {
  const { source } = options;
  const { index, siblings, rawTx, coinbase, headers } = partial;
  const header = headers && headerAt(headers, 0);
  const descendants = headers?.subarray(HEADER_SIZE);
  let txid = partial.txid ?? options.txid;
  let height = partial.height ?? options.height;
  if (options.height !== undefined && height !== options.height) {
    throw new BtcRelayError(`the proof is for block ${height}, not for block ${options.height}`);
  }

  // Without a source, a proof that lacks only the coinbase is passed on, and is refused for that.
  if (txid && rawTx && header && height !== undefined) {
    const complete = { txid, rawTx, height, header, index, siblings, coinbase };
    if (coinbase || !source || !needsCoinbase(complete)) return toProvenTx(complete, descendants);
  }
  if (!source) {
    const parts = { "the transaction": rawTx, "the block's header": header, "the block's height": height };
    const lacking = Object.entries(parts).flatMap(([name, value]) => (value === undefined ? [name] : []));
    throw new UsageError(`the proof lacks ${lacking.join(" and ")}`, { hint: "Give a --source to take that from." });
  }

  const blockHash = header ? headerHash(header) : partial.blockHash;
  if (blockHash) height ??= await source.getBlockHeight?.(blockHash);
  txid ??= await txidAt(source, height, index);

  const found = await source.getInclusion(txid, height);
  if (blockHash && headerHash(found.header) !== blockHash) {
    const problem = `has transaction ${txid} in block ${headerHash(found.header)}, not in the proof's block ${blockHash}`;
    throw new SourceError("not-found", source.name, problem, {
      hint: "That block may be stale. Make the proof again.",
    });
  }
  return toProvenTx({ ...found, index, siblings, coinbase: coinbase ?? found.coinbase }, descendants);
}

async function txidAt(source: BitcoinSource, height: number | undefined, index: number): Promise<Hash> {
  const hint = "Give the txid with it: verify TXID --proof FILE.";
  if (height === undefined) throw new UsageError("the proof does not name its transaction", { hint });

  const raw = await source.getBlock(await readBlockRef(source, height)).catch((cause: unknown) => {
    if (!isSourceError(cause, "unsupported", "pruned")) throw cause;
    throw new UsageError(`the proof does not name its transaction, and ${source.name} cannot look it up`, {
      hint,
      cause,
    });
  });
  const { transactions } = decodeBlock(raw);
  const transaction = transactions[index];
  if (transaction) return fromWireHash(transaction.wireTxid);
  throw new MalformedDataError(
    `the proof has index ${index}, but block ${height} has ${transactions.length} transactions`,
  );
}
