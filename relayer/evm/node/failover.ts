// A transport over several nodes of one chain. It uses the first that works, and goes back to an earlier one when it can.
import { createTransport, http, type Transport } from "viem";
import { UsageError } from "../../common/errors.ts";
import { redactUrl } from "../../common/redact.ts";
import { failureOf, hasFault, isOutage } from "./errors.ts";
import type { NodeSet } from "./memory.ts";
import { isWellFormed } from "./replies.ts";

/** A node that is slower than this to give its chain or its head is not worth moving to. */
const PROBE_TIMEOUT_MS = 3_000;
/** After a failover, the earlier nodes are looked at this soon, and then half as often each time. */
const FIRST_REVIEW_MS = 1_000;
const MAX_REVIEW_MS = 60_000;
const RETRY_COUNT = 2;

export type NodeEvent =
  /** `index` counts from 0, which is the first URL. The names have no secrets. */
  | { type: "switched"; index: number; from: string; to: string; reason: "failed" | "behind" | "recovered" }
  /** A node that did not answer at the start turns out to be of another chain. It is not used. */
  | { type: "wrongChain"; message: string };

export function describeNodeEvent(event: NodeEvent): string {
  if (event.type === "wrongChain") return event.message;
  if (event.reason === "recovered") return `the EVM node at ${event.to} is back; using it again`;
  return `the EVM node at ${event.from} ${event.reason === "behind" ? "has fallen behind" : "failed"}; using ${event.to}`;
}

export interface FailoverOptions {
  timeoutMs: number;
  /** Ends the calls in hand. */
  signal?: AbortSignal | undefined;
  onEvent?: ((event: NodeEvent) => void) | undefined;
  /** The longest time between two comparisons of the nodes' heads. Default: a minute. */
  reviewMs?: number | undefined;
}

type Request = (call: { method: string; params?: unknown }) => Promise<unknown>;

interface Member {
  url: string;
  request: Request;
  probe: Request;
  quietUntil: number;
  wasReported?: boolean;
}

/** With one URL it is viem's `http`. With more, its first call fails if those that answer are not of one chain. */
export function failover(urls: readonly [string, ...string[]], options: FailoverOptions): Transport {
  const { timeoutMs, signal } = options;
  const open = (url: string, timeout: number): Transport =>
    http(url, { timeout, retryCount: RETRY_COUNT, fetchOptions: signal ? { signal } : {} });
  if (urls.length === 1) return open(urls[0], timeoutMs);

  const requestOf = (url: string, timeout: number): Request => {
    const { request } = open(url, timeout)({});
    return (call) => request(call as never, { retryCount: 0 });
  };
  const members = urls.map((url) => ({
    url,
    request: requestOf(url, timeoutMs),
    probe: requestOf(url, Math.min(timeoutMs, PROBE_TIMEOUT_MS)),
    quietUntil: 0,
  }));
  const nodes = new Failover(members, options);
  const request: Request = (call) => nodes.request(call);
  const config = { key: "failover", name: "Failover", type: "failover", retryCount: RETRY_COUNT };
  return () => createTransport({ ...config, request: request as never }, { nodeSet: nodes, fetchOptions: { signal } });
}

class Failover implements NodeSet {
  readonly urls: readonly string[];
  readonly #members: readonly Member[];
  readonly #onEvent: FailoverOptions["onEvent"];
  readonly #maxReviewMs: number;
  #active: Member;
  #chain: { id: number; url: string } | undefined;
  /** The first node has named the chain, or another has been used. */
  #isChainSettled = false;
  #started: Promise<void> | undefined;
  #reviewMs = FIRST_REVIEW_MS;
  #nextReviewAt: number;
  #isReviewing = false;
  /** The highest head at the last review, and when that was. A node that is still below it has stalled. */
  #best = { head: 0, at: 0 };

  constructor(members: readonly Member[], { onEvent, reviewMs = MAX_REVIEW_MS }: FailoverOptions) {
    this.urls = members.map(({ url }) => url);
    this.#members = members;
    this.#active = members[0]!;
    this.#onEvent = onEvent;
    this.#maxReviewMs = reviewMs;
    this.#nextReviewAt = Date.now() + reviewMs;
  }

  activeUrl(): string {
    return this.#active.url;
  }

  isOnFallback(): boolean {
    return this.#active !== this.#members[0];
  }

  reportBehind(seen: number): void {
    void this.#review(seen);
  }

