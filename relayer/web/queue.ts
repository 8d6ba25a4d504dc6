import { ApiError } from "./errors.ts";

export interface QueueLimits {
  /** Tasks that run at once. */
  concurrency: number;
  /** Tasks that may wait. One more is refused. */
  backlog: number;
  /** Least time from the start of a task to the next in its place, so that fast tasks cannot take a whole core. */
  spacingMs: number;
  /** How long a caller waits for its turn and its result together. */
  timeoutMs: number;
}

export type Queue = <T>(task: () => Promise<T>) => Promise<T>;

/**
 * Runs tasks in turn, within `limits`. A task that outlives its caller's time keeps its place until it ends, because
 * the source is still working on it; one that has not begun by then never does.
 */
export function createQueue({ concurrency, backlog, spacingMs, timeoutMs }: QueueLimits): Queue {
  const waiting = new Set<() => Promise<void>>();
  let running = 0;

  async function work(): Promise<void> {
    running++;
    for (const run of waiting) {
      waiting.delete(run);
      await Promise.all([run(), new Promise((resolve) => setTimeout(resolve, spacingMs))]);
    }
    running--;
  }

  return <T>(task: () => Promise<T>) =>
    new Promise<T>((resolve, reject) => {
      if (running >= concurrency && waiting.size >= backlog) {
        throw new ApiError("busy", "the server has too many requests waiting", { hint: "Try again in a moment." });
      }
      const timer = setTimeout(() => {
        waiting.delete(run);
        const hint = "The source or the EVM node is slow. Try again in a moment.";
        reject(new ApiError("timeout", `there was no answer within ${timeoutMs / 1000} s`, { hint }));
      }, timeoutMs).unref();
      const run = (): Promise<void> =>
        Promise.resolve()
          .then(task)
          .then(resolve, reject)
          .finally(() => clearTimeout(timer));

      waiting.add(run);
      if (running < concurrency) void work();
    });
}
