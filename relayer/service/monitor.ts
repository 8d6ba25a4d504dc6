import type { Logger } from "pino";
import type { Client } from "viem";
import { BtcRelayError } from "../common/errors.ts";
import { messageOf } from "../common/text.ts";
import { EvmError } from "../evm/errors.ts";
import { explainEvmError } from "../evm/node/errors.ts";
import { describeNodeEvent, type NodeEvent } from "../evm/node/failover.ts";
import { isSourceError } from "../sources/errors.ts";
import type { CombineOptions } from "../sources/multi.ts";
import { checkHealth, type Health, type Readings } from "./health.ts";
import { createMetrics, type Metrics } from "./metrics.ts";
import type { RelayerSettings } from "./settings.ts";

/** All that the relayer tells the outside: its log, its metrics and its health. */
export interface Monitor {
  logger: Logger;
  metrics: Metrics;
  readings: Readings;
  health(): Health;
  /** Logs a failure that the relayer will outlive, and counts it against its source. */
  reportError(error: unknown, fields?: object): void;
  /** For `failover`. */
  onNodeEvent: (event: NodeEvent) => void;
  /** For `openSources`. */
  sourceCallbacks: Pick<CombineOptions, "onError" | "onDisagreement">;
}

/** A round can be this long: it may wait for a few transactions, and for calls that time out. */
const MAX_ROUND_MS = 300_000;
/** For how many polls the source may be a little behind the relay. */
const TRAIL_POLLS = 12;
/** One source of several that is down fails at every poll. It is counted each time, and logged this often. */
const REPEAT_LOG_MS = 60_000;

export function createMonitor(client: Client, logger: Logger, settings: RelayerSettings): Monitor {
  const readings: Readings = { failedReads: 0 };
  const maxSilenceMs = MAX_ROUND_MS + settings.pollMs + 2 * settings.replaceAfterMs;
  const limits = { ...settings, maxSilenceMs, maxTrailMs: TRAIL_POLLS * settings.pollMs };
  const health = (): Health => checkHealth(readings, limits);
  const metrics = createMetrics(readings, health);
  /** A source's failure is seen twice when no other can answer in its place. */
  const counted = new WeakSet<object>();
  const loggedAt = new Map<string, number>();

  function reportError(cause: unknown, fields: object = {}): void {
    const error = explainEvmError(cause, client);
    const source = isSourceError(error) ? error.source : error instanceof EvmError ? "evm" : "relayer";
    if (!counted.has(Object(error) as object)) metrics.errors.inc({ source });
    const detail = error instanceof BtcRelayError ? { hint: error.hint } : { stack: (error as Error | null)?.stack };
    logger.error({ ...fields, source, ...detail }, messageOf(error));
  }

  function onNodeEvent(event: NodeEvent): void {
    const isBack = event.type === "switched" && event.reason === "recovered";
    if (event.type === "switched") readings.evmNode = event.index;
    if (event.type === "switched" && !isBack) metrics.failovers.inc();
    logger[isBack ? "info" : "warn"]({ source: "evm" }, describeNodeEvent(event));
  }

  const sourceCallbacks: Monitor["sourceCallbacks"] = {
    onError(error, source) {
      counted.add(Object(error) as object);
      metrics.errors.inc({ source });
      if (Date.now() < (loggedAt.get(source) ?? 0) + REPEAT_LOG_MS) return;
      loggedAt.set(source, Date.now());
      logger.warn({ source }, messageOf(error));
    },
    onDisagreement({ message, ...fields }) {
      metrics.disagreements.inc();
      logger.warn(fields, message);
    },
  };
  return { logger, metrics, readings, health, reportError, onNodeEvent, sourceCallbacks };
}
