import { formatEther } from "viem";

export interface HealthLimits {
  /** In blocks. */
  maxLag: number;
  /** In wei. */
  minBalance: bigint;
  /** How old the last reading of the two tips may be. */
  maxSilenceMs: number;
  /** How long the source may be a block or two behind the relay, as it is when another relayer hears of one first. */
  maxTrailMs: number;
}

/** How the search for payments is going. Each text is the reason for a fault. */
export interface ScanReadings {
  /** The height to which every watch has been scanned. */
  scannedHeight?: number | undefined;
  watches: number;
  /** Past blocks that are still to be scanned for watches that came late. */
  backfillBlocks: number;
  stuck?: string | undefined;
  /** A target has announced scripts that cannot be read. */
  gap?: string | undefined;
  /** Names addresses whose history an index refuses, or has cut short. */
  unserved?: string | undefined;
  unservedCount?: number | undefined;
}

/** How deliveries are going. Each text is the reason for a fault. */
export interface PaymentReadings {
  waiting: number;
  dust: number;
  parked: number;
  lost: number;
  /** On deliveries in the last 24 hours, in wei. */
  spent: bigint;
  budget?: bigint | undefined;
  overBudget?: string | undefined;
  stuck?: string | undefined;
}

/** What the relayer last saw. The loop writes it, and the health check and the metrics read it. */
export interface Readings {
  relayHeight?: number;
  /** The time in the header at the relay's tip, in Unix seconds. */
  relayTipTime?: number;
  sourceHeight?: number;
  balance?: bigint;
  /** Which EVM node is in use, counted from 0. */
  evmNode?: number;
  /** When both tips were last read, in Unix milliseconds. */
  readAt?: number;
  /** Rounds in a row in which a tip could not be read. */
  failedReads: number;
  /** Since when the source's tip has been below the relay's, in Unix milliseconds. */
  trailingSince?: number | undefined;
  /** The sources that say they have not caught up with Bitcoin, and how many there are in all. */
  syncing?: { reasons: string[]; sources: number };
  scan?: ScanReadings | undefined;
  /** Reads the store, so that what another command changes there shows at once. */
  payments?: () => PaymentReadings;
}

export const PROBLEM_CODES = [
  "starting",
  "no_contact",
  "lagging",
  "low_balance",
  "source_behind",
  "source_syncing",
  "scan_stuck",
  "watch_list_gap",
  "watch_unserved",
  "delivery_stuck",
  "budget_spent",
  "payment_lost",
] as const;

export interface Health {
  healthy: boolean;
  problems: { code: (typeof PROBLEM_CODES)[number]; message: string }[];
}

const MAX_FAILED_READS = 3;
const MAX_TRAILING_BLOCKS = 2;

export function heightLagOf({ relayHeight, sourceHeight }: Readings): number | undefined {
  return relayHeight === undefined || sourceHeight === undefined ? undefined : Math.max(sourceHeight - relayHeight, 0);
}

/** How far the source is behind the relay. */
export function trailOf({ relayHeight, sourceHeight }: Readings): number | undefined {
  return relayHeight === undefined || sourceHeight === undefined ? undefined : Math.max(relayHeight - sourceHeight, 0);
}

/** Calls no node, so it answers at once whatever they do. */
export function checkHealth(readings: Readings, limits: HealthLimits, now: number = Date.now()): Health {
  const { readAt, failedReads, balance } = readings;
  const lag = heightLagOf(readings);
  const problems: Health["problems"] = [];

  if (readAt === undefined || balance === undefined) {
    problems.push({ code: "starting", message: "the relayer has not yet heard from both chains" });
  } else if (failedReads >= MAX_FAILED_READS || now - readAt > limits.maxSilenceMs) {
    const seconds = Math.round((now - readAt) / 1000);
    problems.push({ code: "no_contact", message: `the tips of the two chains were last read ${seconds} seconds ago` });
  }
  if (lag !== undefined && lag > limits.maxLag) {
    problems.push({ code: "lagging", message: `the relay is ${lag} blocks behind, and the limit is ${limits.maxLag}` });
  }
  if (balance !== undefined && balance < limits.minBalance) {
    const message = `the wallet's balance is ${formatEther(balance)}, and the minimum is ${formatEther(limits.minBalance)}`;
    problems.push({ code: "low_balance", message });
  }
  problems.push(...sourceProblems(readings, limits, now), ...paymentProblems(readings));
  return { healthy: problems.length === 0, problems };
}

function sourceProblems(readings: Readings, { maxTrailMs }: HealthLimits, now: number): Health["problems"] {
  const { trailingSince = now, syncing } = readings;
  const trail = trailOf(readings) ?? 0;
  const problems: Health["problems"] = [];
  if (trail > MAX_TRAILING_BLOCKS || (trail > 0 && now - trailingSince > maxTrailMs)) {
    const message = `the source is at height ${readings.sourceHeight}, behind the relay at ${readings.relayHeight}`;
    problems.push({ code: "source_behind", message });
  }
  // While one of several has caught up, the job is being done.
  if (syncing !== undefined && syncing.reasons.length >= syncing.sources) {
    problems.push({ code: "source_syncing", message: syncing.reasons.join("; ") });
  }
  return problems;
}

function paymentProblems({ scan, payments: read }: Readings): Health["problems"] {
  const payments = read?.();
  const lost = `a Bitcoin reorg has removed ${payments?.lost} of the delivered payments: see btc-relay payments --status lost`;
  const reasons = [
    ["scan_stuck", scan?.stuck],
    ["watch_list_gap", scan?.gap],
    ["watch_unserved", scan?.unserved],
    ["delivery_stuck", payments?.stuck],
    ["budget_spent", payments?.overBudget],
    ["payment_lost", payments?.lost ? lost : undefined],
  ] as const;
  return reasons.flatMap(([code, message]) => (message === undefined ? [] : [{ code, message }]));
}
