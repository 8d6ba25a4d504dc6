import { statSync } from "node:fs";
import { expect } from "chai";
import { run, useFolder } from "../support/run.ts";
import { expectDemo } from "../support/session.ts";
import { createRepository, withNode } from "./user.ts";

describe("a fresh clone, on Node 20", () => {
  const at = useFolder();
  const npm = (...args) => run("npm", args, { cwd: at("clone"), env });
  const written = () =>
    ["node_modules/.package-lock.json", "dist/index.js"].map((file) => statSync(at("clone", file)).mtimeMs);
  let env, first;

  before(async () => {
    env = await withNode(20, at("node"));
    await createRepository(at("clone"));
    first = await npm("start");
  });

  it("sets itself up at `npm start`, runs the demo, and changes no file of git's", async () => {
    expectDemo(first.stdout);
    expect((await run("git", ["status", "--porcelain"], { cwd: at("clone") })).stdout).to.equal("");
  });

  it("installs and builds nothing at the second `npm start`", async () => {
    const before = written();
    const { stdout, stderr } = await npm("start");
    expectDemo(stdout);
    expect(stderr).to.equal("");
    expect(written()).to.deep.equal(before);
  });

  it("gets Hardhat's EVM and the Bitcoin node for its tests, also after an `npm ci` that left them out", async () => {
    await npm("ci");
    await npm("run", "pretest");
    const imports = 'require("@nomicfoundation/edr"); require("./test/regtest-node/node_modules/bcoin/package.json")';
    await run("node_modules/.bin/node", ["--input-type=commonjs", "--eval", imports], { cwd: at("clone"), env });
  });
});
