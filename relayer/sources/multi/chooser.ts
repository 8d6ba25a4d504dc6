import type { BlockRef, Network } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { messageOf } from "../../common/text.ts";
import { isSourceError, SourceError } from "../errors.ts";
import type { BitcoinSource } from "../source.ts";
import { type ChosenChain, elect } from "./election.ts";
import { isFault, summarise } from "./failover.ts";
import { type Disagreement, MemberFailure } from "./member.ts";
import { createPoller, type Poll } from "./poll.ts";

const DEFAULT_GRACE_MS = 3000;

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

/** Polls the sources for their tips, holds an election among those that answer, and remembers the winner. */
export class ChainChooser {
  /** As last chosen. */
  chain: ChosenChain | undefined;
  /** The height below which a tip is of no use to the caller: a relay's checkpoint. */
  floor = 0;
  readonly #name: string;
  readonly #members: readonly BitcoinSource[];
  readonly #options: CombineOptions;
  readonly #quorum: number;
  readonly #pollNetworks: () => Promise<Poll<Network | undefined>>;
  readonly #pollTips: () => Promise<Poll<BlockRef>>;
  #network: Network | undefined;
  /** The messages of disagreements that have been reported and not seen to end. */
  #disputes = new Set<string>();

  constructor(name: string, members: readonly BitcoinSource[], options: CombineOptions) {
    this.#name = name;
    this.#members = members;
    this.#options = options;
    this.#quorum = options.quorum ?? 1;

    const onError = (error: unknown, source: BitcoinSource): void => {
      if (isFault(error)) options.onError?.(error, source.name);
    };
    const polling = { graceMs: options.graceMs ?? DEFAULT_GRACE_MS, onError };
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

  async choose(): Promise<ChosenChain> {
    const network = (await this.getNetwork()) ?? this.#options.network;
    if (!network) throw new UsageError("no source can tell its network", { hint: "Name it with --network." });

    const { answers, errors } = await this.#pollTips();
    const disputes = new Set<string>();
    const report = (disagreement: Disagreement): void => {
      disputes.add(disagreement.message);
      this.#dispute(disagreement);
    };

    // A source on the chain chosen last time goes first, so that a tie changes nothing.
    const ranked = this.ranked();
    let claims = answers
      .map(({ source, value }) => ({ source, tip: value }))
      .sort((a, b) => ranked.indexOf(a.source) - ranked.indexOf(b.source));
    while (claims.length >= this.#quorum) {
      try {
        const chain = await elect(claims, { network, quorum: this.#quorum, report });
        this.#disputes = disputes;
        return (this.chain = chain);
      } catch (error) {
        if (!(error instanceof MemberFailure)) throw error;
        // A file cannot be compared with a source that ends before it starts. One below the floor is the lesser loss.
        const useful = claims.filter(({ tip }) => tip.height >= this.floor);
        if (isSourceError(error.cause, "not-found") && useful.length < claims.length && useful.length >= this.#quorum) {
          claims = useful;
          continue;
        }
        // Even an answer is reported here, since it costs the source its vote.
        this.#options.onError?.(error.cause, error.source.name);
        errors.push(error.cause);
        claims = claims.filter(({ source }) => source !== error.source);
      }
    }

    if (claims.length === 0) throw summarise(errors);
    const problem = `has ${claims.length} that answer, and the quorum is ${this.#quorum}: ${errors.map(messageOf).join("; ")}`;
    throw new SourceError("unreachable", this.#name, problem, {
      hint: "Bring a source back, add one, or lower --quorum.",
    });
  }

  /** Those that hold most of the chosen chain come first. */
  ranked(): BitcoinSource[] {
    return [...new Set([...(this.chain?.holders.map(({ source }) => source) ?? []), ...this.#members])];
  }

  #dispute(disagreement: Disagreement): void {
    if (!this.#disputes.has(disagreement.message)) this.#options.onDisagreement?.(disagreement);
    this.#disputes.add(disagreement.message);
  }
}
