import type { Client, Hex } from "viem";
import { fromHex, toHex } from "../../bitcoin/bytes.ts";
import { parseHash } from "../../bitcoin/hash.ts";
import { decodeHeader, type Header, headerHash, splitHeaders } from "../../bitcoin/header.ts";
import { checkHeight } from "../../bitcoin/height.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { readHeader } from "../../sources/blocks.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { HeaderNotFoundError } from "../errors.ts";
import { getRelayInfo, introduceSource, type Relay, type RelayInfo } from "../relay/get-relay-info.ts";
import { findLastProofHeight, withDescendants } from "../relay/proof-headers.ts";
import { readConfirmations, readHashAt, readKnownBlock, readStoredHeader, readTip } from "../relay/read-relay.ts";

/** How far back from the tip a hash is looked for, where blocks can be asked for only by height. */
const SEARCH_DEPTH = 2016;
const SEARCH_STEP = 144;

export interface GetRelayHeaderParameters {
  relay: Relay;
  /** A height on the main chain, or a hash. */
  block: number | string;
  /** Needed for BtcRelayLite, which keeps no headers. What it gives is checked against the relay. */
  source?: BitcoinSource | undefined;
}

export interface RelayHeader extends Header {
  height: number;
  /** The 80 bytes. */
  raw: Hex;
  /** 0 for a stale block, which only BtcRelay keeps. */
  confirmations: number;
}

/**
 * One header that a relay of either kind has, decoded.
 * @example
 * const { time, confirmations } = await getRelayHeader(client, { relay, block: 831_329, source });
 */
export async function getRelayHeader(client: Client, parameters: GetRelayHeaderParameters): Promise<RelayHeader> {
  const block = typeof parameters.block === "string" ? parseHash(parameters.block, "block hash") : parameters.block;
  if (typeof block === "number") checkHeight(block);

  const relay = await getRelayInfo(client, parameters);
  const { header, height, confirmations } = await (relay.kind === "full"
    ? readFromRelay(client, relay, block)
    : readFromSource(client, relay, block, parameters.source));
  return { height, ...decodeHeader(header), raw: toHex(header), confirmations };
}

/** The height of a block among the source's last 2,016 from `top` down, and not below `bottom`. */
export async function findRecentHeight(source: BitcoinSource, hash: Hash, top: number, bottom = 0): Promise<number> {
  const lowest = Math.max(bottom, top - SEARCH_DEPTH + 1);
  for (let end = top; end >= lowest; end -= SEARCH_STEP) {
    const start = Math.max(lowest, end - SEARCH_STEP + 1);
    const index = splitHeaders(await source.getHeaders(start, end - start + 1))
      .map(headerHash)
      .indexOf(hash);
    if (index >= 0) return start + index;
  }
  throw new HeaderNotFoundError(`block ${hash} is not on the main chain between heights ${lowest} and ${top}`, {
    hint: lowest > bottom ? "For an older block, give its height." : undefined,
  });
}

interface Found {
  header: Uint8Array;
  height: number;
  confirmations: number;
}

async function readFromRelay(client: Client, relay: RelayInfo, block: number | Hash): Promise<Found> {
  const hash = typeof block === "number" ? await readHashAt(client, relay, block) : block;
  const known = hash && (await readKnownBlock(client, relay, hash));
  if (!known) throw new HeaderNotFoundError(`relay ${relay.address} does not have block ${block}`);

  const { height } = known;
  const [raw, tip] = await Promise.all([readStoredHeader(client, relay, known.hash), readTip(client, relay)]);
  const onMainChain = height <= tip.height && (await readHashAt(client, relay, height)) === known.hash;
  return { header: fromHex(raw), height, confirmations: onMainChain ? tip.height - height + 1 : 0 };
}

async function readFromSource(
  client: Client,
  relay: RelayInfo,
  block: number | Hash,
  source: BitcoinSource | undefined,
): Promise<Found> {
  if (!source) throw new UsageError("BtcRelayLite keeps no headers, so a source is needed", { hint: "Pass --source." });
  const tip = await readTip(client, relay);
  await introduceSource(source, relay, [tip]);
  const tipHeight = tip.height;
  const height =
    typeof block === "number" ? block : await findRecentHeight(source, block, tipHeight, relay.checkpoint.height);
  // For a height outside its chain, the relay's own error says why.
  if (height > tipHeight || height < relay.checkpoint.height) await readHashAt(client, relay, height);

  const header = await readHeader(source, height);
  const last = await findLastProofHeight(client, relay, { height, tipHeight });
  const headers = toHex(await withDescendants(source, { header, height }, last));
  return { header, height, confirmations: await readConfirmations(client, relay, { height: BigInt(height), headers }) };
}
