import type { Client } from "viem";
import { MAX_FUTURE_TIME } from "../../bitcoin/consensus.ts";
import { HEADER_SIZE } from "../../bitcoin/header.ts";
import { checkHeight } from "../../bitcoin/height.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { BtcRelayError, UsageError } from "../../common/errors.ts";
import { backoffDelay, sleep } from "../../common/retry.ts";
import { readBlockRef } from "../../sources/blocks.ts";
import { isSourceError } from "../../sources/errors.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { compareChains, type Comparison, lagOf, type Relation } from "./compare-chains.ts";
import { isContractError, TransactionTooLargeError } from "../errors.ts";
import { getChainLimits } from "../node/limits.ts";
import { getRelayInfo, introduceSource, type Relay, type RelayInfo } from "../relay/get-relay-info.ts";
import { type LongFork, planFirstPiece, sendPieces, surveyFork } from "./long-fork.ts";
import {
  countAfterRefusal,
  forkTooLong,
  MAX_HEADERS,
  planBatch,
  planFork,
  type PlannedTransaction,
  type Planner,
  planReorgStep,
} from "./plan-transaction.ts";
import { readReorgPending, readTip, RING_SIZE, takesLongForks } from "../relay/read-relay.ts";
import { createSend } from "../sender/create-send.ts";
import type { Cost, Send } from "../sender/send.ts";
import {
  checkedWindows,
  type HeaderWindow,
  PlanOutdatedError,
  readChainAt,
  sourceMoved,
  uncheckedWindows,
} from "./source-chain.ts";
import { type Leg, Submitter, type SyncProgress } from "./submitter.ts";

export type { SyncProgress };

/** Plans in a row that may come to nothing before a sync gives up. */
const MAX_SETBACKS = 5;

/** What a simulation says when the pending block holds a rival's transaction. */
const RACE_ERRORS = [
  "UnknownParent",
  "ForkTooLight",
  "LastPieceTooShort",
  "AnchorMismatch",
  "EpochStartMismatch",
  "AboveTip",
];

export interface SyncRelayParameters {
  relay: Relay;
  source: BitcoinSource;
  /** Send no header above this height. */
  to?: number | undefined;
  /** Check every header and simulate the first transaction, but send nothing. It needs no account. */
  dryRun?: boolean | undefined;
  /** The most headers in one `submitHeaders` or piece of a fork, of which the last needs 64. Default: as many as the chain allows. */
  maxBatch?: number | undefined;
  send?: Send | undefined;
  /** Called for each transaction, once it is mined. */
  onProgress?: ((progress: SyncProgress) => void) | undefined;
  /** Ends the sync after the transaction in hand. */
  signal?: AbortSignal | undefined;
}

/** The relay's tip when the sync ended, and what it cost. */
export interface SyncRelayResult extends BlockRef, Cost {
  /** How many headers were sent. */
  submitted: number;
  transactions: number;
  /** The source's tip, or its block at `to`. */
  target: BlockRef;
  /** Where the target now stands. `ahead` and `heavier` remain after a dry run, an abort or an early header. */
  relation: Relation;
  /** How many blocks up to the target the relay still lacks. */
  lag: number;
  /** Only after a dry run or an abort: BtcRelay has a deep reorg to finish. */
  reorgPending: boolean;
  /** The sync stopped before a header that is too far ahead of the EVM chain's clock, for `seconds` more. */
  early?: { height: number; seconds: number } | undefined;
  /** Only after a dry run: roughly the gas that the sync would take, from the estimate of its first transaction. */
  estimatedGas?: bigint | undefined;
}

interface Sync extends SyncRelayParameters {
  client: Client;
  relay: RelayInfo;
  submitter: Submitter;
  maxBatch: number;
  /** The clock by which the relay has refused a header, where the pending block showed a later one. */
  clock: number;
  /** The relay has been read only at "latest". That shows that it is level, but nothing is planned on it. */
  isHasty: boolean;
  /** The first transaction of a dry run. */
  sample?: PlannedTransaction | undefined;
}

type Plan = Extract<Comparison, { base: unknown }> & { target: BlockRef };

/**
 * Brings a relay of either kind level with a source, through reorgs too. It keeps no record: it compares the two,
 * checks the difference by the relay's rules, sends it, and compares again. A source that is behind, tied or lighter
 * is no failure, and costs nothing. Given a `RelayInfo`, a relay that is already level takes two EVM calls at most.
 * @example
 * const { height, submitted } = await syncRelay(client, { relay, source, onProgress: console.log });
 */
