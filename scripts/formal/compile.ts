import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { readWithImports } from "../lib/solc-input.mjs";
import type { Fault } from "./claim.ts";

const HARNESSES = "test/formal/Harnesses.sol";

interface Output {
  errors?: { severity: string; formattedMessage: string }[];
  contracts?: Record<string, Record<string, { evm: { deployedBytecode: { object: string } } }>>;
}

const solc = createRequire(import.meta.url)("solc") as { compile(input: string): string };

/** A harness's runtime code, from the compiler and the settings of the shipped contracts. */
export function compileHarness(name: string, fault?: Fault): Uint8Array {
  const sources = readWithImports(HARNESSES);
  if (fault) {
    const source = sources[`contracts/libraries/${fault.library}.sol`];
    const parts = source?.content.split(fault.from) ?? [];
    if (!source || parts.length !== 2) throw new Error(`"${fault.from}" does not stand just once in ${fault.library}`);
    source.content = parts.join(fault.to);
  }

  const { settings } = JSON.parse(readFileSync("contracts/compiler.json", "utf8")) as { settings: object };
  const outputSelection = { [HARNESSES]: { [name]: ["evm.deployedBytecode.object"] } };
  const input = { language: "Solidity", sources, settings: { ...settings, outputSelection } };
  const { errors = [], contracts } = JSON.parse(solc.compile(JSON.stringify(input))) as Output;
  const code = contracts?.[HARNESSES]?.[name]?.evm.deployedBytecode.object;
  if (code) return Buffer.from(code, "hex");
  throw new Error(errors.find(({ severity }) => severity === "error")?.formattedMessage ?? `${name} is no harness`);
}
