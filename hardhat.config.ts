import { fileURLToPath } from "node:url";
import hardhatMocha from "@nomicfoundation/hardhat-mocha";
import hardhatViem from "@nomicfoundation/hardhat-viem";
import { defineConfig } from "hardhat/config";
import shipped from "./contracts/compiler.json" with { type: "json" };

// Those settings leave the hash of the sources out of the bytecode, so that a changed comment does not change it.
const compiler = {
  ...shipped,
  // The pinned npm package, so that a build downloads nothing and gives the same bytecode everywhere.
  path: fileURLToPath(import.meta.resolve("solc/soljson.js")),
};

export default defineConfig({
  plugins: [hardhatViem, hardhatMocha],
  solidity: {
    profiles: { default: compiler, production: compiler },
  },
  paths: {
    sources: ["contracts", "test/contracts/harness"],
    tests: { mocha: "test/contracts", solidity: "test/contracts/fuzz" },
  },
  networks: { default: { type: "edr-simulated", hardfork: "osaka", allowUnlimitedContractSize: true } },
  test: {
    mocha: { timeout: 300_000 },
    solidity: { fuzz: { seed: "0x5eed", runs: 256 } },
  },
});
