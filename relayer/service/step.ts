import { backoffDelay } from "../common/retry.ts";
import { SendPostponedError } from "../evm/sender/errors.ts";
import type { Round } from "./job.ts";
import type { Runtime } from "./runtime.ts";
import { StateFileError } from "./store/errors.ts";

const MAX_BACKOFF_MS = 60_000;
/** After a failure that was paid for. */
const MAX_PAID_BACKOFF_MS = 3_600_000;
const REPEAT_LOG_MS = 60_000;

/** The wait after failures that cost nothing. */
export function failureDelay(failures: number, pollMs: number): number {
  return backoffDelay(failures, { baseMs: Math.min(pollMs, 1_000), maxMs: Math.min(12 * pollMs, MAX_BACKOFF_MS) });
}

/** One part of a round, with a back-off of its own: when it fails, the other parts go on. */
export function createStep(
  { monitor, own, settings, signal }: Runtime,
  job: string,
  task: (round: Round) => Promise<void> | void,
): (round: Round) => Promise<void> {
  let failures = 0;
  let paidFailures = 0;
  let notBefore = 0;
  let ceilingLoggedAt = 0;

  function postpone({ reason, message, hint }: SendPostponedError, round: Round): void {
    if (reason !== "feeCeiling") {
      monitor.logger[reason === "stuck" ? "warn" : "info"]({ job }, message);
      round.again();
    } else if (Date.now() >= ceilingLoggedAt + REPEAT_LOG_MS) {
      ceilingLoggedAt = Date.now();
      monitor.logger.warn({ job, hint }, message);
    }
  }

  return async (round) => {
    if (signal.aborted) return;
    if (Date.now() < notBefore) return round.again(notBefore - Date.now());

    const { fruitless } = own;
    try {
      await task(round);
      failures = paidFailures = 0;
    } catch (error) {
      if (error instanceof StateFileError) throw error;
      if (error instanceof SendPostponedError) return postpone(error, round);

      const delay =
        own.fruitless > fruitless
          ? backoffDelay(++paidFailures, { baseMs: settings.retryDelayMs, maxMs: MAX_PAID_BACKOFF_MS })
          : failureDelay(++failures, settings.pollMs);
      monitor.reportError(error, { job, retryInMs: delay });
      notBefore = Date.now() + delay;
      round.again(delay);
    }
  };
}
