import { readdirSync, readFileSync } from "node:fs";
import { dataPath, hasTestData } from "./shared-data.ts";

/** The names in a folder of the real chain data, or none without it. */
export const chainFiles = (folder: string) => (hasTestData ? readdirSync(dataPath("chain", folder)).sort() : []);

export const chainFile = (...path: string[]) => new Uint8Array(readFileSync(dataPath("chain", ...path)));

/** The rows of a CSV file, without its titles. */
export const chainTable = (...path: string[]) =>
  readFileSync(dataPath("chain", ...path), "utf8")
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split(","));

export const fixture = (name: string) =>
  new Uint8Array(readFileSync(new URL(`../../fixtures/testnet3/testnet3-${name}.bin`, import.meta.url)));

/** A payment in the fixtures. */
export const FIXTURE_TX = {
  txid: "558b3e19b720bed80e334d2e5f0fc291f57f5c611263d9634255c10ffc3f4c46",
  height: 401,
  index: 5,
  address: "2NAHscN6XVqUPzBSJHC3fhkeF5SQVxiR9p9",
};
