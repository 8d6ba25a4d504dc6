// The headers that a call brings along, so that the relay can judge its proof.
import { countHeaders, decodeHeader, HEADER_SIZE, headerAt } from "../../bitcoin/header.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { ChainLimits } from "../node/limits.ts";
import type { RelayInfo } from "../relay/get-relay-info.ts";
import { ANCHOR_SPACING } from "../relay/read-relay.ts";
import { MAX_HEADERS } from "./plan-transaction.ts";

export interface HeaderCarrier {
  relayTip: BlockRef;
  source: BitcoinSource;
  limits: ChainLimits;
  /** The most headers to submit. */
  maxBatch: number | undefined;
}

/** The height at which block `height` has the relay's required confirmations. */
export function confirmingHeight(relay: RelayInfo, height: number): number {
  return height + relay.requiredConfirmations - 1;
}

/** The `count` headers after the relay's tip; or `undefined` if they are too many, or the source is on another branch. */
export async function readMissingHeaders(carrier: HeaderCarrier, count: number): Promise<Uint8Array | undefined> {
  const { relayTip, source, limits, maxBatch = Infinity } = carrier;
  // The proof's own headers need room in the transaction too.
  const maxCount = Math.min(maxBatch, MAX_HEADERS - 2 * ANCHOR_SPACING, limits.maxBytes / HEADER_SIZE);
  if (count > maxCount) return undefined;

  const headers = await source.getHeaders(relayTip.height + 1, count);
  const extendsTip = countHeaders(headers) === count && decodeHeader(headerAt(headers, 0)).parent === relayTip.hash;
  return extendsTip ? headers : undefined;
}
