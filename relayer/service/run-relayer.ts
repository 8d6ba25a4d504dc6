import { formatEther } from "viem";
import { sleep } from "../common/retry.ts";
import { readBalance } from "../evm/node/reads.ts";
import { createHeaderTask } from "./headers.ts";
import type { Job, JobRunner, Round } from "./job.ts";
import type { Runtime } from "./runtime.ts";
import { createSourceCheck } from "./source-check.ts";
import { createStep, failureDelay } from "./step.ts";
import { createTipReader } from "./tips.ts";

export interface RunRelayerParameters {
  jobs?: readonly Job[] | undefined;
}

/** Once asked to stop, the round in hand has this long: less than Docker waits. Cutting it off is safe, as a crash is. */
const STOP_TIMEOUT_MS = 8_000;

/** Keeps the relay level and runs the jobs until the runtime's signal aborts. Only a fault of the state file ends it sooner. */
export async function runRelayer(runtime: Runtime, { jobs = [] }: RunRelayerParameters = {}): Promise<void> {
  const { relay, client, source, monitor, signal } = runtime;
  const { address, kind, network } = relay;
  const runners: [string, JobRunner][] = [];
  for (const job of jobs)
    runners.push([job.name, await job.start({ ...runtime, logger: runtime.logger.child({ job: job.name }) })]);
  monitor.logger.info(
    { relay: address, kind, network, account: client.account.address, source: source.name },
    "started",
  );

  await finishOrCutOff(loop(runtime, runners), signal);
  monitor.logger.info("stopped");
}

/** Waits for `task`, but for no more than a few seconds once `signal` has aborted. `undefined` if it was cut off. */
export async function finishOrCutOff<Result>(task: Promise<Result>, signal: AbortSignal): Promise<Result | undefined> {
  const finished = new AbortController();
  const cutOff = new Promise<undefined>((resolve) => {
    const countDown = (): void => void sleep(STOP_TIMEOUT_MS, finished.signal).then(() => resolve(undefined));
    if (signal.aborted) countDown();
    else signal.addEventListener("abort", countDown, { signal: finished.signal });
  });
  try {
    return await Promise.race([task, cutOff]);
  } finally {
    finished.abort();
  }
}

async function loop(runtime: Runtime, runners: readonly [string, JobRunner][]): Promise<void> {
  const { settings, own, monitor, signal } = runtime;
  const tips = createTipReader(runtime);
  const steps = [
    createStep(runtime, "balance", createBalanceTask(runtime)),
    createStep(runtime, "source", createSourceCheck(runtime)),
    ...runners.flatMap(([name, runner]) =>
      runner.beforeSync ? [createStep(runtime, name, async (round) => runner.beforeSync?.(round))] : [],
    ),
    createStep(runtime, "headers", createHeaderTask(runtime)),
    ...runners.map(([name, runner]) => createStep(runtime, name, (round) => runner.runRound(round))),
  ];

  for (let index = 0; !signal.aborted;) {
    const wake = runtime.nextWake();
    const read = await tips.read();
    if (read === undefined) {
      await sleep(failureDelay(monitor.readings.failedReads, settings.pollMs), signal);
      continue;
    }

    let nextRoundAt = Infinity;
    const again = (delayMs = 0): void => void (nextRoundAt = Math.min(nextRoundAt, Date.now() + delayMs));
    const round: Round = { index: index++, ...read, again };
    for (const step of steps) {
      const { mined } = own;
      await step(round);
      if (own.mined > mined && !signal.aborted) await tips.refresh(round);
    }
    await tips.waitForBlock(round.sourceTip, Math.min(nextRoundAt, Date.now() + settings.pollMs), wake);
  }
}

/** Reads the balance in even rounds. The jobs have the odd ones, so an idle round makes two EVM calls at most. */
function createBalanceTask({ client, settings, monitor }: Runtime): (round: Round) => Promise<void> {
  const { logger, readings } = monitor;
  const { address } = client.account;
  return async ({ index }) => {
    if (index % 2 === 1 && readings.balance !== undefined) return;
    const wasLow = readings.balance !== undefined && readings.balance < settings.minBalance;
    readings.balance = await readBalance(client, address, { hasty: true });
    if (readings.balance < settings.minBalance && !wasLow) {
      logger.warn({ account: address, balance: formatEther(readings.balance) }, "the wallet is nearly empty");
    }
  };
}
