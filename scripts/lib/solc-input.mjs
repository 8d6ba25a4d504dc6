import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { ROOT } from "./files.mjs";

/** The contracts that the command line deploys. Each is in the file of its name, directly under contracts/. */
const DEPLOYABLE = ["BtcRelay", "BtcRelayLite", "HeaderRequests"];

const IMPORT = /^import\s[^"]*"([^"]+)";/gm;

/**
 * Writes each deployable contract's Solidity standard JSON input, from which an explorer verifies a deployment.
 * @param {string} folder
 */
export function writeSolcInputs(folder) {
  const { settings } = JSON.parse(readFileSync(join(ROOT, "contracts/compiler.json"), "utf8"));
  mkdirSync(folder, { recursive: true });
  for (const name of DEPLOYABLE) {
    const path = `contracts/${name}.sol`;
    const outputSelection = { [path]: { [name]: ["abi", "evm.bytecode", "evm.deployedBytecode", "metadata"] } };
    const input = { language: "Solidity", sources: readWithImports(path), settings: { ...settings, outputSelection } };
    writeFileSync(join(folder, `${name}.json`), `${JSON.stringify(input, null, 2)}\n`);
  }
}

/**
 * @param {string} path as the compiler names it
 * @param {Record<string, { content: string }>} sources those that have been read
 */
export function readWithImports(path, sources = {}) {
  if (path in sources) return sources;
  const content = readFileSync(join(ROOT, path.startsWith("@") ? "node_modules" : "", path), "utf8");
  sources[path] = { content };
  for (const [, imported] of content.matchAll(IMPORT)) {
    readWithImports(imported.startsWith(".") ? posix.join(posix.dirname(path), imported) : imported, sources);
  }
  return sources;
}
