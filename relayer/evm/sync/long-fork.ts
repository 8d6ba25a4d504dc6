// A fork that BtcRelayLite takes in pieces. The relay keeps the end of each as a fork head, so nothing is recorded here:
// pieces end at anchors' heights, where this sync or any other can find them again.
import type { Hex } from "viem";
import { encodeFunctionData } from "viem/utils";
import { concatBytes, toHex } from "../../bitcoin/bytes.ts";
import { type ChainState, extendChain } from "../../bitcoin/chain.ts";
import type { Checkpoint } from "../../bitcoin/checkpoint.ts";
import { countHeaders, HEADER_SIZE, headerAt, headerHash } from "../../bitcoin/header.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { readBlockRef } from "../../sources/blocks.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { TransactionTooLargeError } from "../errors.ts";
import { btcRelayLiteAbi } from "../generated/BtcRelayLite.ts";
import { nextAnchorHeight } from "../relay/proof-headers.ts";
import {
  ANCHOR_SPACING,
  findLastForkHead,
  matchAnchor,
  type RelayTip,
  RING_SIZE,
  type WeighedBlock,
} from "../relay/read-relay.ts";
import {
  countAfterRefusal,
  MAX_HEADERS,
  plan,
  planHeaders,
  type PlannedTransaction,
  type Planner,
  ranOutOfRoom,
} from "./plan-transaction.ts";
import { checkedWindows, type HeaderWindow, readChainAt } from "./source-chain.ts";
import type { Submitter } from "./submitter.ts";

/** The piece that overtakes must fill the relay's ring. */
const LAST_PIECE_HEADERS = RING_SIZE;

export interface LongFork {
  planner: Planner;
  source: BitcoinSource;
  /** The last anchor that the source shares with the relay. */
  base: WeighedBlock;
  ancestor: BlockRef;
  /** The source's first block with more work than the relay's tip. */
  overtakeHeight: number;
  /** The last height to send, and the clock. */
  limits: { to: number; now: number };
  /** The most headers in a piece, unless that is too few for the last. */
  maxBatch: number;
}

/** Where the next piece starts: at the base, which `anchor` then describes, or at a fork head. */
interface Position {
  state: ChainState;
  anchor?: Checkpoint | undefined;
}

/**
 * Checks the fork's headers up to `to` before any is paid for, and finds how much of it the relay has.
 * @returns The last fork head to go on from, or else the base; and the first header that is ahead of the clock.
 */
export async function surveyFork(
  { planner, source, base, overtakeHeight, limits }: LongFork,
  to: number,
): Promise<{ from: WeighedBlock; early: HeaderWindow["early"] }> {
  const { client, relay } = planner;
  const { state } = await readChainAt(source, relay.network, base);
  let from = base;
  for await (const { headers, height, early } of checkedWindows(source, state, { ...limits, to })) {
    const first = height - countHeaders(headers) + 1;
    const last = Math.min(height, overtakeHeight - LAST_PIECE_HEADERS);
    const ends: BlockRef[] = [];
    for (let at = nextAnchorHeight(first); at <= last; at += ANCHOR_SPACING) {
      ends.push({ height: at, hash: headerHash(headerAt(headers, at - first)) });
    }
    from = (await findLastForkHead(client, relay, ends)) ?? from;
    if (early) return { from, early };
  }
  return { from, early: undefined };
}

/** The first piece that `sendPieces` would send. */
export async function planFirstPiece(fork: LongFork, from: WeighedBlock): Promise<PlannedTransaction> {
  const position = await positionAt(fork, from);
  return planPiece(fork, position, await readAhead(fork, position.state), fork.maxBatch);
}

