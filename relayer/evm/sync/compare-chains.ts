import type { Client } from "viem";
import { advanceChain } from "../../bitcoin/chain.ts";
import { decodeHeader, splitHeaders } from "../../bitcoin/header.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { readHeader } from "../../sources/blocks.ts";
import { isSourceError } from "../../sources/errors.ts";
import { isContractError } from "../errors.ts";
import { type Chains, findAncestorFrom, findBase } from "./find-common-ancestor.ts";
import { ANCHOR_SPACING, readHashAt, type RelayTip, type WeighedBlock } from "../relay/read-relay.ts";
import { checkedWindows, readChainAt } from "./source-chain.ts";

/** Where the source's chain stands, seen from the relay. */
export type Relation =
  /** The same tip. */
  | "level"
  /** It goes on from the relay's tip. */
  | "ahead"
  /** Another branch, with more work. */
  | "heavier"
  /** An earlier part of the relay's chain. */
  | "behind"
  /** Another branch, with as much work. The relay keeps its tip. */
  | "tied"
  /** Another branch, with less work. */
  | "lighter";

export type Comparison =
  | { relation: "level" | "behind" | "tied" | "lighter" }
  | {
      relation: "ahead" | "heavier";
      /** The block to send from. */
      base: WeighedBlock;
      /** The last block that the two main chains are known to share. */
      ancestor: BlockRef;
      /** The source's first block with more work than the relay's tip. */
      overtakeHeight: number;
    };

/** Makes no EVM call when the source is level or ahead. */
export async function compareChains(client: Client, chains: Chains & { tip: RelayTip }): Promise<Comparison> {
  const { relay, source, tip, sourceTip } = chains;
  if (sourceTip.hash === tip.hash) return { relation: "level" };
  if (sourceTip.height < relay.checkpoint.height) return { relation: "behind" };
  if (sourceTip.height > tip.height && decodeHeader(await readHeader(source, tip.height + 1)).parent === tip.hash) {
    return { relation: "ahead", base: tip, ancestor: tip, overtakeHeight: tip.height + 1 };
  }
  if (relay.kind === "full" || sourceTip.height >= tip.height) return compareBranches(client, chains);

  // A file may not go back to an anchor. Below the ring, nothing else can tell it from an earlier part of the chain.
  const held = await readHashAt(client, relay, sourceTip.height);
  if (held === sourceTip.hash) return { relation: "behind" };
  return compareBranches(client, chains).catch((error: unknown) => {
    if (held === undefined && isSourceError(error, "not-found")) return { relation: "behind" };
    throw error;
  });
}

async function compareBranches(client: Client, chains: Chains & { tip: RelayTip }): Promise<Comparison> {
  const { tip, sourceTip } = chains;
  const base = await findBase(client, chains);
  const ancestor = await findAncestorFrom(client, chains, base).catch((error: unknown) => {
    if (isContractError(error, "ReorgPending")) return base;
    throw error;
  });
  if (ancestor.hash === sourceTip.hash) return { relation: "behind" };

  const { height, chainWork } = await weigh(chains, base, tip.chainWork);
  if (chainWork > tip.chainWork) return { relation: "heavier", base, ancestor, overtakeHeight: height };
  if (chainWork === tip.chainWork) return { relation: "tied" };
  return { relation: (await looksBehind(client, chains, base)) ? "behind" : "lighter" };
}

/** How many of the source's blocks the relay's main chain lacks, and would take. */
export function lagOf(comparison: Comparison, sourceTip: BlockRef): number {
  return "ancestor" in comparison ? sourceTip.height - comparison.ancestor.height : 0;
}

/** The source's first block after `base` with more than `rivalWork`, or else its last. */
async function weigh(
  { relay, source, sourceTip }: Chains,
  base: WeighedBlock,
  rivalWork: bigint,
): Promise<WeighedBlock> {
  if (base.height === sourceTip.height) return base;

  let { state } = await readChainAt(source, relay.network, base);
  for await (const { headers } of checkedWindows(source, state, { to: sourceTip.height, now: Infinity })) {
    for (const header of splitHeaders(headers)) {
      state = advanceChain(state, decodeHeader(header));
      if (state.chainWork > rivalWork) return state;
    }
  }
  return state;
}

/** Beyond its ring, BtcRelayLite can say only that the source has its anchors. */
async function looksBehind(client: Client, { relay, tip, sourceTip }: Chains, base: BlockRef): Promise<boolean> {
  if (relay.kind === "full" || sourceTip.height >= tip.height) return false;
  const hasLastAnchor = Math.floor(base.height / ANCHOR_SPACING) === Math.floor(sourceTip.height / ANCHOR_SPACING);
  return hasLastAnchor && (await readHashAt(client, relay, sourceTip.height)) === undefined;
}
