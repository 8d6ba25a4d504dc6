// How long `btc-relay --help` takes, from the built package.
import { execFileSync } from "node:child_process";
import { BUILT_CLI, buildCli } from "./built-cli.ts";
import { median } from "./median.ts";

const TARGET_MS = 300;
const RUNS = 11;

export async function run(): Promise<void> {
  await buildCli();
  const [help, bare] = [medianMs([BUILT_CLI, "--help"]), medianMs(["--eval", "0"])];
  console.log(`Start-up, median of ${RUNS} runs`);
  console.log(`  btc-relay --help  ${help} ms (target: under ${TARGET_MS} ms)`);
  console.log(`  Node.js alone     ${bare} ms`);
  if (help >= TARGET_MS) process.exitCode = 1;
}

function medianMs(args: string[]): number {
  const times = Array.from({ length: RUNS }, () => {
    const start = performance.now();
    execFileSync(process.execPath, args);
    return Math.round(performance.now() - start);
  });
  return median(times);
}

if (import.meta.main) await run();
