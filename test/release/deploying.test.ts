import { readFileSync } from "node:fs";
import { expect } from "chai";
import { loadSolc } from "./support/solc.ts";

describe("docs/deploying.md", () => {
  it("names the compiler that built the bytecode", () => {
    const version = loadSolc().version().replace(".Emscripten.clang", "");
    expect(readFileSync("docs/deploying.md", "utf8")).to.include(`\`v${version}\``);
  });
});
