import * as z from "zod/mini";
import { mapPooled } from "../../common/pool.ts";
import { asSourceError, isSourceError, SCAN_INSTEAD, SourceError } from "../errors.ts";
import type { HistoryQuery, ScriptHistory } from "../source.ts";
import type { ElectrumClient } from "./client.ts";
import { ElectrumRefusal } from "./connection.ts";
import { type History, historySchema, NO_HISTORY, scriptHash, statusOf, statusSchema } from "./history.ts";
import type { Subscriptions } from "./subscriptions.ts";

/** Calls under way at once. ElectrumX holds its replies for a second unless a kilobyte of them is waiting. */
export const PIPELINE_WIDTH = 100;
/** Each may have cost a whole time limit. */
const MAX_DISRUPTIONS = 3;

const firstUseSchema = z.nullable(z.object({ height: z.optional(z.int32()), block_height: z.optional(z.int32()) }));

interface Task extends HistoryQuery {
  hash: string;
  /** Orders the calls that were under way when the connection failed. */
  lastCall: number;
  answer?: ScriptHistory | undefined;
}

/** Reads scripts' histories, many at once, and only of those whose subscription shows a change. */
export class HistoryReader {
  readonly #name: string;
  readonly #client: ElectrumClient;
  readonly #subscriptions: Subscriptions;
  #calls = 0;

  constructor(name: string, client: ElectrumClient, subscriptions: Subscriptions) {
    this.#name = name;
    this.#client = client;
    this.#subscriptions = subscriptions;
  }

  async read(queries: readonly HistoryQuery[]): Promise<ScriptHistory[]> {
    this.#subscriptions.expireOldest();
    const tasks = queries.map((query): Task => ({ ...query, hash: scriptHash(query.script), lastCall: 0 }));
    const [plain, disruptive]: [Task[], Task[]] = [[], []];
    for (const task of tasks) {
      const hold = this.#subscriptions.holdOf(task.hash);
      if (hold && !hold.isDue) task.answer = { status: "failed", error: hold.error };
      else (hold?.disrupts ? disruptive : plain).push(task);
    }

    const error = await this.#readGroups([plain, ...disruptive.map((task) => [task])]);
    return tasks.map(({ answer }) => answer ?? { status: "failed", error: error! });
  }

  /** Gives the error that left some tasks without an answer, if one did. */
  async #readGroups(groups: Task[][]): Promise<SourceError | undefined> {
    try {
      for (let group, disruptions = 0; (group = groups.shift());) {
        const fault = group.length > 0 && (await this.#pipeline(group));
        if (!fault) continue;

        // A reply that is too large or too slow ends the connection. If the server is still up, one script is to blame.
        await this.#client.call("server.ping", [], z.unknown());
        this.#hold(fault.task, fault.error, true);
        if (++disruptions === MAX_DISRUPTIONS) return fault.error;
        groups.unshift(group.filter(({ answer }) => !answer));
      }
      return undefined;
    } catch (error) {
      return asSourceError(this.#name, error);
    }
  }

  /** Stops at a failure that is no refusal, and gives the task whose call had waited longest. */
  async #pipeline(tasks: readonly Task[]): Promise<{ task: Task; error: SourceError } | undefined> {
    const software = await this.#client.getSoftware();
    const faults: { task: Task; error: SourceError }[] = [];
    await mapPooled(tasks, PIPELINE_WIDTH, async (task) => {
      if (faults.length > 0) return;
      try {
        task.answer = await this.#readOne(task, software);
        this.#subscriptions.release(task.hash);
      } catch (cause) {
        this.#subscriptions.forget(task.hash);
        const error = asSourceError(this.#name, cause);
        if (isSourceError(cause, "unsupported")) this.#hold(task, error, false);
        else if (error instanceof ElectrumRefusal) task.answer = { status: "failed", error };
        else faults.push({ task, error });
      }
    });
    return faults.sort((a, b) => a.task.lastCall - b.task.lastCall)[0];
  }

  async #readOne(task: Task, software: string): Promise<ScriptHistory> {
    const status = this.#subscriptions.statusOf(task.hash) ?? (await this.#subscribe(task, software));
    if (status !== undefined && status === task.version) return { status: "unchanged" };

    const history = status === NO_HISTORY ? [] : await this.#history(task, software);
    // The version is of what was read. If a cache gave an older history than the status, both are asked for again.
    const version = statusOf(history);
    if (version !== status) this.#subscriptions.forget(task.hash);

    const candidates = history
      .filter(({ height }) => height > 0 && height >= task.from)
      .map(({ tx_hash, height }) => ({ txid: tx_hash, height }));
    return { status: "listed", candidates, version };
  }

  /** `undefined` if only the history can tell: the server takes no more subscriptions, or its status is in doubt. */
  async #subscribe(task: Task, software: string): Promise<string | undefined> {
    const subscription = this.#subscriptions.begin(task.hash);
    const status = await this.#call(task, "subscribe", statusSchema).catch((error: Error) =>
      error instanceof ElectrumRefusal && !error.isTooLarge ? undefined : Promise.reject(error),
    );
    if (status === NO_HISTORY && (await this.#hasBeenUsed(task, software))) return undefined;
    return (subscription.status ??= status);
  }

  async #history(task: Task, software: string): Promise<History> {
    const history = await this.#call(task, "get_history", historySchema);
    if (history.length > 0 || !(await this.#hasBeenUsed(task, software))) return history;

    const problem = "gives an empty history for a script that has been used, as Fulcrum does above its max_history";
    throw new SourceError("unsupported", this.#name, problem, { hint: `Raise that limit. ${SCAN_INSTEAD}` });
  }

  /** Only Fulcrum hides a history without an error, and other servers hang up on this method or charge for it. */
  async #hasBeenUsed(task: Task, software: string): Promise<boolean> {
    if (!/^fulcrum/i.test(software)) return false;

    const use = await this.#call(task, "get_first_use", firstUseSchema).catch((error: Error) =>
      isSourceError(error, "unsupported") ? null : Promise.reject(error),
    );
    return (use?.height ?? use?.block_height ?? 0) > 0;
  }

  #call<T>(task: Task, method: string, schema: z.ZodMiniType<T>): Promise<T> {
    task.lastCall = ++this.#calls;
    return this.#client.call(`blockchain.scripthash.${method}`, [task.hash], schema);
  }

  #hold(task: Task, error: SourceError, disrupts: boolean): void {
    this.#subscriptions.hold(task.hash, error, disrupts);
    task.answer = { status: "failed", error };
  }
}
