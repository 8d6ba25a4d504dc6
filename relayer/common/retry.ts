/** A longer delay overflows a timer, which then fires at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Resolves after `ms`, or as soon as `signal` aborts. It never rejects. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();

    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, Math.min(Math.max(ms, 0), MAX_TIMER_MS));
    signal?.addEventListener("abort", wake);
  });
}

/** Runs `task` with a signal that aborts when any of `signals` does, and when the task ends. No listener is left. */
export async function withAnySignal<T>(
  signals: readonly (AbortSignal | undefined)[],
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const any = new AbortController();
  const abort = (): void => any.abort();
  if (signals.some((signal) => signal?.aborted)) abort();
  for (const signal of signals) signal?.addEventListener("abort", abort);
  try {
    return await task(any.signal);
  } finally {
    for (const signal of signals) signal?.removeEventListener("abort", abort);
    abort();
  }
}

/** Waits for `work`, but no longer than `ms`, nor once `signal` has aborted. The work itself goes on. */
export async function waitAtMost(ms: number, work: Promise<unknown>, signal?: AbortSignal): Promise<void> {
  await withAnySignal([signal], (stop) => Promise.race([work, sleep(ms, stop)]));
}

export interface BackoffOptions {
  /** The longest wait after the first failure. Default 500. */
  baseMs?: number | undefined;
  /** The longest wait of all. Default 30,000. */
  maxMs?: number | undefined;
  random?: (() => number) | undefined;
}

/** The wait after `failures` failures in a row (1 or more): it doubles each time, and its upper half is random. */
export function backoffDelay(failures: number, options: BackoffOptions = {}): number {
  const { baseMs = 500, maxMs = 30_000, random = Math.random } = options;
  const ceiling = Math.min(maxMs, baseMs * 2 ** (failures - 1));
  return Math.round((ceiling * (1 + random())) / 2);
}

/** The wait that a `Retry-After` header asks for, in seconds or as a date. */
export function retryAfterMs(header: string | null | undefined): number | undefined {
  if (!header) return undefined;
  if (/^\d+$/.test(header)) return Number(header) * 1000;
  const time = header.endsWith("GMT") ? Date.parse(header) : NaN;
  return Number.isNaN(time) ? undefined : Math.max(0, time - Date.now());
}
