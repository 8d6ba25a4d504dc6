import { Gauge } from "prom-client";
import type { RelayInfo } from "../../evm/relay/get-relay-info.ts";
import type { RequestsInfo } from "../../evm/requests/get-requests-info.ts";
import { createRequestTracker, MAX_TRACKED_REQUESTS } from "../../evm/requests/tracker.ts";
import type { Job, JobRunner, Round } from "../job.ts";
import type { Runtime } from "../runtime.ts";
import { Responder } from "./responder.ts";
import { openProgressStore } from "./state.ts";

/** So that catching up with a long history does not hold up the headers. */
const MAX_LOG_CALLS_PER_PASS = 50;

export interface RequestsJobOptions {
  relay: RelayInfo;
  /** A HeaderRequests contract over that relay. */
  requests: RequestsInfo;
  /** Also answer at a loss: free requests, and those whose reward does not cover their gas. */
  answerFree?: boolean | undefined;
}

/** Answers header requests for their rewards. */
export function requestsJob(options: RequestsJobOptions): Job {
  return { name: "requests", start: (runtime) => start(runtime, options) };
}

function start(runtime: Runtime, { relay, requests, answerFree = false }: RequestsJobOptions): JobRunner {
  const { client, logger, monitor, signal } = runtime;
  const { logRange, evmConfirmations } = runtime.settings;

  const store = openProgressStore(runtime, requests);
  const tracker = createRequestTracker(client, { ...requests, resume: store.saved, logRange, evmConfirmations });
  const responder = new Responder(runtime, { requests, relay, tracker, answerFree });
  const paidOpen = new Gauge({
    name: "btc_relay_requests_open",
    help: "Header requests that hold a reward.",
    registers: [monitor.metrics.registry],
  });

  let reportedGap: number | undefined;

  async function pass(round: Round): Promise<void> {
    const update = await tracker
      // In even rounds the relayer reads its balance.
      .update({ maxCalls: MAX_LOG_CALLS_PER_PASS, frugal: round.index % 2 === 0, signal })
      .finally(() => store.save(tracker.progress()));
    const { blocksBehind, forgotten, prunedBefore } = update;
    if (prunedBefore !== reportedGap) {
      logger.warn(
        { firstBlock: prunedBefore },
        "the EVM node has pruned its older events; requests made in them are not seen",
      );
      reportedGap = prunedBefore;
    }
    if (forgotten > 0) {
      logger.warn({ forgotten, limit: MAX_TRACKED_REQUESTS }, "too many open requests: forgot the smallest rewards");
    }
    // Until the end of the events, any request may turn out to be answered.
    if (blocksBehind > 0) {
      logger.info({ blocksBehind }, "reading past requests");
      return round.again();
    }

    paidOpen.set(update.requests.filter(({ reward }) => reward > 0n).length);
    await responder.answer(update.requests, round);
  }

  return {
    // Once the headers are in, anyone can take the reward without paying for them. So the response carries them.
    async beforeSync(round) {
      if (round.sourceTip.height > round.relayTip.height) await pass(round);
    },
    runRound: pass,
  };
}
