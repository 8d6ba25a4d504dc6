// The parent's side of worker.ts.
import { fork, type ChildProcess } from "node:child_process";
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
  #worker: ChildProcess | undefined;
  #runs = 0;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Runs every test on the unchanged contracts, noting the sites that each reaches. */
  async record(): Promise<Outcome[]> {
    console.error("Running the contract tests, to see what each reaches");
    const outcomes = await this.run({ site: RECORD });
    if (!outcomes) throw new Error("The contract tests ended before they were through");
    const failures = outcomes.flatMap(({ title, failure }) => (failure ? [`${title}\n  ${failure}`] : []));
    if (failures.length > 0) throw new Error(`Tests fail on the unchanged contracts:\n${failures.join("\n")}`);
    return outcomes;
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
    this.#worker = fork(new URL("worker.ts", import.meta.url), {
      cwd: this.#folder,
      env,
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    if (!(await replyOf(this.#worker))) throw new Error("The contract tests do not load");
    return this.#worker;
  }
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
