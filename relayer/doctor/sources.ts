import type { Network } from "../bitcoin/types.ts";
import type { BitcoinSource } from "../sources/source.ts";
import { type FailedReport, readStatuses, type SourceReport, syncProblem } from "../sources/status.ts";
import { type Check, fail, runCheck } from "./check.ts";

/** Sources may differ by a block or two for a moment. */
const MAX_BEHIND = 2;

export interface SourceNeeds {
  /** The relay's, or the one that was named. */
  network: Network | undefined;
  /** Payments are to be found. */
  watches: boolean;
  /** The lowest height from which a watch starts, or `Infinity`. */
  from: number;
}

/** One check for each source. */
export async function checkSources(source: BitcoinSource, needs: SourceNeeds): Promise<Check[]> {
  const reports = await readStatuses(source, { probe: true });
  const working = reports.filter((report) => "tip" in report);
  const network = needs.network ?? working.find((report) => report.network)?.network;
  const best = Math.max(...working.filter((it) => (it.network ?? network) === network).map(({ tip }) => tip.height));
  return Promise.all(reports.map((report) => runCheck("source", () => judge(report, { ...needs, network }, best))));
}

function judge(report: SourceReport | FailedReport, needs: SourceNeeds, bestHeight: number): string {
  const { name, refusedMethods = [], prunedHeight } = report;
  const refused = refusedMethods.map(({ method, neededFor }) => `${method} (${neededFor})`).join(", ");
  if (refusedMethods.some(({ required }) => required)) {
    fail(`${name} refuses ${refused}`, "Add them to its rpcwhitelist, or to what your provider allows.");
  }
  if ("error" in report) throw report.error;

  const { network = needs.network, tip } = report;
  if (network !== needs.network)
    fail(`${name} is on ${network}, not ${needs.network}`, `Point --source at a ${needs.network} node.`);
  const problem = syncProblem(report);
  if (problem) throw problem;
  if (tip.height < bestHeight - MAX_BEHIND) {
    fail(
      `${name} is at height ${tip.height}, while another source is at ${bestHeight}`,
      "Check that it has peers and is in sync.",
    );
  }
  if (prunedHeight !== undefined && needs.from < prunedHeight) {
    fail(
      `${name} has pruned its blocks below ${prunedHeight}, but a watch starts at ${needs.from}`,
      "Start the watch later, or use a source that has those blocks.",
    );
  }

  const facts = [
    report.software,
    report.network ?? "does not say its network",
    `at height ${tip.height}`,
    prunedHeight !== undefined && `pruned below ${prunedHeight}`,
    report.txIndex === false && "no txindex, so a proof needs --height",
    needs.watches && report.servesBlocks === false && "no whole blocks, so it can find payments only by an index",
    refused && `refuses ${refused}`,
  ];
  return `${name}: ${facts.filter(Boolean).join("; ")}`;
}
