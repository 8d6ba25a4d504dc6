// What can be checked without a registry. `npm run test:install` does the rest.
import { mkdirSync, readdirSync, readFileSync, realpathSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { expectOnlyPackageFiles, filesIn, pack } from "./support/package.ts";
import { run, useFolder } from "./support/run.ts";
import { expectDemo } from "./support/session.ts";
import { BYTECODE, expectShippedBytecode } from "./support/solc.ts";

const readJson = (path: string) => JSON.parse(readFileSync(path, "utf8"));
const manifest = readJson("package.json");

describe("the packed package", function () {
  this.timeout(300_000);
  const at = useFolder();
  const needed = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies });

  before(async () => {
    await run("tar", ["xzf", await pack(at()), "-C", at()]);
    for (const name of needed) {
      const link = at("node_modules", name);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(realpathSync(join("node_modules", name)), link);
    }
  });

  it("holds the program, the contracts and the fixtures, and nothing else", () => {
    expectOnlyPackageFiles(at("package"));
  });

  it("imports each of its dependencies, and no other package", () => {
    const imports = /(?:^(?:import|export|\}) (?:.* )?from |\bimport\()"((?:@[\w-]+\/)?\w[\w-]*)["/]/gm;
    const imported = filesIn(at("package"))
      .filter((file) => /\.(js|ts|sol)$/.test(file))
      .flatMap((file) => [...readFileSync(at("package", file), "utf8").matchAll(imports)].map(([, name]) => name));
    expect([...new Set(imported)]).to.have.members(Object.keys(manifest.dependencies));
  });

  it("runs the demo with its declared dependencies alone", async () => {
    expectDemo((await run(at("package", manifest.bin["btc-relay"]), ["demo"], { cwd: at() })).stdout);
  });

  it("has a compiler input for each contract that it deploys", () => {
    const files = Object.keys(BYTECODE).map((name) => `${name}.json`);
    expect(readdirSync(at("package/dist/solc-input"))).to.have.members(files);
  });

  it("has a compiler input that gives HeaderRequests' shipped bytecode", () => {
    expectShippedBytecode(at("package"), "HeaderRequests");
  });
});

describe("the lock files", () => {
  for (const folder of [".", "test/regtest-node"]) {
    const path = join(folder, "package-lock.json");

    it(`${path} names no host to download from, and pins every package's contents`, () => {
      const { "": own, ...packages } = readJson(path).packages;
      const loose = Object.entries(packages).filter(([, entry]) => entry.resolved || !entry.integrity);
      expect(loose.map(([name]) => name)).to.deep.equal([]);

      const wanted = readJson(join(folder, "package.json"));
      for (const key of ["dependencies", "optionalDependencies", "devDependencies"]) {
        expect(own[key], key).to.deep.equal(wanted[key]);
      }
    });
  }
});
