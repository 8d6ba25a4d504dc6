import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect } from "chai";
import { buildIfStale } from "../../scripts/lib/build.mjs";
import { run, useFolder, userEnvironment } from "../release/support/run.ts";

const FOLDER = "docs/build/guide";
const page = readFileSync("docs/build/guide.md", "utf8");

/** The page's own configuration, with the pinned compiler in place of a download. */
const offlineConfig = (solc) => `
  import config from "./hardhat.config.ts";
  export default { ...config, solidity: { ...config.solidity, path: ${JSON.stringify(solc)} } };
`;

describe("the guide", () => {
  it("shows each file of its project as it is, and no other code", () => {
    const blocks = [...page.matchAll(/(?:`([^`\n]+)`:\n\n)?```(\w+)\n(.*?)```/gs)].filter(
      ([, , kind]) => kind !== "sh",
    );
    const paths = readdirSync(FOLDER, { recursive: true }).filter((path) => statSync(join(FOLDER, path)).isFile());

    expect(Object.fromEntries(blocks.map(([, path, , code]) => [path, code]))).to.deep.equal(
      Object.fromEntries(paths.map((path) => [path, readFileSync(join(FOLDER, path), "utf8")])),
    );
  });

  describe("has a project whose tests pass, with only the packages that it installs and with no warning,", function () {
    this.timeout(600_000);
    const at = useFolder();

    before(async () => {
      await buildIfStale();
      cpSync(FOLDER, at(), { recursive: true });
      writeFileSync(at("package.json"), '{ "name": "credits", "version": "1.0.0", "type": "module" }');

      // npm puts the package's own dependency, OpenZeppelin, beside it.
      const installed = [.../--save-dev (.*)/.exec(page)[1].split(" "), "@openzeppelin/contracts"];
      for (const name of ["btc-relay", ...installed]) {
        const link = at("node_modules", name);
        mkdirSync(dirname(link), { recursive: true });
        symlinkSync(realpathSync(name === "btc-relay" ? "." : join("node_modules", name)), link);
      }
    });

    async function runTool(name: string, ...args: string[]) {
      const env = {
        ...userEnvironment(),
        FOUNDRY_OFFLINE: "true",
        FOUNDRY_SOLC: resolve("test/support/solc-command.cjs"),
      };
      const { stdout, stderr } = await run(process.execPath, [realpathSync(`node_modules/.bin/${name}`), ...args], {
        cwd: at(),
        env,
      });
      expect(stdout + stderr).not.to.match(/warning/i);
      return stdout;
    }

    it("under Hardhat", async () => {
      writeFileSync(at("offline.config.ts"), offlineConfig(resolve("node_modules/solc/soljson.js")));
      expect(await runTool("hardhat", "--config", "offline.config.ts", "test")).to.include(
        "3 passing (1 solidity, 2 mocha)",
      );
    });

    it("under forge", async () => {
      await runTool("forge", "build");
      expect(await runTool("forge", "test")).to.include("1 tests passed, 0 failed");
    });
  });
});
