import { type ChainState, extendWhileValid, startChain } from "../../bitcoin/chain.ts";
import { EPOCH_LENGTH } from "../../bitcoin/consensus.ts";
import { countHeaders } from "../../bitcoin/header.ts";
import { NETWORK_PARAMS } from "../../bitcoin/networks.ts";
import type { BlockRef, Network } from "../../bitcoin/types.ts";
import { readCheckpoint } from "../checkpoint.ts";
import { checkReply, SourceError } from "../errors.ts";
import { blame, type Claim, type Disagreement, hashAt } from "./member.ts";

/** Both branches count from this at their fork, so no source is believed about work. A checkpoint may have any below 2^127. */
const BASE_WORK = 2n ** 126n;

export interface ElectionRules {
  network: Network;
  quorum: number;
  report: (disagreement: Disagreement) => void;
}

/** The chain that several sources stand for together. */
export interface ChosenChain {
  tip: BlockRef;
  /** Every source that answered, with the height up to which it has this chain. Highest first. */
  holders: { claim: Claim; height: number }[];
}

/** A branch past a fork, checked by the rules as far as `state`. */
interface Branch {
  claim: Claim;
  state: ChainState | undefined;
  ended: boolean;
}

/**
 * Of the blocks that `quorum` sources have, the one on the valid chain with most work. A tie goes to the earlier claim.
 * @throws MemberFailure if a source fails meanwhile.
 */
export async function elect(claims: readonly Claim[], rules: ElectionRules): Promise<ChosenChain | undefined> {
  const forks = new Map<string, number>();
  async function forkOf(a: Claim, b: Claim): Promise<number> {
    const key = [a.tip.hash + a.tip.height, b.tip.hash + b.tip.height].sort().join();
    if (!forks.has(key)) forks.set(key, await findFork(a, b, rules));
    return forks.get(key)!;
  }
  async function holdersOf(candidate: Claim): Promise<ChosenChain["holders"]> {
    const holders = [];
    for (const claim of claims) holders.push({ claim, height: await forkOf(candidate, claim) });
    return holders.sort((a, b) => b.height - a.height);
  }

  let best: Claim | undefined;
  for (const claim of claims) {
    const height = (await holdersOf(claim))[rules.quorum - 1]?.height ?? -1;
    if (height < 0) continue;

    const candidate = { source: claim.source, tip: { height, hash: await hashAt(claim, height) } };
    best = best ? await heavier(best, candidate, await forkOf(best, candidate), rules) : candidate;
  }
  return best && { tip: best.tip, holders: await holdersOf(best) };
}

/** The height of the last block that both have; -1 if they share none. */
async function findFork(a: Claim, b: Claim, { report }: ElectionRules): Promise<number> {
  const agreeAt = async (height: number): Promise<boolean> => (await hashAt(a, height)) === (await hashAt(b, height));
  const top = Math.min(a.tip.height, b.tip.height);

  let [agreed, disputed] = [top, top + 1];
  for (let step = 1; agreed >= 0 && !(await agreeAt(agreed)); step *= 2) {
    disputed = agreed;
    agreed = agreed === 0 ? -1 : Math.max(0, agreed - step);
  }
  while (disputed - agreed > 1) {
    const middle = Math.floor((agreed + disputed) / 2);
    if (await agreeAt(middle)) agreed = middle;
    else disputed = middle;
  }

  if (agreed < top) {
    const sources = [a.source.name, b.source.name].sort();
    const message = `${sources.join(" and ")} have different blocks from height ${disputed}`;
    report({ kind: "fork", sources, height: disputed, message });
  }
  return agreed;
}

/**
 * The claim with more valid work, cut back to its last valid header. Only the lighter branch is read on, so a source
 * that is far behind, or a long cheap fork, does not make us read all of the other.
 */
async function heavier(a: Claim, b: Claim, fork: number, rules: ElectionRules): Promise<Claim> {
  if (fork < 0) return (await hashAt(b, 0)) === NETWORK_PARAMS[rules.network].genesisHash ? b : a;

  const forkHash = await hashAt(a.tip.height === fork ? a : b, fork);
  const [first, second] = [a, b].map((claim) => ({ claim, state: undefined, ended: claim.tip.height === fork })) as [
    Branch,
    Branch,
  ];
  const work = ({ state }: Branch): bigint => state?.chainWork ?? BASE_WORK;
  for (;;) {
    const [leader, other] = work(second) > work(first) ? [second, first] : [first, second];
    const next = [other, leader].find((branch) => !branch.ended && (branch === other || !branch.state));
    if (next) {
      await blame(next.claim.source, readOn(next, { height: fork, hash: forkHash }, rules));
    } else {
      const { claim, state, ended } = leader;
      return ended && state ? { source: claim.source, tip: { height: state.height, hash: state.hash } } : claim;
    }
  }
}

async function readOn(branch: Branch, fork: BlockRef, { network, report }: ElectionRules): Promise<void> {
  const { source, tip } = branch.claim;
  if (!branch.state) {
    const { checkpoint, hash } = await readCheckpoint(source, fork.height, { chainWork: BASE_WORK });
    if (hash !== fork.hash) throw new SourceError("invalid", source.name, `gave two blocks for height ${fork.height}`);
    branch.state = checkReply(source.name, () => startChain(network, checkpoint));
  }

  const count = Math.min(EPOCH_LENGTH, tip.height - branch.state.height);
  const headers = await source.getHeaders(branch.state.height + 1, count);
  const { state, fault } = extendWhileValid(branch.state, headers);
  branch.state = state;
  branch.ended = Boolean(fault) || countHeaders(headers) < count || state.height >= tip.height;

  // A header from the future is only early.
  if (fault && fault.errorName !== "TimeTooNew") {
    const message = `${source.name} has an invalid chain: ${fault.message}`;
    report({ kind: "invalid", sources: [source.name], height: state.height + 1, message });
  }
}
