import { type Block, checkWitnesses, decodeBlock, findTransaction, inclusionAt } from "../bitcoin/block.ts";
import { equalBytes } from "../bitcoin/bytes.ts";
import { fromWireHash } from "../bitcoin/hash.ts";
import { countHeaders, findBrokenLink, headerHash, splitHeaders } from "../bitcoin/header.ts";
import { outputsOf } from "../bitcoin/transaction.ts";
import type { BlockRef, Hash, Inclusion } from "../bitcoin/types.ts";
import { checkReply, SourceError, transactionNotFound } from "./errors.ts";
import type { BitcoinSource, Payment } from "./source.ts";

// What every source does with headers and whole blocks. `source`, where it is a string, is the source's name.

/** Headers asked for at a time while scanning blocks. */
const SCAN_STEP = 2000;

type BlockReader = Pick<BitcoinSource, "name" | "getHeaders" | "getBlock">;

/** Refuses a run, starting at height `from`, that is cut short or does not link. */
export function checkLinked(source: string, headers: Uint8Array, from: number): Uint8Array {
  const index = checkReply(source, () => findBrokenLink(headers));
  if (index === undefined) return headers;
  throw new SourceError("invalid", source, `gave a header ${from + index} that is not the child of the one before it`);
}

/** The main chain's header at `height`. */
export async function readHeader(
  source: Pick<BlockReader, "name" | "getHeaders">,
  height: number,
): Promise<Uint8Array> {
  const header = await source.getHeaders(height, 1);
  if (countHeaders(header) > 0) return header;
  throw new SourceError("not-found", source.name, `has no block at height ${height}`, {
    hint: "Check the height, or wait until the source has caught up.",
  });
}

/** The main chain's block at `height`. */
export async function readBlockRef(
  source: Pick<BlockReader, "name" | "getHeaders">,
  height: number,
): Promise<BlockRef> {
  return { height, hash: headerHash(await readHeader(source, height)) };
}

/** The hash of the main chain's block at `height`; `undefined` above the tip. */
export async function findHashAt(source: Pick<BlockReader, "getHeaders">, height: number): Promise<Hash | undefined> {
  const header = await source.getHeaders(height, 1);
  return header.length === 0 ? undefined : headerHash(header);
}

/** The block that `raw` is, if it is that block. It is checked, but for its witnesses. */
export function decodeAs(source: string, raw: Uint8Array, { height, hash }: BlockRef): Block {
  const block = checkReply(source, () => decodeBlock(raw));
  if (block.hash === hash) return block;
  throw new SourceError("invalid", source, `gave block ${block.hash} for block ${hash} at height ${height}`);
}

/** Returns `raw` if it is that block, with the transactions and witnesses that its header commits to. */
export function checkBlock(source: string, raw: Uint8Array, block: BlockRef): Uint8Array {
  checkReply(source, () => checkWitnesses(decodeAs(source, raw, block)));
  return raw;
}

/** A transaction's inclusion, from the whole block. The block is checked, but for its witnesses. */
export function inclusionFromBlock(source: string, raw: Uint8Array, block: BlockRef, txid: Hash): Inclusion {
  const decoded = decodeAs(source, raw, block);
  const index = findTransaction(decoded, txid);
  if (index === undefined) throw transactionNotFound(source, txid, block.height);
  return inclusionAt(decoded, block.height, index);
}

/** The payments to any of `scripts` in a whole block, in its order. The block is checked, but for its witnesses. */
export function paymentsFromBlock(
  source: string,
  raw: Uint8Array,
  block: BlockRef,
  scripts: readonly Uint8Array[],
): Payment[] {
  return decodeAs(source, raw, block).transactions.flatMap((transaction) => {
    const outputs = outputsOf(transaction);
    return scripts
      .filter((script) => outputs.some((output) => equalBytes(output.script, script)))
      .map((script) => ({ txid: fromWireHash(transaction.wireTxid), block, script }));
  });
}

/** `findPayments` for a source that can only give whole blocks: it reads each in turn. */
export async function scanBlocks(
  source: BlockReader,
  scripts: readonly Uint8Array[],
  from: number,
  to: number,
): Promise<Payment[]> {
  const payments: Payment[] = [];
  for (let start = from; start <= to && scripts.length > 0; start += SCAN_STEP) {
    const headers = splitHeaders(await source.getHeaders(start, Math.min(SCAN_STEP, to - start + 1)));
    for (const [i, header] of headers.entries()) {
      const block = { height: start + i, hash: headerHash(header) };
      payments.push(...paymentsFromBlock(source.name, await source.getBlock(block), block, scripts));
    }
    if (headers.length < SCAN_STEP) break;
  }
  return payments;
}
