// Reports the line and branch coverage of contracts/, and fails unless both are complete. Hardhat's own counts no
// branches. Here each operand of && and || has two, and so has each comparison, in assembly too.
import type { Site } from "./guards/instrument.ts";
import { recordTests } from "./guards/test-runner.ts";
import { buildWorkspace } from "./guards/workspace.ts";

/** What no test did, for a site that none reached. */
const MISSING: Partial<Record<Site["change"], string>> = {
  statement: "never runs",
  true: "is never false",
  false: "is never true",
};

const workspace = buildWorkspace("coverage");
const tests = await recordTests(workspace.folder);

const reached = new Set(tests.flatMap((test) => test.reached));
const sites = workspace.sites.filter(({ change }) => change in MISSING);
const missed = sites.filter(({ id }) => !reached.has(id));

/** A line is covered when every statement that starts on it has run. */
function count(some: Site[]): { lines: number; branches: number } {
  const statements = some.filter(({ change }) => change === "statement");
  return {
    lines: new Set(statements.map(({ file, line }) => `${file}:${line}`)).size,
    branches: some.length - statements.length,
  };
}

function printRow(name: string, includes: (site: Site) => boolean): void {
  const [all, lacking] = [count(sites.filter(includes)), count(missed.filter(includes))];
  const cells = (["lines", "branches"] as const).map((key) => `${all[key] - lacking[key]}/${all[key]}`.padStart(10));
  console.log(name.padEnd(44) + cells.join(""));
}

console.log(`${"".padEnd(44)}     lines  branches`);
for (const file of new Set(sites.map((site) => site.file))) printRow(file, (site) => site.file === file);
printRow(`all, by ${tests.length} tests`, () => true);

for (const { file, line, code, change } of missed)
  console.log(`${file}:${line}: \`${code.slice(0, 100)}\` ${MISSING[change]}`);
if (missed.length > 0) process.exitCode = 1;
