import { toFunctionSelector } from "viem/utils";
import { toBytes } from "./bytes.ts";
import { explore } from "./executor.ts";
import { not, type Term, WORD, type Word } from "./smt.ts";
import type { Solver } from "./solver.ts";

/** A change to one library, which must make a claim false. */
export interface Fault {
  library: string;
  /** It must stand just once in that library. */
  from: string;
  to: string;
}

export interface Claim<Name extends string = string> {
  /** What is proved, as a sentence. */
  says: string;
  /** A contract in test/formal/, whose one function `run` takes `inputs` as words and returns words. */
  harness: string;
  inputs: readonly Name[];
  /** Further unknown words that the definition speaks of. */
  ghosts?: readonly Name[];
  assumes?(words: Record<Name, Term>): Term;
  /** Facts that lead z3 to `holds`. Each is proved, and only then assumed. */
  lemmas?(words: Record<Name, Term>): Term[];
  holds(words: Record<Name, Term>, returned: Word[]): Term;
  fault: Fault;
}

/** Only to have the names of its inputs inferred. */
export const claim = <const Name extends string>(stated: Claim<Name>): Claim => stated;

export interface Verdict {
  paths: number;
  /** Inputs for which the code reverts, or the claim is false. */
  counterexample?: Record<string, bigint>;
}

export async function decide(solver: Solver, stated: Claim, code: Uint8Array): Promise<Verdict> {
  const { inputs, ghosts = [] } = stated;
  const names = [...inputs, ...ghosts];
  const words = Object.fromEntries(names.map((name) => [name, `in_${name}`]));
  const script = Object.values(words).map((word) => `(declare-const ${word} ${WORD})`);
  script.push(`(assert ${stated.assumes?.(words) ?? "true"})`);
  if (!(await solver.solve(script))) throw new Error("no input meets its assumptions");
  for (const lemma of stated.lemmas?.(words) ?? []) {
    if (await solver.solve([...script, `(assert ${not(lemma)})`])) throw new Error("one of its lemmas is false");
    script.push(`(assert ${lemma})`);
  }

  const selector = toFunctionSelector(`run(${inputs.map(() => "uint256").join(",")})`);
  const calldata = [...Buffer.from(selector.slice(2), "hex"), ...inputs.flatMap((name) => toBytes(words[name]!))];
  let paths = 0;
  for await (const path of explore(solver, code, calldata, script)) {
    paths++;
    const broken = path.returned ? not(stated.holds(words, path.returned)) : "true";
    const values = await solver.solve([...path.script, `(assert ${broken})`], Object.values(words));
    if (values) return { paths, counterexample: Object.fromEntries(names.map((name, i) => [name, values[i]!])) };
  }
  if (paths === 0) throw new Error("no path through it ends");
  return { paths };
}
