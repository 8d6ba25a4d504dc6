import { sleep } from "../../../relayer/common/retry.ts";

/** Polls until `read` gives something truthy, and returns it. */
export async function until<T>(what: string, read: () => T | Promise<T>, timeoutMs = 60_000): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(25)) {
    const value = await read();
    if (value) return value;
  }
  throw new Error(`timed out waiting until ${what}`);
}

/** What `promise` rejects with. */
export function rejectionOf(promise: Promise<unknown>) {
  return promise.then(
    () => Promise.reject(new Error("expected a rejection")),
    (error) => error,
  );
}
