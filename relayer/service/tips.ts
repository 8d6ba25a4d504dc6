import type { BlockRef } from "../bitcoin/types.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { readHeadNumber } from "../evm/node/head.ts";
import { readTip, type RelayTip } from "../evm/relay/read-relay.ts";
import { findHashAt } from "../sources/blocks.ts";
import type { Round } from "./job.ts";
import type { Runtime } from "./runtime.ts";

type Tips = Pick<Round, "relayTip" | "sourceTip" | "rivalMovedTip">;

/** Follows the tips of both chains for the loop, the health check and the count of reorgs. */
export interface TipReader {
  /** One EVM call while the relay's tip stays. `undefined` if either chain cannot be read, which it has reported. */
  read(): Promise<Tips | undefined>;
  /** Reads the relay's tip into `round` again, after a transaction. */
  refresh(round: Round): Promise<void>;
  /** Returns when the source has a new tip, at `deadline`, or once `wake` aborts. It makes no EVM call. */
  waitForBlock(known: BlockRef, deadline: number, wake: AbortSignal): Promise<void>;
}

/** After a source has woken the relayer for nothing. */
const FALSE_ALARM_PAUSE_MS = 250;

export function createTipReader({ client, relay, source, sender, own, monitor, signal }: Runtime): TipReader {
  const { logger, metrics, readings } = monitor;
  let relayTip: RelayTip | undefined;
  let sourceTip: BlockRef | undefined;
  /** Kept until a round has been told. */
  let rivalMovedTip = false;

  /** A hasty read can show that nothing has changed. Any change is believed only at the head, as the node may lag. */
  async function pollRelay(): Promise<RelayTip> {
    const known = relayTip;
    return known && (await readTip(client, relay, { hasty: true })).hash === known.hash ? known : readRelay();
  }

  async function readRelay(): Promise<RelayTip> {
    const tip = await readTip(client, relay, { blockNumber: await readHeadNumber(client) });
    if (relayTip !== undefined && tip.hash !== relayTip.hash) {
      await sender.settle();
      if (tip.chainWork < relayTip.chainWork) {
        metrics.reorgs.inc({ chain: "evm" });
        logger.warn(
          { from: relayTip.height, to: tip.height },
          "a reorg of the EVM chain has taken the relay's tip back",
        );
      } else if (tip.hash !== own.tip) {
        rivalMovedTip = true;
      }
    }
    if (tip.hash !== relayTip?.hash) source.hint?.([{ height: tip.height, hash: tip.hash }, relay.checkpoint]);
    readings.relayHeight = tip.height;
    readings.relayTipTime = tip.time;
    return (relayTip = tip);
  }

  async function readSource(): Promise<BlockRef> {
    const tip = await source.getTip();
    readings.sourceHeight = tip.height;
    // A lower tip may only be a source that is catching up. It is judged once it is as high again.
    if (sourceTip !== undefined && (tip.hash === sourceTip.hash || tip.height < sourceTip.height)) return tip;
    if (sourceTip !== undefined && (await findHashAt(source, sourceTip.height)) !== sourceTip.hash) {
      metrics.reorgs.inc({ chain: "bitcoin" });
      logger.warn({ stale: sourceTip.hash, height: tip.height, hash: tip.hash }, "Bitcoin has reorganised");
    }
    return (sourceTip = tip);
  }

  const report = (error: unknown): undefined => void (signal.aborted || monitor.reportError(error));

  return {
    async read() {
      // The relay goes first: a rival cannot then have given it a block that is missing from the source's tip.
      const onRelay = await pollRelay().catch(report);
      const onSource = await readSource().catch(report);
      if (onRelay === undefined || onSource === undefined) {
        readings.failedReads++;
        return undefined;
      }
      if (readings.failedReads > 0) logger.info("both chains answer again");
      readings.failedReads = 0;
      readings.readAt = Date.now();
      const tips = { relayTip: onRelay, sourceTip: onSource, rivalMovedTip };
      rivalMovedTip = false;
      return tips;
    },

    async refresh(round) {
      round.relayTip = (await readRelay().catch(report)) ?? round.relayTip;
      round.rivalMovedTip ||= rivalMovedTip;
    },

    waitForBlock: (known, deadline, wake) =>
      withAnySignal([signal, wake], async (over) => {
        const left = (): number => (over.aborted ? 0 : deadline - Date.now());
        try {
          while (left() > 0) {
            await source.waitForBlock(known, left(), over);
            if (left() <= 0 || (await source.getTip()).hash !== known.hash) return;
            await sleep(Math.min(left(), FALSE_ALARM_PAUSE_MS), over);
          }
        } catch {
          // The next round reports a source that is down.
          await sleep(left(), over);
        }
      }),
  };
}
