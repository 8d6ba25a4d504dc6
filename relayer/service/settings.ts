import { parseEther } from "viem";
import { DEFAULT_REPLACE_AFTER_MS } from "../evm/sender/create-send.ts";

/** How the relayer behaves. Times are in milliseconds. */
export interface RelayerSettings {
  pollMs: number;
  /** Headers are held back until there are this many, or the first has waited `maxWaitMs`. */
  minBatch: number;
  maxWaitMs: number;
  maxBatch: number | undefined;
  /** How long work that is due is left to another relayer. */
  standbyMs: number;
  /** In wei per gas. */
  maxFee: bigint | undefined;
  replaceAfterMs: number;

  /** The gas that a target may use, beyond the relay's own. By default it grows with the transaction. */
  targetGas: bigint | undefined;
  /** In satoshis. A smaller payment is passed over. */
  minAmount: bigint;
  /** The most to spend on deliveries in 24 hours, in wei. */
  budget: bigint | undefined;
  /** A payment is parked after this many failures of its target. */
  attempts: number;
  /** The wait after the first failure. It doubles with each further one. */
  retryDelayMs: number;
  /** The depth from which an EVM block is taken never to change. */
  evmConfirmations: number;
  logRange: number;

  maxLag: number;
  /** In wei. */
  minBalance: bigint;
}

export type GivenSettings = { [Name in keyof RelayerSettings]?: RelayerSettings[Name] | undefined };

export function withDefaults(given: GivenSettings): RelayerSettings {
  const { pollMs = 5_000, minBatch = 1 } = given;
  return {
    pollMs,
    minBatch,
    maxWaitMs: given.maxWaitMs ?? 3_600_000,
    maxBatch: given.maxBatch,
    standbyMs: given.standbyMs ?? 0,
    maxFee: given.maxFee,
    replaceAfterMs: given.replaceAfterMs ?? DEFAULT_REPLACE_AFTER_MS,
    targetGas: given.targetGas,
    minAmount: given.minAmount ?? 0n,
    budget: given.budget,
    attempts: given.attempts ?? 5,
    retryDelayMs: given.retryDelayMs ?? 6 * pollMs,
    evmConfirmations: given.evmConfirmations ?? 96,
    logRange: given.logRange ?? 2_000,
    maxLag: given.maxLag ?? minBatch + 2,
    minBalance: given.minBalance ?? parseEther("0.01"),
  };
}
