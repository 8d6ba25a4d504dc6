// Which headers a proof must carry. BtcRelay needs the block's own; BtcRelayLite those up to one that it holds.
import type { Client } from "viem";
import { concatBytes } from "../../bitcoin/bytes.ts";
import { countHeaders, findBrokenLink } from "../../bitcoin/header.ts";
import { BtcRelayError } from "../../common/errors.ts";
import { SourceError } from "../../sources/errors.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { RelayInfo } from "./get-relay-info.ts";
import { ANCHOR_SPACING, readHashAt, RING_SIZE } from "./read-relay.ts";
import { moreBlocks } from "./revert.ts";

/** A proof that is not durable stays valid for at least this many more blocks. */
export const PROOF_LIFETIME = 16;

/** The first height from `height` on at which BtcRelayLite keeps an anchor. */
export function nextAnchorHeight(height: number, relay?: RelayInfo): number {
  return height === relay?.checkpoint.height ? height : Math.ceil(height / ANCHOR_SPACING) * ANCHOR_SPACING;
}

/** The height of the last header in the cheapest proof for block `height` that will last, once the tip is `tipHeight`. */
export function lastProofHeight(height: number, tipHeight: number, relay?: RelayInfo): number {
  const oldestLasting = tipHeight + PROOF_LIFETIME - RING_SIZE + 1;
  return Math.min(Math.max(height, oldestLasting), nextAnchorHeight(height, relay));
}

/** As `lastProofHeight`, past the ring's lowest entries where a reorg to a shorter chain has blanked them. */
export async function findLastProofHeight(
  client: Client,
  relay: RelayInfo,
  { height, tipHeight }: { height: number; tipHeight: number },
): Promise<number> {
  const end = Math.min(nextAnchorHeight(height, relay), tipHeight);
  let last = lastProofHeight(height, tipHeight, relay);
  while (last < end && (await readHashAt(client, relay, last)) === undefined) last++;
  return last;
}

/** As `findLastProofHeight`, for a call that first gives the relay `submits` more headers. */
export async function findLastProofHeightAfter(
  client: Client,
  relay: RelayInfo,
  { height, tipHeight, submits }: { height: number; tipHeight: number; submits: number },
): Promise<number> {
  const last = lastProofHeight(height, tipHeight + submits, relay);
  return last > tipHeight ? last : Math.max(last, await findLastProofHeight(client, relay, { height, tipHeight }));
}

/** `nextAnchorHeight`, for a durable proof: a chain that ends at `tipHeight` must already have that block. */
export function requireAnchor(height: number, tipHeight: number, relay?: RelayInfo): number {
  const anchor = nextAnchorHeight(height, relay);
  if (anchor <= tipHeight) return anchor;
  const message = `a durable proof for block ${height} must reach block ${anchor}, which takes ${moreBlocks(anchor - tipHeight)}`;
  throw new BtcRelayError(message, { hint: "Wait for them and sync, or take a proof that is not durable." });
}

/** `header`, which is at `height`, and the source's headers after it up to height `last`. */
export async function withDescendants(
  source: BitcoinSource,
  { header, height }: { header: Uint8Array; height: number },
  last: number,
): Promise<Uint8Array> {
  if (last <= height) return header;

  const headers = concatBytes([header, await source.getHeaders(height + 1, last - height)]);
  if (findBrokenLink(headers) !== undefined) {
    const hint = "The block has gone stale. Build the proof again.";
    throw new SourceError("not-found", source.name, `has another block than the proof's at height ${height}`, { hint });
  }
  if (height + countHeaders(headers) <= last) {
    const hint = "Use a source that has caught up with the relay.";
    throw new SourceError("not-found", source.name, `ends before block ${last}, which the proof must reach`, { hint });
  }
  return headers;
}
