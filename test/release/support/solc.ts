import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect } from "chai";
import { btcRelayBytecode, btcRelayLiteBytecode, headerRequestsBytecode } from "../../../relayer/index.ts";

export const BYTECODE = {
  BtcRelay: btcRelayBytecode,
  BtcRelayLite: btcRelayLiteBytecode,
  HeaderRequests: headerRequestsBytecode,
};

export const loadSolc = () => createRequire(import.meta.url)("solc");

/** Compiles standard JSON as an explorer does: with no file but those that it holds. */
export function compile(input) {
  const { errors = [], ...output } = JSON.parse(loadSolc().compile(JSON.stringify(input)));
  const failures = errors.filter(({ severity }) => severity === "error");
  expect(failures.map(({ formattedMessage }) => formattedMessage).join("")).to.equal("");
  return output;
}

export const readSolcInput = (packageFolder: string, name: string) =>
  JSON.parse(readFileSync(join(packageFolder, `dist/solc-input/${name}.json`), "utf8"));

export function expectShippedBytecode(packageFolder: string, name: string) {
  const { evm } = compile(readSolcInput(packageFolder, name)).contracts[`contracts/${name}.sol`][name];
  expect(`0x${evm.bytecode.object}` === BYTECODE[name], `${name} compiles to other bytecode`).to.equal(true);
}
