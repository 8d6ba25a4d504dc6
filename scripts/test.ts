// `npm test`: compiles the contracts, then runs their tests under Hardhat and all others under mocha, side by side.
import { spawn, spawnSync } from "node:child_process";
import { stripVTControlCharacters } from "node:util";
import { describeMissing } from "./test-data/catalog.ts";

interface Counts {
  passed: number;
  failed: number;
  skipped: number;
}

const HARDHAT = "node_modules/hardhat/dist/src/cli.js";
const MOCHA = "node_modules/mocha/bin/mocha.js";

/** Each lane runs its steps in turn. There are two, of about equal length, for two cores. */
const LANES: string[][][] = [
  [
    [HARDHAT, "test", "solidity"],
    [HARDHAT, "test", "mocha", "--no-compile"],
    [MOCHA, "test/{e2e,release}/**/*.test.ts"],
  ],
  [[MOCHA, "test/**/*.test.ts", "--ignore", "test/{contracts,e2e,release}/**", "--ignore", "**/node_modules/**"]],
];

/** Runs one step, prints its output in one piece, and reads the totals that it ends with. */
async function runStep(args: string[]): Promise<Counts> {
  const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (chunk: string) => (output += chunk));
  }
  const code = await new Promise((resolve) => child.once("close", resolve));
  process.stdout.write(output);

  const plain = stripVTControlCharacters(output);
  const total = (word: string): number => Number(new RegExp(`^ *(\\d+) ${word}\\b`, "m").exec(plain)?.[1] ?? 0);
  const [passed, failed] = [total("passing"), total("failing")];
  // A step that crashed, or ran nothing, has no failing test to show for it.
  const broke = code !== 0 || passed === 0;
  return { passed, failed: Math.max(failed, broke ? 1 : 0), skipped: total("(?:pending|skipped)") };
}

async function runLane(steps: string[][]): Promise<Counts[]> {
  const counts: Counts[] = [];
  for (const step of steps) counts.push(await runStep(step));
  return counts;
}

for (const step of [
  [HARDHAT, "build", "--no-tests"],
  ["scripts/artifacts.ts", "--check"],
]) {
  if (spawnSync(process.execPath, step, { stdio: "inherit" }).status !== 0) {
    console.log("0 passed, 1 failed");
    process.exit(1);
  }
}

console.log("Running the tests. It takes some minutes, and each group prints when it ends.");
const counts = (await Promise.all(LANES.map(runLane))).flat();
const sum = (key: keyof Counts): number => counts.reduce((total, step) => total + step[key], 0);

const data = process.env.BTC_RELAY_TEST_DATA;
const missing = data ? describeMissing(data) : [];
if (!data) console.log("BTC_RELAY_TEST_DATA is not set: tests on its data were skipped. See CONTRIBUTING.md.");
else if (missing.length > 0) console.log(`Skipped the tests that need what ${data} lacks: ${missing.join(", ")}`);

// CI installs every program that a test needs, so with all the data nothing has a reason to be skipped.
const skipped = sum("skipped");
const unexcused = process.env.CI && data && missing.length === 0 ? skipped : 0;
if (unexcused > 0) console.log(`${unexcused} tests were skipped though the data is whole, and count as failed.`);

const failed = sum("failed") + unexcused;
if (skipped > unexcused) console.log(`${skipped} skipped`);
console.log(`${sum("passed")} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
