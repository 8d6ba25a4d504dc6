import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hashFiles, ROOT } from "./files.mjs";
import { buildPage } from "./page.mjs";
import { writeSolcInputs } from "./solc-input.mjs";

const DIST = join(ROOT, "dist");
const STAMP = join(DIST, ".sources-hash");
const INPUTS = ["relayer", "contracts", "scripts/lib", "package-lock.json", "tsconfig.json", "tsconfig.build.json"];

/**
 * Builds dist/, unless it was built from these very sources. It needs no Solidity compiler: the ABIs and bytecode are
 * committed in relayer/evm/generated.
 */
export async function buildIfStale() {
  const wanted = hashFiles(INPUTS);
  if (existsSync(STAMP) && readFileSync(STAMP, "utf8") === wanted) return;

  console.error("Building dist/ …");
  rmSync(DIST, { recursive: true, force: true });
  const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
  const { status } = spawnSync(process.execPath, [tsc, "-p", "tsconfig.build.json"], { cwd: ROOT, stdio: [0, 2, 2] });
  if (status !== 0) process.exit(1);

  await buildPage();
  writeSolcInputs(join(DIST, "solc-input"));
  chmodSync(join(DIST, "cli/main.js"), 0o755);
  writeFileSync(STAMP, wanted);
}
