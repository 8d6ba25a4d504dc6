#!/usr/bin/env node
// The pinned solc-js behind the two flags of a `solc` binary that forge uses, so that it downloads no compiler.
const { readFileSync } = require("node:fs");
const solc = require("solc");

if (process.argv.includes("--version")) console.log(`solc, the solidity compiler\nVersion: ${solc.version()}`);
else process.stdout.write(solc.compile(readFileSync(0, "utf8")));