  async request(call: Parameters<Request>[0]): Promise<unknown> {
    await (this.#started ??= this.#compareChains());
    if (!this.#isChainSettled) await this.#askFirstNode();
    if (Date.now() >= this.#nextReviewAt) void this.#review();

    const active = this.#active;
    const failures: (() => unknown)[] = [];
    for (const member of [active, ...this.#members.filter((it) => it !== active)]) {
      if (member !== active && !(await this.#isOfChain(member))) continue;
      try {
        const result = await member.request(call);
        if (!isWellFormed(call.method, result)) {
          failures.push(() => result);
          continue;
        }
        if (this.#active === active) this.#switchTo(member, "failed");
        return result;
      } catch (error) {
        const fail = (): never => {
          throw error;
        };
        failures.push(fail);
        member.quietUntil = Date.now() + (failureOf(error)?.retryAfterMs ?? 0);
        if (isOutage(error)) continue;
        // Words that we do not know may be those of an outage too.
        if (hasFault(error, "unknown") && (await readNumber(member, "eth_blockNumber")) === undefined) continue;
        if (this.#active === active) this.#switchTo(member, "failed");
        // An earlier node may have passed a transaction on before it failed, whatever this one says of it.
        if (call.method !== "eth_sendRawTransaction") fail();
        break;
      }
    }
    return failures[0]!();
  }

  async #compareChains(): Promise<void> {
    const ids = await Promise.all(this.#members.map((member) => readNumber(member, "eth_chainId")));
    for (const [i, id] of ids.entries()) {
      const mismatch = id === undefined ? undefined : this.#mismatch(this.#members[i]!, id);
      if (mismatch)
        throw new UsageError(mismatch, { hint: "Every --fallback-rpc must be a node of the same chain as --rpc." });
    }
    this.#isChainSettled = ids[0] !== undefined;
  }

  /** The first node was slow at the start. While no other has been used, its chain is the one that counts. */
  async #askFirstNode(): Promise<void> {
    const { url } = this.#active;
    const id = await readNumber(this.#active, "eth_chainId");
    if (id === undefined || this.#isChainSettled) return;
    this.#chain = { id, url };
    this.#isChainSettled = true;
  }

  /** Asked at every move, since a node that was away may come back as another. */
  async #isOfChain(member: Member): Promise<boolean> {
    const id = await readNumber(member, "eth_chainId");
    const message = id === undefined ? undefined : this.#mismatch(member, id);
    if (message !== undefined && !member.wasReported) this.#onEvent?.({ type: "wrongChain", message });
    if (id !== undefined) member.wasReported = message !== undefined;
    return id !== undefined && message === undefined;
  }

  #mismatch({ url }: Member, id: number): string | undefined {
    const chain = (this.#chain ??= { id, url });
    if (id === chain.id) return undefined;
    return `the EVM node at ${redactUrl(url)} is on chain ${id}, but the one at ${redactUrl(chain.url)} is on chain ${chain.id}`;
  }

  /** Goes back to an earlier node that is level again, or leaves one that has stalled. It holds up no call. */
  async #review(seen = 0): Promise<void> {
    if (this.#isReviewing) return;
    this.#isReviewing = true;
    const active = this.#active;
    // The active node goes first, so that one which is level with it cannot look behind.
    const own = await readNumber(active, "eth_blockNumber");
    const heads = await Promise.all(
      this.#members.map(async (it) => (it === active ? own : readNumber(it, "eth_blockNumber"))),
    );

    const isDue = Date.now() >= this.#best.at + this.#maxReviewMs;
    const hasStalled = own !== undefined && own < Math.max(seen, isDue ? this.#best.head : 0);
    let best = own ?? 0;
    let choice: Member | undefined;
    for (const [i, member] of this.#members.entries()) {
      const head = heads[i];
      if (member === active || head === undefined || head < (own ?? 0) || !(await this.#isOfChain(member))) continue;
      best = Math.max(best, head);
      if (hasStalled ? head > own : i < this.#members.indexOf(active)) choice ??= member;
    }

    if (isDue) this.#best = { head: best, at: Date.now() };
    // Not reset at a return, so that a node which gives its head and fails all else is not tried every second.
    this.#reviewMs = this.isOnFallback() ? Math.min(2 * this.#reviewMs, MAX_REVIEW_MS) : FIRST_REVIEW_MS;
    if (choice && this.#active === active) this.#switchTo(choice, hasStalled ? "behind" : "recovered");
    this.#scheduleReview();
    this.#isReviewing = false;
  }

  #switchTo(member: Member, reason: "failed" | "behind" | "recovered"): void {
    if (member === this.#active) return;
    const [from, to] = [redactUrl(this.#active.url), redactUrl(member.url)];
    this.#active = member;
    this.#isChainSettled = true;
    this.#scheduleReview();
    this.#onEvent?.({ type: "switched", index: this.#members.indexOf(member), from, to, reason });
  }

  #scheduleReview(): void {
    this.#nextReviewAt = Date.now() + Math.min(this.isOnFallback() ? this.#reviewMs : Infinity, this.#maxReviewMs);
  }
}

/** `undefined` if the node fails, or has asked to be left alone. */
async function readNumber(member: Member, method: string): Promise<number | undefined> {
  if (Date.now() < member.quietUntil) return undefined;
  const result = await member.probe({ method }).catch((error: unknown) => {
    member.quietUntil = Date.now() + (failureOf(error)?.retryAfterMs ?? 0);
  });
  return isWellFormed(method, result) ? Number(result) : undefined;
}
