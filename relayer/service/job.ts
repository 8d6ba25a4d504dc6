import type { BlockRef } from "../bitcoin/types.ts";
import type { Runtime } from "./runtime.ts";

/**
 * Work that the relayer does each round, after its headers. A job that throws is logged, counted and tried again with
 * back-off; it holds up neither the headers nor another job.
 */
export interface Job {
  /** Names the job's section of the state file, and the `job` label of its logs and errors. Kept for ever. */
  readonly name: string;

  /** Called once, before the first round. What it throws stops the relayer from starting. */
  start(runtime: Runtime): JobRunner | Promise<JobRunner>;
}

export interface JobRunner {
  /** Runs before the relayer sends its own headers. */
  beforeSync?(round: Round): Promise<void>;

  /** Must make no EVM call when there is nothing to do, unless the operator has asked for a job that polls. */
  runRound(round: Round): Promise<void>;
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
