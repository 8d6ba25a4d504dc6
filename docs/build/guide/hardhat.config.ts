import hardhatMocha from "@nomicfoundation/hardhat-mocha";
import hardhatViem from "@nomicfoundation/hardhat-viem";
import { defineConfig } from "hardhat/config";

export default defineConfig({
  plugins: [hardhatViem, hardhatMocha],
  solidity: {
    version: "0.8.39",
    settings: { evmVersion: "cancun", optimizer: { enabled: true, runs: 200 } },
  },
});
