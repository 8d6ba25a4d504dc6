import type { SourceError } from "../errors.ts";
import { NO_HISTORY } from "./history.ts";

/** A tick is a block, or this long without one. */
const TICK_MS = 600_000;
/** ElectrumX throttles a client that asks for much more than this in the long run. */
const RENEWALS_PER_TICK = 100;
const MAX_HOLD_TICKS = 64;

export interface Subscription {
  /** `undefined` until the server has told it. */
  status: string | undefined;
}

/** A script that is not asked about for a while: ElectrumX charges for each refusal, and hangs up after a hundred. */
export interface Hold {
  error: SourceError;
  /** Asking about it took the connection down. */
  disrupts: boolean;
  ticks: number;
  until: number;
}

/** What a connection has announced of each script, by script hash, and which scripts the server will not serve. */
export class Subscriptions {
  /** Oldest first. */
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #holds = new Map<string, Hold>();
  #ticks = 0;
  #tickedAt = Date.now();
  #renewedAt = 0;

  statusOf(hash: string): string | undefined {
    return this.#subscriptions.get(hash)?.status;
  }

  /** Call it before the request is sent: an announcement can overtake the reply. */
  begin(hash: string): Subscription {
    const subscription: Subscription = { status: undefined };
    this.#subscriptions.delete(hash);
    this.#subscriptions.set(hash, subscription);
    return subscription;
  }

  forget(hash: string): void {
    this.#subscriptions.delete(hash);
  }

  /** Forgets the oldest few once a tick, so that a lost announcement or a server's stale cache hides nothing for good. */
  expireOldest(): void {
    if (Date.now() - this.#tickedAt >= TICK_MS) this.onBlock();
    if (this.#renewedAt === this.#ticks) return;

    this.#renewedAt = this.#ticks;
    for (const hash of [...this.#subscriptions.keys()].slice(0, RENEWALS_PER_TICK)) this.forget(hash);
  }

  holdOf(hash: string): (Hold & { isDue: boolean }) | undefined {
    const hold = this.#holds.get(hash);
    return hold && { ...hold, isDue: this.#ticks >= hold.until };
  }

  /** Each hold in a row is twice as long as the last. */
  hold(hash: string, error: SourceError, disrupts: boolean): void {
    const ticks = Math.min(2 * (this.#holds.get(hash)?.ticks ?? 0.5), MAX_HOLD_TICKS);
    this.#holds.set(hash, { error, disrupts, ticks, until: this.#ticks + ticks });
  }

  release(hash: string): void {
    this.#holds.delete(hash);
  }

  onBlock(): void {
    this.#ticks++;
    this.#tickedAt = Date.now();
  }

  /** When a script outgrows its limit, ElectrumX announces that it has no history, and ends the subscription. */
  onStatus(hash: string, status: string): void {
    const subscription = this.#subscriptions.get(hash);
    if (status === NO_HISTORY) this.forget(hash);
    else if (subscription) subscription.status = status;
  }

  /** The server may come back with other limits. */
  onDisconnect(): void {
    this.#subscriptions.clear();
    for (const [hash, { disrupts }] of this.#holds) if (!disrupts) this.release(hash);
  }
}
