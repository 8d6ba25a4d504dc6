// Every search here asks the source for its own main chain by height, and the relay whether it has that block. A source
// is never asked for a stale header, which most have forgotten or never saw.
import type { Client } from "viem";
import type { BlockRef } from "../../bitcoin/types.ts";
import { readBlockRef } from "../../sources/blocks.ts";
import { SourceError } from "../../sources/errors.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { getRelayInfo, introduceSource, type Relay, type RelayInfo } from "../relay/get-relay-info.ts";
import {
  ANCHOR_SPACING,
  matchAnchor,
  readHashAt,
  readKnownBlock,
  readTip,
  type WeighedBlock,
} from "../relay/read-relay.ts";

export interface FindCommonAncestorParameters {
  relay: Relay;
  source: BitcoinSource;
}

/** A relay and a source, each at its tip. The source's is not below the relay's checkpoint. */
export interface Chains {
  relay: RelayInfo;
  source: BitcoinSource;
  tip: BlockRef;
  sourceTip: BlockRef;
}

/**
 * The last block that the main chains of the relay and the source share. Where BtcRelayLite's ring no longer holds it,
 * this is the anchor before it.
 * @throws SourceError if the source does not have the relay's checkpoint.
 * @example
 * const { height, hash } = await findCommonAncestor(client, { relay, source });
 */
export async function findCommonAncestor(client: Client, parameters: FindCommonAncestorParameters): Promise<BlockRef> {
  const { source } = parameters;
  const relay = await getRelayInfo(client, parameters);
  const tip = await readTip(client, relay);
  await introduceSource(source, relay, [tip]);
  const sourceTip = await source.getTip();
  if (sourceTip.height < relay.checkpoint.height) throw lacksCheckpoint(source, relay);

  const chains = { relay, source, tip, sourceTip };
  return findAncestorFrom(client, chains, await findBase(client, chains));
}

/**
 * The source's last block that the relay can build on: for BtcRelay any that it holds, so that a fork which has partly
 * arrived goes on where it stopped; for BtcRelayLite an anchor.
 */
export async function findBase(client: Client, { relay, source, tip, sourceTip }: Chains): Promise<WeighedBlock> {
  const first = relay.checkpoint.height;
  const anchorIndex = (height: number): number => Math.floor(height / ANCHOR_SPACING);
  const base =
    relay.kind === "full"
      ? await findLast(first, sourceTip.height, async (height) =>
          readKnownBlock(client, relay, (await readBlockRef(source, height)).hash),
        )
      : await findLast(anchorIndex(first), anchorIndex(Math.min(tip.height, sourceTip.height)), async (index) =>
          matchAnchor(client, relay, await readBlockRef(source, Math.max(first, index * ANCHOR_SPACING))),
        );
  if (base) return base;
  throw lacksCheckpoint(source, relay);
}

/** The common ancestor, given what `findBase` found. */
export async function findAncestorFrom(client: Client, chains: Chains, base: BlockRef): Promise<BlockRef> {
  const { relay, source, tip, sourceTip } = chains;
  const top = Math.min(tip.height, sourceTip.height);
  const [low, high] =
    relay.kind === "full"
      ? [relay.checkpoint.height, Math.min(top, base.height)]
      : [base.height, Math.min(top, base.height + ANCHOR_SPACING - 1)];

  // The heights that a ring lacks are its lowest, so counting them as shared keeps the search in order.
  const ancestor = await findLast(low, high, async (height): Promise<BlockRef | undefined> => {
    const hash = await readHashAt(client, relay, height);
    if (hash === undefined) return base;
    return hash === (await readBlockRef(source, height)).hash ? { height, hash } : undefined;
  });
  const { height, hash } = ancestor ?? base;
  return { height, hash };
}

/**
 * What `probe` gives for the last number from `low` to `high` for which it gives anything; it must do so for all below
 * that one too. Forks are short, so the steps start small, from the top.
 */
async function findLast<Found>(
  low: number,
  high: number,
  probe: (at: number) => Promise<Found | undefined>,
): Promise<Found | undefined> {
  let found: Found | undefined;
  for (let step = 0; low <= high; step = 2 * step + 1) {
    const at = found === undefined ? Math.max(low, high - step) : Math.ceil((low + high) / 2);
    const result = await probe(at);
    if (result === undefined) high = at - 1;
    else [found, low] = [result, at + 1];
  }
  return found;
}

function lacksCheckpoint(source: BitcoinSource, { address, checkpoint, network }: RelayInfo): SourceError {
  const problem = `does not have the checkpoint of relay ${address}, block ${checkpoint.hash} at height ${checkpoint.height}`;
  return new SourceError("disagreement", source.name, problem, {
    hint: `Check that it follows the same ${network} chain. If the checkpoint has gone stale, deploy a new relay.`,
  });
}
