import type { BlockRef, Network } from "../bitcoin/types.ts";
import { asSourceError, SourceError } from "./errors.ts";
import type { BitcoinSource, SourceStatus, StatusOptions } from "./source.ts";

/** A node that follows the network has a header a moment before its block, and never many. */
const MAX_BLOCKS_BEHIND = 6;

export interface SourceReport extends SourceStatus {
  name: string;
  network: Network | undefined;
  tip: BlockRef;
  /** `undefined` where the source does not say. */
  servesBlocks: boolean | undefined;
}

export interface FailedReport extends SourceStatus {
  name: string;
  error: SourceError;
}

/** A report on a source, or on each of several that are opened as one. It never rejects. */
export function readStatuses(source: BitcoinSource, options?: StatusOptions): Promise<(SourceReport | FailedReport)[]> {
  return Promise.all((source.members ?? [source]).map((member) => readReport(member, options)));
}

async function readReport(source: BitcoinSource, options?: StatusOptions): Promise<SourceReport | FailedReport> {
  const { name } = source;
  let status: SourceStatus | undefined;
  try {
    status = await source.getStatus?.(options);
    const [network, tip] = [await source.getNetwork(), await source.getTip()];
    return { ...status, name, network, tip, servesBlocks: await source.servesBlocks?.() };
  } catch (error) {
    return { ...status, name, error: asSourceError(name, error) };
  }
}

/** Says so if the source's node has not caught up with its network. */
export function syncProblem(status: SourceStatus & { name: string }, consequence?: string): SourceError | undefined {
  const { name, initialDownload, blocks, headers } = status;
  const behind = blocks === undefined || headers === undefined ? 0 : headers - blocks;
  if (!initialDownload && behind <= MAX_BLOCKS_BEHIND) return undefined;

  const state = initialDownload ? "is still in its initial block download" : "is still catching up";
  const progress = blocks === undefined ? "" : `, at block ${blocks}${behind > 0 ? ` of ${headers}` : ""}`;
  return new SourceError("starting", name, state + progress + (consequence ? `, so ${consequence}` : ""), {
    hint: `Wait until it has caught up, or use another source.${behind > 0 ? "" : " On regtest, mine a block."}`,
  });
}

/** The `syncProblem` of each source that has one. One that does not answer is left to its next request to report. */
export async function findSyncProblems(source: BitcoinSource): Promise<SourceError[]> {
  const problems = (source.members ?? [source]).map(async (member) => {
    const status = await member.getStatus?.().catch(() => undefined);
    return syncProblem({ ...status, name: member.name }) ?? [];
  });
  return (await Promise.all(problems)).flat();
}

/** Throws unless every source answers, and none is known to be catching up. */
export async function checkSynced(source: BitcoinSource): Promise<void> {
  for (const member of source.members ?? [source]) {
    const problem = syncProblem({ ...(await member.getStatus?.()), name: member.name });
    if (problem) throw problem;
  }
}
