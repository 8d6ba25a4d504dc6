import { findSyncProblems } from "../sources/status.ts";
import type { Round } from "./job.ts";
import type { Runtime } from "./runtime.ts";

/** The sources are asked how they are once in this many polls. */
const STATUS_POLLS = 12;

/** Tells the health check of a source that is behind. It makes no EVM call, and waits for no source. */
export function createSourceCheck({ source, settings, monitor }: Runtime): (round: Round) => void {
  const { logger, readings } = monitor;
  let askAt = 0;

  async function ask(): Promise<void> {
    const problems = await findSyncProblems(source);
    if (problems.length > (readings.syncing?.reasons.length ?? 0)) {
      for (const { message, hint } of problems) logger.warn({ hint }, message);
    }
    readings.syncing = { reasons: problems.map(({ message }) => message), sources: source.members?.length ?? 1 };
  }

  return ({ relayTip, sourceTip }) => {
    const isBehind = sourceTip.height < relayTip.height;
    readings.trailingSince = isBehind ? (readings.trailingSince ?? Date.now()) : undefined;
    if (Date.now() < askAt) return;
    askAt = Infinity;
    void ask()
      .catch((error: unknown) => monitor.reportError(error))
      .finally(() => (askAt = Date.now() + STATUS_POLLS * settings.pollMs));
  };
}
