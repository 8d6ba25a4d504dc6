import type { BlockRef } from "../bitcoin/types.ts";
import { backoffDelay, sleep, withAnySignal } from "../common/retry.ts";

/** The least time between two looks at the tip, however often the server announces or hangs up. */
const MIN_INTERVAL_MS = 100;

/** `waitForBlock` for a source whose server announces blocks over a connection that may drop. */
export class TipWatch {
  readonly #getTip: () => Promise<BlockRef>;
  readonly #closing = new AbortController();
  /** Aborts at the next news. */
  #news = new AbortController();

  /** @param getTip Connects if it must. */
  constructor(getTip: () => Promise<BlockRef>) {
    this.#getTip = getTip;
  }

  /** A block was announced, or the connection dropped and one may have been missed. */
  notify(): void {
    this.#news.abort();
    this.#news = new AbortController();
  }

  /** Never rejects: while the server is down it keeps trying, and the caller's next request reports the fault. */
  wait(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return withAnySignal([this.#closing.signal, signal], (stop) =>
      Promise.race([sleep(timeoutMs, stop), this.#watch(known, stop)]),
    );
  }

  close(): void {
    this.#closing.abort();
  }

  async #watch(known: BlockRef, stop: AbortSignal): Promise<void> {
    for (let failures = 0; !stop.aborted;) {
      const news = this.#news.signal;
      const tip = await this.#getTip().catch(() => undefined);
      if (tip && tip.hash !== known.hash) return;

      failures = tip ? 0 : failures + 1;
      await sleep(tip ? MIN_INTERVAL_MS : backoffDelay(failures), stop);
      if (tip) await withAnySignal([stop, news], (either) => sleep(Infinity, either));
    }
  }
}
