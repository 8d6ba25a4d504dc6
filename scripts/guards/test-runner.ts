// The parent's side of worker.ts.
import { fork, type ChildProcess } from "node:child_process";
import { availableParallelism } from "node:os";
import { RECORD } from "./instrument.ts";

export interface Order {
  /** The site to switch on, 0 for none, or `RECORD`. */
  site: number;
  /** The full title of the one test to run. All run without it. */
  title?: string;
}

export interface Outcome {
  title: string;
  ms: number;
  /** The sites that it reached, when recording. */
  reached: number[];
  failure?: string | undefined;
}

/** A worker's chains only grow, so it is replaced after this many runs. */
const RUNS_PER_WORKER = 400;

export class TestRunner {
  readonly #folder: string;
  readonly #share: number[];
  #worker: ChildProcess | undefined;
  #runs = 0;

  /** @param share Which of how many equal shares of the test files it loads. */
  constructor(folder: string, share = [0, 1]) {
    this.#folder = folder;
    this.#share = share;
  }

  /** The outcomes, or nothing if they take longer than `limitMs` or bring the worker down. */
  async run(order: Order, limitMs?: number): Promise<Outcome[] | undefined> {
    if (++this.#runs % RUNS_PER_WORKER === 0) this.stop();
    const worker = this.#worker ?? (await this.#start());
    worker.send(order);
    const outcomes = await replyOf(worker, limitMs);
    if (!outcomes) this.stop();
    return outcomes;
  }

  stop(): void {
    this.#worker?.kill("SIGKILL");
    this.#worker = undefined;
  }

  async #start(): Promise<ChildProcess> {
    // Without the optional data, so that the result holds for anyone's checkout.
    const env = { ...process.env, BTC_RELAY_TEST_DATA: "" };
    this.#worker = fork(new URL("worker.ts", import.meta.url), this.#share.map(String), {
      cwd: this.#folder,
      env,
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    if (!(await replyOf(this.#worker))) throw new Error("The contract tests do not load");
    return this.#worker;
  }
}

/** Runs every test on the unchanged contracts, noting the sites that each reaches. */
export async function recordTests(folder: string): Promise<Outcome[]> {
  console.error("Running the contract tests, to see what each reaches");
  const count = Math.min(availableParallelism(), 4);
  const runners = Array.from({ length: count }, (_, i) => new TestRunner(folder, [i, count]));
  const shares = await Promise.all(runners.map((runner) => runner.run({ site: RECORD }).finally(() => runner.stop())));
  if (shares.includes(undefined)) throw new Error("The contract tests ended before they were through");

  const outcomes = shares.flatMap((share) => share ?? []);
  const failures = outcomes.flatMap(({ title, failure }) => (failure ? [`${title}\n  ${failure}`] : []));
  if (failures.length > 0) throw new Error(`Tests fail on the unchanged contracts:\n${failures.join("\n")}`);
  return outcomes;
}

function replyOf(worker: ChildProcess, limitMs?: number): Promise<Outcome[] | undefined> {
  return new Promise((resolve) => {
    const giveUp = (): void => settle(undefined);
    const timer = limitMs === undefined ? undefined : setTimeout(giveUp, limitMs);
    function settle(outcomes: Outcome[] | undefined): void {
      clearTimeout(timer);
      worker.off("message", settle).off("exit", giveUp);
      resolve(outcomes);
    }
    worker.on("message", settle).on("exit", giveUp);
  });
}
