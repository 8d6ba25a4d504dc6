// `npm run formal`: proves each claim of its compiled helper, then shows that a planted fault breaks the proof.
// Arguments choose claims by parts of their harnesses' names.
import { type Claim, decide } from "./formal/claim.ts";
import { HEADER_CLAIMS } from "./formal/claims/headers.ts";
import { MERKLE_CLAIMS } from "./formal/claims/merkle.ts";
import { PACKED_WORD_CLAIMS } from "./formal/claims/packed-words.ts";
import { RECENT_TIMES_CLAIMS } from "./formal/claims/recent-times.ts";
import { TARGET_CLAIMS } from "./formal/claims/targets.ts";
import { compileHarness } from "./formal/compile.ts";
import { type Solver, startSolver } from "./formal/solver.ts";

const SOLVERS = 2;

const wanted = process.argv.slice(2);
const claims = [
  ...RECENT_TIMES_CLAIMS,
  ...MERKLE_CLAIMS,
  ...TARGET_CLAIMS,
  ...HEADER_CLAIMS,
  ...PACKED_WORD_CLAIMS,
].filter(({ harness }) => wanted.length === 0 || wanted.some((part) => harness.includes(part)));

/** Gives the number of paths. */
async function prove(solver: Solver, claim: Claim): Promise<number> {
  const { paths, counterexample } = await decide(solver, claim, compileHarness(claim.harness));
  if (counterexample) {
    const values = Object.entries(counterexample).map(([name, value]) => `${name} = 0x${value.toString(16)}`);
    throw new Error(`it is false for ${values.join(", ")}`);
  }
  const faulty = await decide(solver, claim, compileHarness(claim.harness, claim.fault));
  if (!faulty.counterexample) throw new Error("its planted fault goes unnoticed");
  return paths;
}

const counts = { passing: 0, failing: 0 };

async function work(): Promise<void> {
  const solver = startSolver();
  for (let claim = claims.shift(); claim; claim = claims.shift()) {
    const started = performance.now();
    try {
      const paths = await prove(solver, claim);
      console.log(`proved  ${claim.says} (paths: ${paths}, ${((performance.now() - started) / 1000).toFixed(1)} s)`);
      counts.passing++;
    } catch (error) {
      console.log(`FAILED  ${claim.says}\n        ${(error as Error).message}`);
      counts.failing++;
    }
  }
  solver.close();
}

await Promise.all(Array.from({ length: SOLVERS }, work));
console.log(`${counts.passing} passing\n${counts.failing} failing`);
process.exitCode = counts.failing > 0 || counts.passing === 0 ? 1 : 0;
