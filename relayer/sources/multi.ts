import { concatBytes, equalBytes, toBareHex } from "../bitcoin/bytes.ts";
import { headerHash } from "../bitcoin/header.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { UsageError } from "../common/errors.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { checkLinked, readHeader } from "./blocks.ts";
import { isSourceError, SourceError } from "./errors.ts";
import { ChainChooser, type CombineOptions } from "./multi/chooser.ts";
import { readConfirmed } from "./multi/confirm.ts";
import type { ChosenChain } from "./multi/election.ts";
import { Failover, summarise } from "./multi/failover.ts";
import { readJointHistories } from "./multi/histories.ts";
import type { Claim, Disagreement } from "./multi/member.ts";
import type { BitcoinSource, HistoryQuery, Payment, ScriptHistory } from "./source.ts";

export type { CombineOptions, Disagreement };

/** So that one source which always says "new block" cannot make the caller hammer the others. */
const MIN_WAIT_MS = 200;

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
  /** Only if a member has an index. */
  readonly readHistories?: (queries: readonly HistoryQuery[]) => Promise<ScriptHistory[]>;
  readonly #quorum: number;
  readonly #closing = new AbortController();
  readonly #failover: Failover;
  readonly #chooser: ChainChooser;

  constructor(members: readonly BitcoinSource[], options: CombineOptions) {
    this.name = `the set of sources (${members.map(({ name }) => name).join(", ")})`;
    this.members = members;
    this.#quorum = options.quorum ?? 1;

    const onError = (error: unknown, source: string): void => {
      if (!this.#closing.signal.aborted) options.onError?.(error, source);
    };
    this.#failover = new Failover(onError);
    this.#chooser = new ChainChooser(this.name, members, { ...options, onError });

    const indexed = members.filter((member) => member.readHistories !== undefined);
    const noteError = this.#failover.noteError.bind(this.#failover);
    if (indexed.length > 0) this.readHistories = (queries) => readJointHistories(indexed, queries, noteError);
  }

  hint(blocks: readonly BlockRef[]): void {
    this.#chooser.floor = blocks.at(-1)?.height ?? 0;
    for (const member of this.members) member.hint?.(blocks);
  }

  getNetwork(): Promise<Network | undefined> {
    return this.#chooser.getNetwork();
  }

  async getTip(): Promise<BlockRef> {
    return (await this.#chooser.choose()).tip;
  }

  async getHeaders(from: number, count: number): Promise<Uint8Array> {
    const { chain } = this.#chooser;
    if (chain && from + count - 1 <= chain.tip.height) {
      try {
        return await this.#readHeaders(chain, from, count);
      } catch (error) {
        // The sources may have moved to another branch, or gone down, since the chain was chosen.
        if (!isSourceError(error)) throw error;
      }
    }
    return this.#readHeaders(await this.#chooser.choose(), from, count);
  }

  getChainWork(block: BlockRef): Promise<bigint | undefined> {
    return this.#failover.anyAnswer(this.#chooser.ranked(), [], (member) => member.getChainWork(block));
  }

  getBlockHeight(hash: Hash): Promise<number | undefined> {
    return this.#failover.anyAnswer(this.#chooser.ranked(), [], async (member) => member.getBlockHeight?.(hash));
  }

  /** Whether one that is up does. A member that does not say is taken to. */
  async servesBlocks(): Promise<boolean> {
    const { holders } = this.#chooser.chain ?? (await this.#chooser.choose());
    for (const { source } of holders) if (await this.#memberServesBlocks(source)) return true;
    return false;
  }

  getBlock(block: BlockRef): Promise<Uint8Array> {
    return this.#failover.firstAnswer(this.#chooser.ranked(), (member) => member.getBlock(block));
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    if (!this.#chooser.chain) await this.#chooser.choose();
    return this.#failover.firstAnswer(this.#chooser.ranked(), async (member) => {
      const inclusion = await member.getInclusion(txid, height);
      if (equalBytes(await this.getHeaders(inclusion.height, 1), inclusion.header)) return inclusion;

      const problem = `has transaction ${txid} in a block ${inclusion.height} that is not on the chain of the other sources`;
      throw new SourceError("unconfirmed", member.name, problem, {
        hint: "Wait until the sources agree on its block.",
      });
    });
  }

  /**
   * A source can hide a payment, so as many are asked as the quorum is, those with whole blocks first, and all that any
   * of them finds is returned.
   */
  async findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    const { chain } = this.#chooser;
    const { tip, holders } = chain && to <= chain.tip.height ? chain : await this.#chooser.choose();
    const last = Math.min(to, tip.height);
    if (from > last) return [];

    const errors: unknown[] = [];
    const lists: Payment[][] = [];
    const [readers, indexes]: [BitcoinSource[], BitcoinSource[]] = [[], []];
    for (const source of holdersUpTo(holders, last)) {
      ((await this.#memberServesBlocks(source)) ? readers : indexes).push(source);
    }
    for (const source of [...readers, ...indexes]) {
      if (lists.length === this.#quorum) break;
      const list = await this.#failover.ask(source, errors, async () =>
        this.#onChain(source, await source.findPayments(scripts, from, last)),
      );
      if (list) lists.push(list);
    }
    if (lists.length === 0) throw summarise(errors);

    const distinct = new Map(lists.flat().map((payment) => [payment.txid + toBareHex(payment.script), payment]));
    return [...distinct.values()].sort((a, b) => a.block.height - b.block.height);
  }

  async waitForBlock(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    const { chain } = this.#chooser;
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

  async #memberServesBlocks(member: BitcoinSource): Promise<boolean> {
    return (await this.#failover.ask(member, [], async () => (await member.servesBlocks?.()) ?? true)) ?? false;
  }

  async #readHeaders(chain: ChosenChain, from: number, count: number): Promise<Uint8Array> {
    const { tip, holders } = chain;
    const last = Math.min(from + count - 1, tip.height);
    if (last < from) return new Uint8Array();

    const able = holdersUpTo(holders, last);
    const options = { tip, quorum: this.#quorum, onError: this.#failover.noteError.bind(this.#failover) };
    try {
      return await this.#failover.firstAnswer(able, (source) =>
        readConfirmed(source, from, last, { ...options, witnesses: able.filter((other) => other !== source) }),
      );
    } catch (error) {
      // A file that goes furthest may start too late. Then a source that ends sooner gives the first part.
      const end = holders.map(({ tip }) => tip.height).find((height) => from <= height && height < last);
      if (end === undefined || !isSourceError(error, "not-found")) throw error;
      const start = await this.#readHeaders(chain, from, end - from + 1);
      return checkLinked(this.name, concatBytes([start, await this.#readHeaders(chain, end + 1, last - end)]), from);
    }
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
}

function holdersUpTo(holders: readonly Claim[], height: number): BitcoinSource[] {
  return holders.filter(({ tip }) => tip.height >= height).map(({ source }) => source);
}
