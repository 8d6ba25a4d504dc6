import type { BlockRef } from "../bitcoin/types.ts";
import { backoffDelay, sleep } from "../common/retry.ts";

/** The least time between two looks at the tip, however often the server announces or hangs up. */
const MIN_INTERVAL_MS = 100;

/** `waitForBlock` for a source whose server announces blocks over a connection that may drop. */
export class TipWatch {
  readonly #getTip: () => Promise<BlockRef>;
  readonly #waits = new Set<{ news: AbortController; done: AbortController }>();
  #closed = false;

  /** @param getTip Connects if it must. */
  constructor(getTip: () => Promise<BlockRef>) {
    this.#getTip = getTip;
  }

  /** A block was announced, or the connection dropped and one may have been missed. */
  notify(): void {
    for (const { news } of this.#waits) news.abort();
  }

  /** Never rejects: while the server is down it keeps trying, and the caller's next request reports the fault. */
  async wait(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    if (this.#closed || signal?.aborted) return;

    const wait = { news: new AbortController(), done: new AbortController() };
    const finish = (): void => wait.done.abort();
    const watch = async (): Promise<void> => {
      for (let failures = 0; !wait.done.signal.aborted;) {
        wait.news = new AbortController();
        const tip = await this.#getTip().catch(() => undefined);
        if (tip && tip.hash !== known.hash) return;

        failures = tip ? 0 : failures + 1;
        await sleep(tip ? MIN_INTERVAL_MS : backoffDelay(failures), wait.done.signal);
        if (tip && !wait.done.signal.aborted) await sleep(timeoutMs, wait.news.signal);
      }
    };

    this.#waits.add(wait);
    signal?.addEventListener("abort", finish);
    void watch().then(finish);
    await sleep(timeoutMs, wait.done.signal);

    finish();
    wait.news.abort();
    signal?.removeEventListener("abort", finish);
    this.#waits.delete(wait);
  }

  close(): void {
    this.#closed = true;
    for (const { done } of this.#waits) done.abort();
  }
}

/** `waitForBlock` for a source that cannot be notified: it only waits, but no longer than the source is open. */
export class IdleWait {
  readonly #waits = new Set<AbortController>();
  #closed = false;

  async wait(timeoutMs: number, signal?: AbortSignal): Promise<void> {
    if (this.#closed || signal?.aborted) return;

    const done = new AbortController();
    const finish = (): void => done.abort();
    this.#waits.add(done);
    signal?.addEventListener("abort", finish);
    await sleep(timeoutMs, done.signal);
    signal?.removeEventListener("abort", finish);
    this.#waits.delete(done);
  }

  close(): void {
    this.#closed = true;
    for (const done of this.#waits) done.abort();
  }
}
