import { asSourceError, type SourceError } from "../errors.ts";
import type { BitcoinSource, Candidate, HistoryQuery, ScriptHistory } from "../source.ts";
import { summarise } from "./failover.ts";

/** Parts the members' versions in a set's. */
const SEPARATOR = "\n";

/**
 * Any index can leave a transaction out, so all are asked, and all that any of them lists is returned. A script fails
 * only if every index fails on it.
 * @param members Those that have an index.
 */
export async function readJointHistories(
  members: readonly BitcoinSource[],
  queries: readonly HistoryQuery[],
  onError: (error: SourceError, member: BitcoinSource) => void,
): Promise<ScriptHistory[]> {
  const versions = queries.map(({ version }) => version?.split(SEPARATOR) ?? []);
  const withVersionOf = (m: number): HistoryQuery[] =>
    queries.map((query, q) => ({ ...query, version: versions[q]![m] || undefined }));
  const lists = await Promise.all(members.map((member, m) => ask(member, withVersionOf(m))));

  // An answer that lists must be whole, so an index that saw no change is asked for what it has.
  const isListed = queries.map((_, q) => lists.some((list) => list[q]!.status === "listed"));
  await Promise.all(
    lists.map(async (list, m) => {
      const again = [...list.keys()].filter((q) => isListed[q] && list[q]!.status === "unchanged");
      const whole = again.map((q) => ({ ...queries[q]!, version: undefined }));
      for (const [i, answer] of (await ask(members[m]!, whole)).entries()) list[again[i]!] = answer;

      const failure = list.find((answer) => answer.status === "failed");
      if (failure) onError(failure.error, members[m]!);
    }),
  );
  return queries.map((_, q) => join(lists.map((list) => list[q]!)));
}

async function ask(member: BitcoinSource, queries: readonly HistoryQuery[]): Promise<ScriptHistory[]> {
  try {
    return queries.length === 0 ? [] : await member.readHistories!(queries);
  } catch (cause) {
    return queries.map(() => ({ status: "failed", error: asSourceError(member.name, cause) }));
  }
}

function join(answers: readonly ScriptHistory[]): ScriptHistory {
  const errors = answers.flatMap((answer) => (answer.status === "failed" ? [answer.error] : []));
  if (errors.length === answers.length) return { status: "failed", error: summarise(errors) as SourceError };
  if (!answers.some(({ status }) => status === "listed")) return { status: "unchanged" };

  const distinct = new Map<string, Candidate>();
  for (const candidate of answers.flatMap((answer) => (answer.status === "listed" ? answer.candidates : []))) {
    distinct.set(`${candidate.txid} ${candidate.height} ${candidate.blockHash}`, candidate);
  }
  return {
    status: "listed",
    candidates: [...distinct.values()].sort((a, b) => a.height - b.height),
    version: answers.map((answer) => (answer.status === "listed" ? (answer.version ?? "") : "")).join(SEPARATOR),
  };
}