export async function syncRelay(client: Client, parameters: SyncRelayParameters): Promise<SyncRelayResult> {
  const { source, to, maxBatch = MAX_HEADERS, send = createSend(client), signal, onProgress } = parameters;
  if (to !== undefined) checkHeight(to);
  if (!(Number.isSafeInteger(maxBatch) && maxBatch >= 1)) throw new UsageError(`${maxBatch} is not a batch size`);

  const relay = await getRelayInfo(client, parameters);
  const tip = await readTip(client, relay, { hasty: true });
  const submitter = new Submitter(client, relay, tip, send, onProgress);
  await introduceSource(source, relay, [submitter.tip]);
  const sync: Sync = { ...parameters, client, relay, submitter, maxBatch, clock: Infinity, isHasty: true };

  for (let setbacks = 0; ;) {
    const { chainWork } = submitter.tip;
    let setback: unknown;
    try {
      const result = await runRound(sync);
      if (result) return result;
    } catch (error) {
      if (isContractError(error, "TimeTooNew")) sync.clock = Number(error.args[2]) - MAX_FUTURE_TIME;
      else if (!(error instanceof PlanOutdatedError || isContractError(error, ...RACE_ERRORS))) throw error;
      setback = error;
    }

    // Also after a round that sent nothing: a rival may have delivered a whole fork since the tip was read.
    await submitter.refreshTip();
    setbacks = submitter.tip.chainWork > chainWork ? 0 : setbacks + 1;
    if (setbacks >= MAX_SETBACKS)
      throw setback instanceof Error ? setback : new BtcRelayError("the sync makes no progress");
    if (setbacks > 1) await sleep(backoffDelay(setbacks), signal);
  }
}

/** Compares the chains and sends the difference. It gives a result when there is no more to do. */
async function runRound(sync: Sync): Promise<SyncRelayResult | undefined> {
  const { source, submitter } = sync;
  const reorgPending = await finishReorg(sync);
  const sourceTip = await source.getTip();
  if (sync.isHasty && sourceTip.hash !== submitter.tip.hash) {
    sync.isHasty = false;
    await submitter.confirmTip();
  }
  return catchUp(sync, sourceTip, reorgPending).catch(async (error: unknown) => {
    // A block can vanish in a reorg to a shorter chain, or behind a load balancer whose servers are not level.
    if (isSourceError(error, "not-found") && (await source.getTip()).hash !== sourceTip.hash) throw sourceMoved(source);
    throw error;
  });
}

async function catchUp(sync: Sync, sourceTip: BlockRef, reorgPending: boolean): Promise<SyncRelayResult | undefined> {
  const { client, relay, source, submitter, to, dryRun, signal } = sync;
  const { tip } = submitter;
  const target = to === undefined || to >= sourceTip.height ? sourceTip : await readTarget(sync, to);
  const comparison = await compareChains(client, { relay, source, tip, sourceTip: target });

  const { relation } = comparison;
  const lag = lagOf(comparison, target);
  const result = { height: tip.height, hash: tip.hash, ...submitter.totals, target, relation, lag, reorgPending };
  if (!("base" in comparison) || signal?.aborted) return result;

  const early = await sendDifference(sync, { ...comparison, target });
  const sentAny = submitter.totals.transactions > result.transactions;
  if (dryRun)
    return {
      ...result,
      early,
      estimatedGas: extrapolate(sync.sample, (early ? early.height - 1 : target.height) - comparison.base.height),
    };
  return early && !sentAny ? { ...result, early } : undefined;
}

function extrapolate(sample: PlannedTransaction | undefined, count: number): bigint | undefined {
  return sample && sample.count > 0 ? (sample.estimate * BigInt(count)) / BigInt(sample.count) : undefined;
}

/** A file need not go back to a height that the relay has reached, and nothing below the checkpoint counts. */
function readTarget({ relay, source, submitter: { tip } }: Sync, to: number): Promise<BlockRef> {
  return readBlockRef(source, Math.max(to, relay.checkpoint.height)).catch((error: unknown) => {
    if (to <= tip.height && isSourceError(error, "not-found")) return { height: tip.height, hash: tip.hash };
    throw error;
  });
}

/** Tells whether a reorg is still pending. */
async function finishReorg({ client, relay, submitter, dryRun, signal, isHasty }: Sync): Promise<boolean> {
  if (isHasty && !(await readReorgPending(client, relay, { hasty: true }))) return false;
  while (await readReorgPending(client, relay)) {
    if (dryRun || signal?.aborted) return true;
    const { height } = submitter.tip;
    const planner = { client, relay, ...(await getChainLimits(client)) };
    await submitter.submit(await planReorgStep(planner), { height, targetHeight: height });
  }
  return false;
}

