import { equalBytes, toBareHex } from "../bitcoin/bytes.ts";
import { headerHash } from "../bitcoin/header.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { UsageError } from "../common/errors.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { messageOf } from "../common/text.ts";
import { readHeader } from "./blocks.ts";
import { isSourceError, SourceError, type SourceErrorKind } from "./errors.ts";
import { readConfirmed } from "./multi/confirm.ts";
import { type ChosenChain, elect } from "./multi/election.ts";
import { type Claim, type Disagreement, MemberFailure } from "./multi/member.ts";
import { createPoller, type Poll } from "./multi/poll.ts";
import type { BitcoinSource, Payment } from "./source.ts";

export type { Disagreement };

const DEFAULT_GRACE_MS = 3000;
/** So that one source which always says "new block" cannot make the caller hammer the others. */
const MIN_WAIT_MS = 200;
/** Answers that are no fault of a source, the most telling first. */
const ANSWER_KINDS: SourceErrorKind[] = ["unconfirmed", "not-found", "pruned", "unsupported"];

export interface CombineOptions {
  /** How many sources must have a block before it counts. Default 1. */
  quorum?: number | undefined;
  /** Needed only if no source can tell. */
  network?: Network | undefined;
  /** How long slower sources are waited for, once enough have given their tips. Default 3,000. */
  graceMs?: number | undefined;
  /** Called once for each disagreement, for as long as it lasts. */
  onDisagreement?: ((disagreement: Disagreement) => void) | undefined;
  /** Called for each failure of one source, also when another answers in its place. */
  onError?: ((error: unknown, source: string) => void) | undefined;
}

/**
 * Several sources as one. Its chain is the valid one with most work among the blocks that `quorum` of them have, and
 * when a source fails, the next is asked.
 */
export function combineSources(sources: readonly BitcoinSource[], options: CombineOptions = {}): BitcoinSource {
  checkQuorum(options.quorum ?? 1, sources.length);
  return new CombinedSource(sources, options);
}

function checkQuorum(quorum: number, sources: number): void {
  if (!Number.isInteger(quorum) || quorum < 1) throw new UsageError(`a quorum is 1 or more, not ${quorum}`);
  if (quorum <= sources) return;
  throw new UsageError(`a quorum of ${quorum} needs at least as many sources, not ${sources}`, {
    hint: "Add a --source, or lower --quorum.",
  });
}

class CombinedSource implements BitcoinSource {
  readonly name: string;
  readonly members: readonly BitcoinSource[];
  readonly #options: CombineOptions;
  readonly #quorum: number;
  readonly #pollNetworks: () => Promise<Poll<Network | undefined>>;
  readonly #pollTips: () => Promise<Poll<BlockRef>>;
  readonly #closing = new AbortController();
  #network: Network | undefined;
  #chain: ChosenChain | undefined;
  /** The messages of disagreements that have been reported and not seen to end. */
  #disputes = new Set<string>();