/** Sends the fork from what `surveyFork` found, until it has passed `overtakeHeight`. */
export async function sendPieces(
  fork: LongFork,
  from: WeighedBlock,
  submitter: Submitter,
  signal?: AbortSignal,
): Promise<void> {
  const { planner, ancestor, overtakeHeight, limits } = fork;
  const leg = { targetHeight: limits.to, ancestor, survives: (tip: RelayTip) => isStillFork(fork, tip) };
  let { maxBatch } = fork;

  for (let position = await positionAt(fork, from); position.state.height < overtakeHeight && !signal?.aborted;) {
    const headers = await readAhead(fork, position.state);
    const piece = await planPiece(fork, position, headers, maxBatch);
    const state = extendChain(position.state, headers.subarray(0, piece.count * HEADER_SIZE), limits);
    try {
      // Another relayer may have sent the same piece meanwhile.
      const hasArrived = await findLastForkHead(planner.client, planner.relay, [state]);
      if (!hasArrived) await submitter.submit(piece, { ...leg, height: state.height });
      position = { state };
    } catch (error) {
      maxBatch = await countAfterRefusal(planner, piece, error, LAST_PIECE_HEADERS);
    }
  }
}

async function positionAt({ planner, source, base }: LongFork, from: WeighedBlock): Promise<Position> {
  const { state, checkpoint } = await readChainAt(source, planner.relay.network, from);
  return { state, anchor: from.height === base.height ? checkpoint : undefined };
}

/** As many headers as a piece can have. */
async function readAhead({ source, limits }: LongFork, state: ChainState): Promise<Uint8Array> {
  const to = Math.min(limits.to, state.height + MAX_HEADERS);
  const windows: Uint8Array[] = [];
  for await (const { headers } of checkedWindows(source, state, { ...limits, to })) windows.push(headers);
  return concatBytes(windows);
}

/** A piece that overtakes goes as far as fits, since the main chain may grow meanwhile. Any other ends at an anchor. */
async function planPiece(
  { planner, overtakeHeight }: LongFork,
  position: Position,
  headers: Uint8Array,
  maxBatch: number,
): Promise<PlannedTransaction> {
  const { height } = position.state;
  const encode = (some: Hex): Hex => encodePiece(position, some);
  const planUpTo = (end: number): Promise<PlannedTransaction> =>
    plan(planner, encode(toHex(headers.subarray(0, (end - height) * HEADER_SIZE))), end - height);

  const most = await planHeaders(planner, headers, Math.max(maxBatch, LAST_PIECE_HEADERS), encode);
  if (height + most.count >= overtakeHeight) return most;

  const furthest = Math.min(height + most.count, overtakeHeight - LAST_PIECE_HEADERS);
  const anchor = furthest - (furthest % ANCHOR_SPACING);
  const end = anchor > height ? anchor : furthest;
  if (end > height) return end === height + most.count ? most : planUpTo(end);

  // What is left cannot be split, so it may take more of a block than a batch should.
  return planUpTo(overtakeHeight).catch((cause: unknown) => {
    if (!ranOutOfRoom(cause)) throw cause;
    const message = `the fork's last ${overtakeHeight - height} headers must go in one transaction, and one holds only ${planner.maxGas} gas`;
    throw new TransactionTooLargeError(message, { hint: "Sync again when the chain's gas limit is higher.", cause });
  });
}

function encodePiece({ anchor }: Position, headers: Hex): Hex {
  if (!anchor) return encodeFunctionData({ abi: btcRelayLiteAbi, functionName: "extendFork", args: [headers] });
  const args = [anchor.height, anchor.headers, anchor.epochStart, headers] as const;
  return encodeFunctionData({ abi: btcRelayLiteAbi, functionName: "beginFork", args });
}

/** Whoever feeds the losing chain must not hold the fork up, so only the fork's own arrival outdates the plan. */
async function isStillFork({ planner, source, base, limits }: LongFork, tip: RelayTip): Promise<boolean> {
  const height = nextAnchorHeight(base.height + 1);
  if (height > limits.to) return false;
  if (height > tip.height) return true;
  return (await matchAnchor(planner.client, planner.relay, await readBlockRef(source, height))) === undefined;
}
