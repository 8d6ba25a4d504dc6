import type { ErrorJson } from "../api-types.ts";

const TIMEOUT_MS = 60_000;

/** A failure that is ready to be shown. */
export class Problem extends Error {
  readonly code: ErrorJson["code"] | "offline" | "wallet";
  readonly hint: string | undefined;

  constructor({ code, message, hint }: Omit<ErrorJson, "code"> & { code: Problem["code"] }) {
    super(message);
    this.code = code;
    this.hint = hint;
  }
}

export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  return new Problem({ code: "internal", message: error instanceof Error ? error.message : "something went wrong" });
}

export async function getText(path: string, signal: AbortSignal): Promise<string> {
  const request = new AbortController();
  const abort = (): void => request.abort();
  const timer = setTimeout(abort, TIMEOUT_MS);
  signal.addEventListener("abort", abort);
  try {
    const response = await fetch(`api/${path}`, { signal: request.signal });
    const text = await response.text();
    if (response.ok) return text;
    throw new Problem((JSON.parse(text) as { error: ErrorJson }).error);
  } catch (error) {
    if (error instanceof Problem) throw error;
    const hint = "Check your connection, and that btc-relay is still running.";
    throw new Problem({ code: "offline", message: "the page got no answer from its server", hint });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  }
}

export async function getJson<T>(path: string, signal: AbortSignal): Promise<T> {
  return JSON.parse(await getText(path, signal)) as T;
}

/**
 * Calls `step` now, and again `intervalMs` after each call for as long as it returns true. It rests while the tab is
 * hidden, and ends with `signal`.
 */
export async function poll(intervalMs: number, signal: AbortSignal, step: () => Promise<boolean>): Promise<void> {
  while (!signal.aborted && (await step())) {
    await new Promise((resolve) => setTimeout(resolve, intervalMs));
    if (document.hidden) {
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true, signal }));
    }
  }
}
