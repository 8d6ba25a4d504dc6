import { messageOf } from "../../common/text.ts";
import { StateFileError } from "../store/errors.ts";
import { failureDelay } from "../step.ts";
import { ChainMovedError } from "./chain.ts";
import type { ScanContext } from "./context.ts";

/** A task that runs beside the relayer's rounds, one run at a time, so that however slow it is it holds nothing up. */
export interface Lane {
  /** Starts a run, unless one is going or the lane is backing off. Resolves when the run that it started ends. */
  start(): Promise<void>;
  /** For new work: ends a back-off, and follows a run that is going with another. */
  hurry(): Promise<void>;
  /** Resolves when no run is going. */
  idle(): Promise<void>;
  /** Why its runs keep failing, if they do. */
  problem(): string | undefined;
  /** Throws a fault of the store that a run has met, since that must stop the relayer. */
  throwIfFatal(): void;
}

const MAX_FAILED_RUNS = 3;

type LaneContext = Pick<ScanContext, "pollMs" | "signal" | "reportError">;

/** @param task May give the time to rest before its next run, in milliseconds. */
export function createLane(context: LaneContext, task: () => Promise<number | void>): Lane {
  const { pollMs, signal } = context;
  let running: Promise<void> | undefined;
  let isHurried = false;
  let notBefore = 0;
  let failure: { count: number; error: unknown } | undefined;

  async function run(): Promise<void> {
    do {
      isHurried = false;
      try {
        const restMs = (await task()) ?? 0;
        notBefore = Date.now() + restMs;
        failure = undefined;
      } catch (error) {
        if (signal.aborted) return;
        failure = { count: (failure?.count ?? 0) + 1, error };
        if (error instanceof StateFileError) return;
        if (error instanceof ChainMovedError && failure.count < MAX_FAILED_RUNS) continue;
        const retryInMs = failureDelay(failure.count, pollMs);
        notBefore = Date.now() + retryInMs;
        context.reportError(error, { retryInMs });
      }
    } while (isHurried && !signal.aborted);
  }

  function start(): Promise<void> {
    const isFatal = failure?.error instanceof StateFileError;
    if (running || isFatal || signal.aborted || Date.now() < notBefore) return Promise.resolve();
    return (running = run().finally(() => (running = undefined)));
  }

  return {
    start,
    hurry() {
      isHurried = true;
      notBefore = 0;
      return start();
    },
    idle: () => running ?? Promise.resolve(),
    problem: () => (failure && failure.count >= MAX_FAILED_RUNS ? messageOf(failure.error) : undefined),
    throwIfFatal() {
      if (failure?.error instanceof StateFileError) throw failure.error;
    },
  };
}
