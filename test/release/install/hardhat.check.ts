import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect } from "chai";
import { pack } from "../support/package.ts";
import { run, useFolder } from "../support/run.ts";
import { createProject, withNode, pinned } from "./user.ts";

const OLDEST = /^pragma solidity \^(.*);/m.exec(readFileSync("contracts/interfaces/IBtcRelay.sol", "utf8"))[1];

/** Hardhat would download its compiler. These come from npm. */
const COMPILERS = { "solc-oldest": OLDEST, "solc-newest": "latest" };

/** A contract that imports every file of the package's but the relays' own parts. */
function importAll() {
  const files = ["interfaces", "libraries", "examples", "adapters"].flatMap((folder) =>
    readdirSync(`contracts/${folder}`).map((file) => `${folder}/${file}`),
  );
  const imports = files.map((file, index) => `import "btc-relay/contracts/${file}" as File${index};`);
  return ["// SPDX-License-Identifier: MIT", `pragma solidity ^${OLDEST};`, ...imports].join("\n");
}

describe("a Hardhat project of a user's", () => {
  const at = useFolder();
  let env;

  before(async () => {
    env = await withNode(24, at("node"));
    const tools = /--save-dev (.*)/.exec(readFileSync("docs/build/guide.md", "utf8"))[1].split(" ").map(pinned);
    const compilers = Object.entries(COMPILERS).map(([name, version]) => `${name}@npm:solc@${version}`);
    await createProject(at("project"), [await pack(at()), ...tools, ...compilers], env);
    cpSync("docs/build/guide", at("project"), { recursive: true });
    writeFileSync(at("project/contracts/ImportAll.sol"), importAll());
  });

  for (const [name, wanted] of Object.entries(COMPILERS)) {
    it(`imports the interfaces, libraries and receiver, and passes the guide's tests, with solc ${wanted}`, async () => {
      const { version } = JSON.parse(readFileSync(at(`project/node_modules/${name}/package.json`), "utf8"));
      const compiler = JSON.stringify({ version, path: at(`project/node_modules/${name}/soljson.js`) });
      writeFileSync(
        at("project/npm-solc.config.ts"),
        `import config from "./hardhat.config.ts";
        export default { ...config, solidity: { ...config.solidity, ...${compiler} } };`,
      );
      for (const folder of ["artifacts", "cache"]) rmSync(at("project", folder), { recursive: true, force: true });

      const args = ["--config", "npm-solc.config.ts", "test"];
      const { stdout, stderr } = await run("node_modules/.bin/hardhat", args, { cwd: at("project"), env });
      expect(stdout).to.include(`solc ${version}`).and.include("3 passing");
      expect(stdout + stderr).not.to.include("Warning");
    });
  }
});
