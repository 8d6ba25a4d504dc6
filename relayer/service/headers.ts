import { readReorgPending } from "../evm/relay/read-relay.ts";
import { type SyncProgress, syncRelay } from "../evm/sync/sync-relay.ts";
import { readBlockRef } from "../sources/blocks.ts";
import type { Round } from "./job.ts";
import type { Runtime } from "./runtime.ts";

/** An early header is looked at again this often, since a development chain's clock can jump. */
const EARLY_POLLS = 3;

/** Keeps the relay level with the source, within the operator's cost controls. While it waits it makes no EVM call. */
export function createHeaderTask(runtime: Runtime): (round: Round) => Promise<void> {
  const { client, relay, source, sender, settings, monitor, signal } = runtime;
  const { logger, metrics, readings } = monitor;
  /** The two tips that were last found to need nothing. */
  let settled: string | undefined;
  /** When each of the source's tips above the relay's was first seen. */
  let arrivals: { height: number; at: number }[] = [];
  let dueSince: number | undefined;
  let early: { height: number; until: number; tips: string } | undefined;

  function settle(tips: string): void {
    settled = tips;
    dueSince = early = undefined;
  }

  /** How much longer to gather headers. A fork is never held back: until it wins, the relay vouches for stale blocks. */
  async function gatheringLeft({ relayTip, sourceTip }: Round): Promise<number> {
    const missing = sourceTip.height - relayTip.height;
    arrivals = arrivals.filter(({ height }) => height > relayTip.height);
    if (missing <= 0 || missing >= settings.minBatch) return 0;

    if (sourceTip.height > (arrivals.at(-1)?.height ?? 0)) arrivals.push({ height: sourceTip.height, at: Date.now() });
    const left = (arrivals[0]?.at ?? 0) + settings.maxWaitMs - Date.now();
    return left > 0 && (await readBlockRef(source, relayTip.height)).hash === relayTip.hash ? left : 0;
  }

  function onProgress({ step, submitted, height, gasUsed, fee, dataFee, reorg, transactionHash }: SyncProgress): void {
    const cost = { gasUsed: Number(gasUsed), feeWei: String(fee), dataFeeWei: String(dataFee), transactionHash };
    metrics.headers.inc(submitted);
    if (step === "headers") logger.info({ count: submitted, height, ...cost }, "submitted headers");
    else logger.info(cost, step === "lost-race" ? "another relayer came first" : "continued a deep reorg");
    if (reorg) logger.warn({ depth: reorg.depth, ancestor: reorg.ancestor.height }, "the relay has switched to a fork");
    // A long catch-up is one round, and must not look like silence.
    if (step === "headers") readings.relayHeight = Math.max(readings.relayHeight ?? 0, height);
    readings.readAt = Date.now();
  }

  return async (round) => {
    const tips = round.relayTip.hash + round.sourceTip.hash;
    if (tips === settled) return settle(tips);
    if (round.relayTip.hash === round.sourceTip.hash && !(await readReorgPending(client, relay))) return settle(tips);
    if (early?.tips === tips && Date.now() < early.until) return round.again(early.until - Date.now());

    const gathering = await gatheringLeft(round);
    // As long as another relayer keeps the tip moving, a backup has nothing to do.
    if (gathering > 0 || round.rivalMovedTip) dueSince = undefined;
    if (gathering > 0) return round.again(gathering);
    dueSince ??= Date.now();
    const standingBy = dueSince + settings.standbyMs - Date.now();
    if (standingBy > 0) return round.again(standingBy);

    const { maxBatch } = settings;
    const result = await syncRelay(client, { relay, source, maxBatch, send: sender.send, signal, onProgress });
    const reached = result.hash + result.target.hash;
    if (result.early === undefined) return settle(reached);

    const { height, seconds } = result.early;
    if (early?.height !== height)
      logger.info({ height, seconds }, "waiting for the EVM chain's clock to allow a header");
    const wait = Math.min(Math.max(seconds, 1) * 1_000, EARLY_POLLS * settings.pollMs);
    early = { height, until: Date.now() + wait, tips: reached };
  };
}
