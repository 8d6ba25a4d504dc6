import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { expect } from "chai";

const require = createRequire(import.meta.url);

// Internal functions get code only in a contract that calls them, so the harnesses stand for users' contracts.
const SOURCES = [
  ...readdirSync("contracts/examples").map((file) => `contracts/examples/${file}`),
  ...["Tx", "TxMemory", "Script", "Witness"].map((name) => `test/contracts/harness/Bitcoin${name}Harness.sol`),
];

/** The bridge, with its token and its addresses both ways, fits the size limit only with the optimizer. */
const isUnoptimizedBridge = ({ errorCode, sourceLocation }, optimized) =>
  !optimized && errorCode === "5574" && sourceLocation.file.endsWith("/BitcoinBridge.sol");

const read = (path) => readFileSync(path.startsWith("@") ? require.resolve(path) : path, "utf8");

describe("the libraries, the receiver and the examples", function () {
  this.timeout(600_000);

  // The project's own build has both.
  for (const [viaIR, enabled] of [
    [false, false],
    [false, true],
    [true, false],
  ]) {
    it(`compile without a warning ${viaIR ? "with" : "without"} viaIR and ${enabled ? "with" : "without"} the optimizer`, () => {
      const input = {
        language: "Solidity",
        sources: Object.fromEntries(SOURCES.map((path) => [path, { content: read(path) }])),
        settings: {
          viaIR,
          optimizer: { enabled },
          evmVersion: "cancun",
          outputSelection: Object.fromEntries(SOURCES.map((path) => [path, { "*": ["evm.bytecode.object"] }])),
        },
      };
      const output = require("solc").compile(JSON.stringify(input), { import: (path) => ({ contents: read(path) }) });
      const { errors = [], contracts } = JSON.parse(output);

      const unexpected = errors.filter((error) => !isUnoptimizedBridge(error, enabled));
      expect(unexpected.map((error) => error.formattedMessage)).to.deep.equal([]);
      expect(contracts).to.have.keys(SOURCES);
    });
  }
});
