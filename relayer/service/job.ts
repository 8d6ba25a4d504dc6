import type { Logger } from "pino";
import type { Registry } from "prom-client";
import type { Account, Address, Chain, Client, Transport } from "viem";
import type { ZodType } from "zod";
import type { BlockRef } from "../bitcoin/types.ts";
import type { Send } from "../evm/send.ts";
import type { BitcoinSource } from "../sources/source.ts";
import type { RelayerSettings } from "./settings.ts";

/**
 * Work that the relayer does each round, after its headers. A job that throws is logged, counted and tried again with
 * back-off; it holds up neither the headers nor another job.
 */
export interface Job {
  /** Names the job's section of the state file, and the `job` label of its logs and errors. Kept for ever. */
  readonly name: string;

  /** Called once, before the first round. What it throws stops the relayer from starting. */
  start(context: JobContext): JobRunner | Promise<JobRunner>;
}

export interface JobRunner {
  /** Runs before the relayer sends its own headers. */
  beforeSync?(round: Round): Promise<void>;

  /** Must make no EVM call when there is nothing to do, unless the operator has asked for a job that polls. */
  runRound(round: Round): Promise<void>;
}

export interface JobContext {
  client: Client<Transport, Chain | undefined, Account>;
  relay: Address;
  source: BitcoinSource;
  /**
   * Simulates, signs, sends and waits, under the operator's fee ceiling. Resolves with the receipt, reverted or not.
   * Throws what the simulation throws, and `SendPostponedError` when the transaction has to wait for a later round.
   */
  send: Send;
  settings: RelayerSettings;
  /** Adds to the relayer's count of submitted headers, for a job that submits some itself. */
  countHeaders: (count: number) => void;
  logger: Logger;
  /** Metric names start with `btc_relay_`. */
  registry: Registry;
  /** Aborts when the relayer is asked to stop: finish the transaction in hand, and start no other. */
  signal: AbortSignal;
  /** Opens the job's section of the state file. One that does not fit `format` is reported as damaged. */
  openState: <State>(format: StateFormat<State>) => StateSection<State>;
}

/** What the loop has already read this round, so that a job need not ask again. */
export interface Round {
  /** Counts from 0. */
  index: number;
  relayTip: BlockRef;
  sourceTip: BlockRef;
  /** Whether somebody else has moved the relay's tip since the round before. */
  rivalMovedTip: boolean;
  /** Brings the next round forward, for a job that has left work undone so as not to hold up the headers. */
  again(delayMs?: number): void;
}

export interface StateFormat<State> {
  /** A section of any other version is refused, never reset. */
  version: number;
  /** Of plain JSON: write a bigint as a decimal string. */
  schema: ZodType<State>;
  initial: State;
}

export interface StateSection<State> {
  /** Change it in place, then `save`. */
  readonly value: State;
  /** Resolves once the whole file is safely on disk. */
  save(): Promise<void>;
}
