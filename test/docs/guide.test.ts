import { execFile } from "node:child_process";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { buildIfStale } from "../../scripts/lib/build.mjs";

const FOLDER = "docs/guide";
const page = readFileSync("docs/guide.md", "utf8");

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

  it("has a project whose tests pass with only the packages that it installs", async function () {
    this.timeout(600_000);
    await buildIfStale();
    const project = mkdtempSync(join(tmpdir(), "btc-relay-guide-"));
    try {
      cpSync(FOLDER, project, { recursive: true });
      writeFileSync(join(project, "package.json"), '{ "name": "credits", "version": "1.0.0", "type": "module" }');
      writeFileSync(join(project, "offline.config.ts"), offlineConfig(resolve("node_modules/solc/soljson.js")));

      // npm puts the package's own dependency, OpenZeppelin, beside it.
      const installed = [.../--save-dev (.*)/.exec(page)[1].split(" "), "@openzeppelin/contracts"];
      for (const name of ["btc-relay", ...installed]) {
        const link = join(project, "node_modules", name);
        mkdirSync(dirname(link), { recursive: true });
        symlinkSync(realpathSync(name === "btc-relay" ? "." : join("node_modules", name)), link);
      }

      const args = [realpathSync("node_modules/.bin/hardhat"), "--config", "offline.config.ts", "test"];
      const { stdout } = await promisify(execFile)(process.execPath, args, {
        cwd: project,
        env: { ...process.env, NO_COLOR: "1" },
      }).catch((error) => expect.fail(`${error.stdout}\n${error.stderr}`));
      expect(stdout).to.include("3 passing (1 solidity, 2 mocha)");
    } finally {
      rmSync(project, { recursive: true });
    }
  });
});