  constructor(members: readonly BitcoinSource[], options: CombineOptions) {
    this.name = `the set of sources (${members.map(({ name }) => name).join(", ")})`;
    this.members = members;
    this.#options = options;
    this.#quorum = options.quorum ?? 1;

    const polling = { graceMs: options.graceMs ?? DEFAULT_GRACE_MS, onError: this.#noteError.bind(this) };
    this.#pollNetworks = createPoller(members, {
      ...polling,
      ask: (source) => source.getNetwork(),
      suffice: (networks) => networks.some(Boolean),
    });
    this.#pollTips = createPoller(members, {
      ...polling,
      ask: (source) => source.getTip(),
      suffice: (tips) => tips.length >= this.#quorum,
    });
  }

  hint(blocks: readonly BlockRef[]): void {
    for (const member of this.members) member.hint?.(blocks);
  }

  /** Asked until it is known. After that, a source that changes its network just loses every comparison. */
  async getNetwork(): Promise<Network | undefined> {
    if (this.#network) return this.#network;

    const { answers, errors } = await this.#pollNetworks();
    if (answers.length === 0) throw summarise(errors);

    const [first, ...others] = answers.filter(({ value }) => value);
    const odd = others.find(({ value }) => value !== first?.value);
    if (first && odd) {
      const problem = `is on ${odd.value}, but ${first.source.name} is on ${first.value}`;
      throw new SourceError("wrong-network", odd.source.name, problem, { hint: "Give only sources of one network." });
    }
    return (this.#network = first?.value);
  }

  async getTip(): Promise<BlockRef> {
    return (await this.#choose()).tip;
  }

  async getHeaders(from: number, count: number): Promise<Uint8Array> {
    const chain = this.#chain;
    if (chain && from + count - 1 <= chain.tip.height) {
      try {
        return await this.#readHeaders(chain, from, count);
      } catch (error) {
        // The sources may have moved to another branch, or gone down, since the chain was chosen.
        if (!isSourceError(error)) throw error;
      }
    }
    return this.#readHeaders(await this.#choose(), from, count);
  }

  getChainWork(block: BlockRef): Promise<bigint | undefined> {
    return this.#anyAnswer(this.#ranked(), [], (member) => member.getChainWork(block));
  }

  getBlockHeight(hash: Hash): Promise<number | undefined> {
    return this.#anyAnswer(this.#ranked(), [], async (member) => member.getBlockHeight?.(hash));
  }

  getBlock(block: BlockRef): Promise<Uint8Array> {
    return this.#firstAnswer(this.#ranked(), (member) => member.getBlock(block));
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    if (!this.#chain) await this.#choose();
    return this.#firstAnswer(this.#ranked(), async (member) => {
      const inclusion = await member.getInclusion(txid, height);
      if (equalBytes(await this.getHeaders(inclusion.height, 1), inclusion.header)) return inclusion;

      const problem = `has transaction ${txid} in a block ${inclusion.height} that is not on the chain of the other sources`;
      throw new SourceError("unconfirmed", member.name, problem, {
        hint: "Wait until the sources agree on its block.",
      });
    });
  }

  /** A source can hide a payment, so as many are asked as the quorum is, and all that any of them finds is returned. */
  async findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    const { tip, holders } = this.#chain && to <= this.#chain.tip.height ? this.#chain : await this.#choose();
    const last = Math.min(to, tip.height);
    if (from > last) return [];

    const errors: unknown[] = [];
    const lists: Payment[][] = [];
    for (const source of holdersUpTo(holders, last)) {
      if (lists.length === this.#quorum) break;
      const list = await this.#ask(source, errors, async () =>
        this.#onChain(source, await source.findPayments(scripts, from, last)),
      );
      if (list) lists.push(list);
    }
    if (lists.length === 0) throw summarise(errors);

    const distinct = new Map(lists.flat().map((payment) => [payment.txid + toBareHex(payment.script), payment]));
    return [...distinct.values()].sort((a, b) => a.block.height - b.block.height);
  }

  async waitForBlock(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    const chain = this.#chain;
    if (chain && chain.tip.hash !== known.hash) return;

    // Each waits on its own tip, or one that lags would return at once.
    const claims = chain?.claims ?? this.members.map((source) => ({ source, tip: known }));
    await withAnySignal([this.#closing.signal, signal], async (stop) => {
      const timeout = sleep(timeoutMs, stop);
      const waits = claims.map(({ source, tip }) => source.waitForBlock(tip, timeoutMs, stop).catch(() => timeout));
      await Promise.all([Promise.race([timeout, ...waits]), sleep(Math.min(timeoutMs, MIN_WAIT_MS), stop)]);
    });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all(this.members.map((member) => member.close()));
  }

  async #choose(): Promise<ChosenChain> {
    const network = (await this.getNetwork()) ?? this.#options.network;
    if (!network) throw new UsageError("no source can tell its network", { hint: "Name it with --network." });

    const { answers, errors } = await this.#pollTips();
    const disputes = new Set<string>();
    const report = (disagreement: Disagreement): void => {
      disputes.add(disagreement.message);
      this.#dispute(disagreement);
    };

    // A source on the chain chosen last time goes first, so that a tie changes nothing.
    const ranked = this.#ranked();
    let claims = answers
      .map(({ source, value }) => ({ source, tip: value }))
      .sort((a, b) => ranked.indexOf(a.source) - ranked.indexOf(b.source));
    while (claims.length >= this.#quorum) {
      try {
        const chain = await elect(claims, { network, quorum: this.#quorum, report });
        this.#disputes = disputes;
        return (this.#chain = chain);
      } catch (error) {
        if (!(error instanceof MemberFailure)) throw error;
        this.#noteError(error.cause, error.source);
        errors.push(error.cause);
        claims = claims.filter(({ source }) => source !== error.source);
      }
    }

    if (claims.length === 0) throw summarise(errors);
    const problem = `has ${claims.length} that answer, and the quorum is ${this.#quorum}: ${errors.map(messageOf).join("; ")}`;
    throw new SourceError("unreachable", this.name, problem, {
      hint: "Bring a source back, add one, or lower --quorum.",
    });
  }

  #readHeaders({ tip, holders }: ChosenChain, from: number, count: number): Promise<Uint8Array> {
    const last = Math.min(from + count - 1, tip.height);
    if (last < from) return Promise.resolve(new Uint8Array());

    const able = holdersUpTo(holders, last);
    const options = { tip, quorum: this.#quorum, onError: this.#noteError.bind(this) };
    return this.#firstAnswer(able, (source) =>
      readConfirmed(source, from, last, { ...options, witnesses: able.filter((other) => other !== source) }),
    );
  }

  async #onChain(source: BitcoinSource, payments: Payment[]): Promise<Payment[]> {
    for (const { height, hash } of new Map(payments.map(({ block }) => [block.hash, block])).values()) {
      if (headerHash(await readHeader(this, height)) !== hash) {
        throw new SourceError(
          "disagreement",
          source.name,
          `has a payment in a block ${height} that is not on the chosen chain`,
        );
      }
    }
    return payments;
  }

  /** Those that hold most of the chosen chain come first. */
  #ranked(): BitcoinSource[] {
    return [...new Set([...(this.#chain?.holders.map(({ source }) => source) ?? []), ...this.members])];
  }

  async #firstAnswer<T>(members: readonly BitcoinSource[], task: (member: BitcoinSource) => Promise<T>): Promise<T> {
    const errors: unknown[] = [];
    const answer = await this.#anyAnswer(members, errors, task);
    if (answer === undefined) throw summarise(errors);
    return answer;
  }

  async #anyAnswer<T>(
    members: readonly BitcoinSource[],
    errors: unknown[],
    task: (member: BitcoinSource) => Promise<T>,
  ): Promise<T | undefined> {
    for (const member of members) {
      const answer = await this.#ask(member, errors, () => task(member));
      if (answer !== undefined) return answer;
    }
    return undefined;
  }

  /** `undefined` if it fails, and its error joins `errors`. */
  async #ask<T>(member: BitcoinSource, errors: unknown[], task: () => Promise<T>): Promise<T | undefined> {
    try {
      return await task();
    } catch (error) {
      this.#noteError(error, member);
      errors.push(error);
      return undefined;
    }
  }

  #noteError(error: unknown, member: BitcoinSource): void {
    if (!this.#closing.signal.aborted && !isSourceError(error, ...ANSWER_KINDS))
      this.#options.onError?.(error, member.name);
  }

  #dispute(disagreement: Disagreement): void {
    if (!this.#disputes.has(disagreement.message)) this.#options.onDisagreement?.(disagreement);
    this.#disputes.add(disagreement.message);
  }
}

/** One error for a question that no source could answer. */
function summarise(errors: unknown[]): unknown {
  const kinds = errors.map((error) => (isSourceError(error) ? error.kind : "unreachable"));
  const faults = new Set(kinds.filter((kind) => !ANSWER_KINDS.includes(kind)));
  const answer = ANSWER_KINDS.find((kind) => kinds.includes(kind));
  // "Pruned" and "unsupported" speak only of one source, and another that is down might have served.
  if (answer && (faults.size === 0 || answer === "unconfirmed" || answer === "not-found"))
    return errors[kinds.indexOf(answer)];
  if (errors.length === 1) return errors[0];

  const [kind = "unreachable"] = faults.size === 1 ? faults : [];
  return new SourceError(kind, "every source", `failed: ${errors.map(messageOf).join("; ")}`, { cause: errors[0] });
}

function holdersUpTo(holders: readonly Claim[], height: number): BitcoinSource[] {
  return holders.filter(({ tip }) => tip.height >= height).map(({ source }) => source);
}
