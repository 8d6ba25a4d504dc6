import { cpSync, existsSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { expectOnlyPackageFiles, pack } from "../support/package.ts";
import { run, useFolder } from "../support/run.ts";
import { expectDemo, expectWholeJob } from "../support/session.ts";
import { BYTECODE, expectShippedBytecode } from "../support/solc.ts";
import { createProject, createRepository, pinned, withNode } from "./user.ts";

const STRICT = {
  target: "ES2022",
  module: "NodeNext",
  types: ["node"],
  strict: true,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  skipLibCheck: false,
};

const ORIGINS = {
  "a tarball": (at) => pack(at()),
  "a git URL": async (at) => {
    await createRepository(at("repository"));
    return `git+${pathToFileURL(at("repository"))}`;
  },
};

/** Between them they cover both kinds of relay, and the oldest TypeScript that the docs name. */
const USERS = [
  { major: 20, kind: "full", typescript: "typescript@5.7" },
  { major: 24, kind: "lite", typescript: pinned("typescript") },
];

for (const [origin, provide] of Object.entries(ORIGINS)) {
  for (const { major, kind, typescript } of USERS) {
    describe(`installed from ${origin}, on Node ${major}`, () => {
      const at = useFolder();
      const inProject = (program, ...args) => run(program, args, { cwd: at("project"), env });
      const installed = () => at("project/node_modules/btc-relay");
      let env;

      before(async () => {
        env = await withNode(major, at("node"));
        await createProject(at("project"), [await provide(at), typescript, `@types/node@${major}`], env);
      });

      it("holds nothing but the package, and brings no Hardhat", () => {
        expectOnlyPackageFiles(installed());
        expect(existsSync(at("project/node_modules/hardhat"))).to.equal(false);
      });

      it("runs the demo", async () => {
        expect((await inProject("node", "--version")).stdout).to.match(new RegExp(`^v${major}\\.`));
        const { stdout, stderr } = await inProject("npx", "--no", "btc-relay", "demo");
        expectDemo(stdout);
        expect(stderr).to.equal("");
      });

      it(`deploys a ${kind} relay, syncs, proves, relays and serves`, () => expectWholeJob(at("project"), kind, env));

      if (origin !== "a tarball") {
        it("has compiler inputs that give the shipped bytecode", () => {
          for (const name of Object.keys(BYTECODE)) expectShippedBytecode(installed(), name);
        });
        return;
      }

      it(`compiles and runs a strict program, with ${typescript}`, async () => {
        cpSync(new URL("program.ts", import.meta.url), at("project/program.ts"));
        writeFileSync(at("project/tsconfig.json"), JSON.stringify({ compilerOptions: STRICT, files: ["program.ts"] }));
        await inProject("node_modules/.bin/tsc");

        const { stdout } = await inProject("node", "program.js");
        const expected = { verified: true, height: 6, refusal: "TooFewConfirmations", offline: true };
        expect(JSON.parse(stdout)).to.deep.equal(expected);
      });
    });
  }
}
