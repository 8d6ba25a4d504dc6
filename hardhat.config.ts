import { fileURLToPath } from "node:url";
import hardhatMocha from "@nomicfoundation/hardhat-mocha";
import hardhatViem from "@nomicfoundation/hardhat-viem";
import { defineConfig } from "hardhat/config";

const compiler = {
  version: "0.8.39",
  // The pinned npm package, so that a build downloads nothing and gives the same bytecode everywhere.
  path: fileURLToPath(import.meta.resolve("solc/soljson.js")),
  settings: {
    evmVersion: "cancun",
    viaIR: true,
    optimizer: { enabled: true, runs: 20_000 },
    // Without the hash of the sources, a changed comment leaves the bytecode as it is.
    metadata: { bytecodeHash: "none" },
  },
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
