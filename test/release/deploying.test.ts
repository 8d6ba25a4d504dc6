import { readFileSync } from "node:fs";
import { expect } from "chai";
import { loadSolc } from "./support/solc.ts";

describe("docs/operate/deploying.md", () => {
  it("names the compiler that built the bytecode", () => {
    const version = loadSolc().version().replace(".Emscripten.clang", "");
    expect(readFileSync("docs/operate/deploying.md", "utf8")).to.include(`\`v${version}\``);
  });
});
