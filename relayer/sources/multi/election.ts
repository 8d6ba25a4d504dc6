import { type ChainState, extendWhileValid, startChain } from "../../bitcoin/chain.ts";
import { EPOCH_LENGTH } from "../../bitcoin/consensus.ts";
import { countHeaders } from "../../bitcoin/header.ts";
import { NETWORK_PARAMS } from "../../bitcoin/networks.ts";
import type { BlockRef, Network } from "../../bitcoin/types.ts";
import { readCheckpoint, type SourceCheckpoint } from "../checkpoint.ts";
import { checkReply, isSourceError, SourceError } from "../errors.ts";
import type { BitcoinSource } from "../source.ts";
import { blame, type Claim, type Disagreement, hashAt, MemberFailure } from "./member.ts";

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
  /** Every source that answered, with the last block that it has of this chain. Highest first. */
  holders: Claim[];
  /** The same sources, with their own tips. */
  claims: readonly Claim[];
}

/** A branch past a fork, checked by the rules as far as `state`. */
interface Branch {
  claim: Claim;
  state: ChainState | undefined;
  ended: boolean;
}

/**
 * Of the blocks that `quorum` sources have, the one on the valid chain with most work. A tie goes to the earlier claim.
 * @param claims At least `quorum` of them.
 * @throws MemberFailure if a source fails meanwhile.
 */
export async function elect(claims: readonly Claim[], rules: ElectionRules): Promise<ChosenChain> {
  const forks = new Map<string, BlockRef>();
  const keyOf = ({ source, tip }: Claim): string =>
    `${claims.findIndex((claim) => claim.source === source)} ${tip.height} ${tip.hash}`;
  async function forkOf(a: Claim, b: Claim): Promise<BlockRef> {
    const key = [keyOf(a), keyOf(b)].sort().join();
    if (!forks.has(key)) forks.set(key, await findFork(a, b, rules));
    return forks.get(key)!;
  }
  async function holdersOf(candidate: Claim): Promise<Claim[]> {
    const holders: Claim[] = [];
    for (const claim of claims) holders.push({ source: claim.source, tip: await forkOf(candidate, claim) });
    return holders.sort((a, b) => b.tip.height - a.tip.height);
  }
  const backedBy = (holders: Claim[]): BlockRef => holders[rules.quorum - 1]!.tip;

  const candidates: Claim[] = [];
  for (const claim of claims) candidates.push({ source: claim.source, tip: backedBy(await holdersOf(claim)) });

  let best = candidates[0]!;
  for (const rival of candidates.slice(1)) best = await heavier(best, rival, await forkOf(best, rival), rules);

  // The winner's headers may have led elsewhere than to the block that was voted for.
  const holders = await holdersOf(best);
  if (backedBy(holders).hash !== best.tip.hash) throw new MemberFailure(best.source, changedChain(best, best.tip));
  return { tip: best.tip, holders, claims };
}

function changedChain({ source }: Claim, { height }: BlockRef): SourceError {
  return new SourceError("invalid", source.name, `gave two different blocks for height ${height}`);
}

/** The last block that both have. */
async function findFork(a: Claim, b: Claim, { network, report }: ElectionRules): Promise<BlockRef> {
  const top = Math.min(a.tip.height, b.tip.height);
  let disputed = top + 1;
  let agreed: BlockRef | undefined;
  for (let step = 1; !agreed || disputed - agreed.height > 1; step *= 2) {
    const height: number = agreed ? Math.floor((agreed.height + disputed) / 2) : Math.max(0, disputed - step);
    const [ours, theirs] = await Promise.all([hashAt(a, height), hashAt(b, height)]);
    if (ours === theirs) agreed = { height, hash: ours };
    else if (height > 0) disputed = height;
    else {
      const [{ source }, genesis] = theirs === NETWORK_PARAMS[network].genesisHash ? [a, ours] : [b, theirs];
      const problem = `starts from block ${genesis}, which is not the genesis block of ${network}`;
      throw new MemberFailure(source, new SourceError("wrong-network", source.name, problem));
    }
  }

  if (agreed.height < top && a.source !== b.source) {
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
async function heavier(a: Claim, b: Claim, fork: BlockRef, rules: ElectionRules): Promise<Claim> {
  const branchOf = (claim: Claim): Branch => ({ claim, state: undefined, ended: claim.tip.height === fork.height });
  const [first, second] = [branchOf(a), branchOf(b)];
  const work = ({ state }: Branch): bigint => state?.chainWork ?? BASE_WORK;
  for (;;) {
    const [leader, other] = work(second) > work(first) ? [second, first] : [first, second];
    const next = [other, leader].find((branch) => !branch.ended && (branch === other || !branch.state));
    if (next) {
      await blame(next.claim.source, readOn(next, next === first ? b : a, fork, rules));
    } else {
      const { claim, state, ended } = leader;
      return ended && state ? { source: claim.source, tip: { height: state.height, hash: state.hash } } : claim;
    }
  }
}

async function readOn(branch: Branch, rival: Claim, fork: BlockRef, { network, report }: ElectionRules): Promise<void> {
  const { source, tip } = branch.claim;
  if (!branch.state) {
    // A file may not go back far enough, and up to the fork its rival has the same headers.
    const read = (from: BitcoinSource): Promise<SourceCheckpoint> =>
      readCheckpoint(from, fork.height, { chainWork: BASE_WORK });
    const { checkpoint, hash } = await read(source).catch((error: Error) =>
      isSourceError(error, "not-found") ? read(rival.source).catch(() => Promise.reject(error)) : Promise.reject(error),
    );
    if (hash !== fork.hash) throw changedChain(branch.claim, fork);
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
