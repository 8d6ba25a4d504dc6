import { EPOCH_LENGTH } from "../../bitcoin/consensus.ts";
import { countHeaders, decodeHeader, headerAt, headerHash } from "../../bitcoin/header.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { readBlockRef } from "../blocks.ts";
import { SourceError } from "../errors.ts";
import type { BitcoinSource } from "../source.ts";

export interface ConfirmOptions {
  /** Of the chosen chain. */
  tip: BlockRef;
  /** The other sources that have the chain that far. */
  witnesses: readonly BitcoinSource[];
  quorum: number;
  onError: (error: unknown, source: BitcoinSource) => void;
}

/**
 * Reads the chosen chain's headers `from` to `last` off one source. That it named the right tip does not show that
 * these lead there, so the last of them is compared with the tip, or with what other sources have.
 */
export async function readConfirmed(
  source: BitcoinSource,
  from: number,
  last: number,
  options: ConfirmOptions,
): Promise<Uint8Array> {
  const headers = await source.getHeaders(from, last - from + 1);
  if (countHeaders(headers) === last - from + 1) {
    if (await isOnChain(source, { height: last, hash: headerHash(headerAt(headers, -1)) }, options)) return headers;
  }
  throw new SourceError(
    "disagreement",
    source.name,
    `gave headers from ${from} that are not those of the chosen chain`,
  );
}

async function isOnChain(source: BitcoinSource, block: BlockRef, options: ConfirmOptions): Promise<boolean> {
  const { tip, witnesses, quorum, onError } = options;
  if (block.height === tip.height) return block.hash === tip.hash;

  let votes = 1;
  for (const witness of witnesses) {
    const theirs = await readBlockRef(witness, block.height).catch((error: unknown) => onError(error, witness));
    if (!theirs) continue;
    if (theirs.hash !== block.hash) return leadsTo(source, block, tip);
    if (++votes >= quorum) return true;
  }
  return votes >= quorum || leadsTo(source, block, tip);
}

/** Whether the source's headers link `block` to `tip`: sure, but it reads them all. */
async function leadsTo(source: BitcoinSource, block: BlockRef, tip: BlockRef): Promise<boolean> {
  let { height, hash } = block;
  while (height < tip.height) {
    const headers = await source.getHeaders(height + 1, Math.min(EPOCH_LENGTH, tip.height - height));
    if (countHeaders(headers) === 0 || decodeHeader(headerAt(headers, 0)).parent !== hash) return false;
    height += countHeaders(headers);
    hash = headerHash(headerAt(headers, -1));
  }
  return hash === tip.hash;
}