/** Sends a fork to BtcRelayLite whole where that fits, since that is cheapest, and is all that the first release takes. */
async function sendDifference(sync: Sync, plan: Plan): Promise<SyncRelayResult["early"]> {
  const { client, relay, maxBatch } = sync;
  const planner = { client, relay, ...(await getChainLimits(client)) };
  if (relay.kind === "full" || plan.relation === "ahead") return sendWindows(sync, plan, planner);

  const forkLength = plan.overtakeHeight - plan.base.height;
  const most = Math.min(Math.max(maxBatch, RING_SIZE), MAX_HEADERS, planner.maxBytes / HEADER_SIZE);
  if (forkLength > most && (await takesLongForks(client, relay))) return sendLongFork(sync, plan, planner);
  if (forkLength > MAX_HEADERS) throw forkTooLong(forkLength, `${MAX_HEADERS} headers`);

  const { submitted } = sync.submitter.totals;
  return sendWindows(sync, plan, planner).catch(async (error: unknown) => {
    const wasForkTooLarge = error instanceof TransactionTooLargeError && sync.submitter.totals.submitted === submitted;
    if (!wasForkTooLarge || !(await takesLongForks(client, relay))) throw error;
    sync.maxBatch = Math.min(maxBatch, Math.ceil(forkLength / 2));
    return sendLongFork(sync, plan, { ...planner, ...(await getChainLimits(client)) });
  });
}

/** Stops once the fork has overtaken. The next round sends the rest. */
async function sendLongFork(sync: Sync, plan: Plan, planner: Planner): Promise<SyncRelayResult["early"]> {
  const { source, submitter, maxBatch, dryRun, signal } = sync;
  const limits = limitsOf(sync, plan, planner);
  const fork: LongFork = { ...plan, planner, source, limits, maxBatch };

  const { from, early } = await surveyFork(fork, dryRun ? limits.to : plan.overtakeHeight);
  if (!early || early.height > plan.overtakeHeight) {
    if (dryRun) sync.sample = await planFirstPiece(fork, from);
    else await sendPieces(fork, from, submitter, signal);
  }
  return toEarly(early, limits.now);
}

function limitsOf({ clock }: Sync, { target }: Plan, { now }: Planner): LongFork["limits"] {
  return { to: target.height, now: Math.min(now, clock) };
}

function toEarly(header: HeaderWindow["early"], now: number): SyncRelayResult["early"] {
  return header && { height: header.height, seconds: header.time - MAX_FUTURE_TIME - now };
}

async function sendWindows(sync: Sync, plan: Plan, planner: Planner): Promise<SyncRelayResult["early"]> {
  const { relay, source, submitter, dryRun, signal } = sync;
  const { base, ancestor, overtakeHeight, target } = plan;
  const replaysFork = relay.kind === "lite" && plan.relation === "heavier";
  const forkLength = overtakeHeight - base.height;

  const limits = limitsOf(sync, plan, planner);
  const leg = { targetHeight: target.height, ancestor };
  const start = await readChainAt(source, relay.network, base).catch((error: unknown) => {
    if (plan.relation === "ahead" && isSourceError(error, "not-found")) return undefined;
    throw error;
  });

  let isFirst = true;
  for await (const window of start
    ? checkedWindows(source, start.state, limits)
    : uncheckedWindows(source, base, limits)) {
    const { headers, height } = window;
    const early = toEarly(window.early, limits.now);
    // Part of a fork that cannot win yet would be paid for and change nothing.
    if (early && height < overtakeHeight) return early;

    const anchor = isFirst && replaysFork ? start?.checkpoint : undefined;
    const fork = anchor && (await planFork(planner, anchor, headers.subarray(0, forkLength * HEADER_SIZE)));
    if (!dryRun) {
      if (fork) await submitter.submit(fork, { ...leg, height: overtakeHeight });
      await sendBatches(sync, planner, { height, headers: headers.subarray((fork?.count ?? 0) * HEADER_SIZE) }, leg);
    } else if (isFirst && !fork && headers.length > 0) {
      sync.sample = await planBatch(planner, headers, sync.maxBatch);
    }
    sync.sample ??= fork;
    if (early || signal?.aborted) return early;
    isFirst = false;
  }
  return undefined;
}

async function sendBatches(
  sync: Sync,
  planner: Planner,
  window: HeaderWindow,
  leg: Omit<Leg, "height">,
): Promise<void> {
  for (let rest = window.headers; rest.length > 0 && !sync.signal?.aborted;) {
    const batch = await planBatch(planner, rest, sync.maxBatch);
    const after = rest.subarray(batch.count * HEADER_SIZE);
    try {
      await sync.submitter.submit(batch, { ...leg, height: window.height - after.length / HEADER_SIZE });
      rest = after;
      if (after.length > 0) sync.maxBatch = batch.count;
    } catch (error) {
      sync.maxBatch = await countAfterRefusal(planner, batch, error);
    }
  }
}
