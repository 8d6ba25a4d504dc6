// Names the mutants, and picks the tests that are likeliest to notice each.
import { basename } from "node:path";
import type { Site } from "./instrument.ts";
import type { Outcome } from "./test-runner.ts";

export interface Mutant extends Site {
  /** Has no line number, so that it outlasts edits elsewhere in the file. */
  name: string;
}

export function mutantsOf(sites: Site[]): Mutant[] {
  const counts = new Map<string, number>();
  return sites
    .filter(({ isMutant }) => isMutant)
    .map((site) => {
      const name = `${basename(site.file, ".sol")}.${site.scope}: ${site.code} => ${site.change}`;
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      return { ...site, name: count === 1 ? name : `${name} (${count})` };
    });
}

export class TestPicker {
  readonly #mutants: Mutant[];
  readonly #reaching = new Map<number, Outcome[]>();

  constructor(mutants: Mutant[], tests: Outcome[]) {
    this.#mutants = mutants;
    for (const { id } of mutants) this.#reaching.set(id, []);
    for (const test of tests) for (const id of test.reached) this.#reaching.get(id)?.push(test);
  }

  /**
   * The tests in which `mutant` alters a value: no other can notice it. First comes the one that noticed it before,
   * then those that noticed another in its file, then those that are quick and do something rare in its function.
   * @param noticedBy Test titles, by the name of the mutant.
   */
  pick(mutant: Mutant, noticedBy: Record<string, string>): Outcome[] {
    const inFile = this.#mutants.filter(({ file }) => file === mutant.file);
    const neighbours = inFile.filter(({ scope }) => scope === mutant.scope);
    const proven = new Set(inFile.map(({ name }) => noticedBy[name]));
    const commonness = new Map<Outcome, number>();
    for (const tests of neighbours.map(({ id }) => this.#reaching.get(id) ?? [])) {
      for (const test of tests) commonness.set(test, Math.min(commonness.get(test) ?? Infinity, tests.length));
    }

    const cost = (test: Outcome): number =>
      test.title === noticedBy[mutant.name] ? 0 : test.ms * (proven.has(test.title) ? 1 : (commonness.get(test) ?? 1));
    return (this.#reaching.get(mutant.id) ?? []).toSorted((a, b) => cost(a) - cost(b));
  }
}
