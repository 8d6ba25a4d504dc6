import { addressToScript } from "../../bitcoin/address.ts";
import type { Network } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { waitAtMost } from "../../common/retry.ts";
import { messageOf } from "../../common/text.ts";
import type { Job, JobRunner, Round } from "../job.ts";
import type { Runtime } from "../runtime.ts";
import type { Database } from "../store/database.ts";
import type { ScanContext } from "./context.ts";
import { setConfigWatches } from "./edit.ts";
import { createLane } from "./lane.ts";
import { createWatchLists } from "./lists.ts";
import { readScanState, saveNetwork } from "./progress.ts";
import { createScanner } from "./scanner.ts";
import { sampleAddresses } from "./table.ts";
import { resolveWatches, type WatchConfig } from "./watch.ts";

export const WATCHES = "watches";

/** A round waits this long for the newest blocks, so that their payments go out in it. The scan then goes on alone. */
const ROUND_WAIT_MS = 1_000;

export interface WatchesJob extends Job {
  /**
   * Puts `config` in the place of the one before, and gives how many of its addresses are new or gone.
   * @throws UsageError, having changed nothing, if an address is not of the relay's network.
   */
  reload(config: WatchConfig): { added: number; removed: number } | undefined;
}

/** Finds the payments to the store's watches, and records them for the payments job, which must come after it. */
export function watchesJob(initial: WatchConfig): WatchesJob {
  let config = initial;
  let apply: WatchesJob["reload"] | undefined;

  return {
    name: WATCHES,
    start(runtime) {
      const started = startWatching(runtime);
      started.apply(config);
      apply = started.apply;
      return started.runner;
    },
    reload(next) {
      const change = apply?.(next);
      config = next;
      return change;
    },
  };
}

function startWatching(runtime: Runtime): { runner: JobRunner; apply: WatchesJob["reload"] } {
  const { relay, logger, monitor, signal } = runtime;
  const context = scanContextOf(runtime);
  const { db, confirmations, checkpointHeight } = context;
  settleNetwork(db, relay.network);
  const scanner = createScanner(context);
  const lists = createWatchLists(runtime, context);
  let round: Round;
  let defaultStart: number | undefined;

  /** The start is kept until it has been used, so that a failure does not move it on. */
  async function admit({ relayTip }: Round): Promise<boolean> {
    const isAny = await scanner.admit((defaultStart ??= relayTip.height - confirmations + 1));
    defaultStart = undefined;
    return isAny;
  }

  // What a contract has just announced is looked for in the same round.
  const listing = createLane(context, async () => {
    await lists.update();
    signal.throwIfAborted();
    if (await admit(round)) await scanner.update(round.sourceTip);
  });

  // A payment that is found after the round has moved on need not wait for the next poll.
  let isAwaited = false;
  runtime.store?.payments.onChange(({ event }) => void (event.type === "found" && !isAwaited && runtime.wake()));

  function publish(): void {
    monitor.readings.scan = { ...scanner.readings(), gap: lists.gap() };
  }

  const apply: WatchesJob["reload"] = ({ watches, contracts }) => {
    const resolved = resolveWatches(watches, relay.network);
    const early = resolved.filter(({ from }) => from !== undefined && from < checkpointHeight);
    for (const { address, from } of early.slice(0, 1)) {
      logger.warn({ address, from, checkpointHeight }, "nothing below the relay's checkpoint can be relayed");
    }
    for (const watch of early) watch.from = checkpointHeight;
    const change = setConfigWatches(db, resolved);
    lists.set(contracts);
    return change;
  };

  const runner: JobRunner = {
    // Before this relayer's headers move the relay on.
    async beforeSync(current) {
      await admit(current);
    },

    async runRound(current) {
      round = current;
      for (const part of [scanner, lists, listing]) part.throwIfFatal();
      if (defaultStart !== undefined) await admit(round);
      // One list that takes long keeps that lane busy, and must not keep the others from being read.
      const work = Promise.all([scanner.update(round.sourceTip), listing.start(), lists.update()]);
      isAwaited = true;
      await waitAtMost(ROUND_WAIT_MS, work, signal).finally(() => {
        isAwaited = false;
      });
      if (!signal.aborted) publish();
    },
  };
  return { runner, apply };
}

function scanContextOf({ store, relay, source, settings, logger, monitor, signal }: Runtime): ScanContext {
  if (store === undefined) throw new Error(`the job ${WATCHES} needs a state file`);
  return {
    db: store.db,
    payments: store.payments,
    source,
    confirmations: relay.requiredConfirmations,
    checkpointHeight: relay.checkpoint.height,
    pollMs: settings.pollMs,
    logger,
    reportError: (error, fields) => monitor.reportError(error, { job: WATCHES, ...fields }),
    signal,
  };
}

/** Until a relayer has run, `watch add` may not know the network. */
function settleNetwork(db: Database, network: Network): void {
  if (readScanState(db).network === network) return;
  db.transaction(() => {
    try {
      for (const address of sampleAddresses(db)) addressToScript(address, network);
    } catch (cause) {
      if (!(cause instanceof UsageError)) throw cause;
      throw new UsageError(`the state file ${db.path} has a watch that this relay cannot serve: ${messageOf(cause)}`, {
        hint: "Take it out with `btc-relay watch remove`, or check --relay and --state.",
      });
    }
    saveNetwork(db, network);
  });
}
