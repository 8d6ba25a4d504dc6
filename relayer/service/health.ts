import { formatEther } from "viem";

export interface HealthLimits {
  /** In blocks. */
  maxLag: number;
  /** In wei. */
  minBalance: bigint;
  /** How old the last reading of the two tips may be. */
  maxSilenceMs: number;
}

/** What the relayer last saw. The loop writes it, and the health check and the metrics read it. */
export interface Readings {
  relayHeight?: number;
  /** The time in the header at the relay's tip, in Unix seconds. */
  relayTipTime?: number;
  sourceHeight?: number;
  balance?: bigint;
  /** When both tips were last read, in Unix milliseconds. */
  readAt?: number;
  /** Rounds in a row in which a tip could not be read. */
  failedReads: number;
}

export interface Health {
  healthy: boolean;
  problems: { code: "starting" | "no_contact" | "lagging" | "low_balance"; message: string }[];
}

const MAX_FAILED_READS = 3;

export function lagOf({ relayHeight, sourceHeight }: Readings): number | undefined {
  return relayHeight === undefined || sourceHeight === undefined ? undefined : Math.max(sourceHeight - relayHeight, 0);
}

/** Calls no node, so it answers at once whatever they do. */
export function checkHealth(readings: Readings, limits: HealthLimits, now: number = Date.now()): Health {
  const { readAt, failedReads, balance } = readings;
  const lag = lagOf(readings);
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
  return { healthy: problems.length === 0, problems };
}
