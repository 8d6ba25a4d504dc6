// Builds an instrumented copy of the project under cache/. Hardhat compiles it again only where the sources changed.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { ROOT } from "../lib/files.mjs";
import { instrument, type Site } from "./instrument.ts";

const COPIED = ["contracts", "docs", "fixtures", "relayer", "scripts", "test", "hardhat.config.ts", "package.json"];

/** The fuzz tests run in another EVM, which reports nothing, and instrumented code is too large for the size check. */
const LEFT_OUT = ["contracts/testing", "test/contracts/fuzz", "test/formal", "test/contracts/bytecode.test.ts"];

export interface Workspace {
  folder: string;
  sites: Site[];
}

/** The files below `folder` whose names end in `ending`, relative to `base` and with forward slashes. */
export function listFiles(base: string, folder: string, ending: string): string[] {
  return readdirSync(join(base, folder), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name.replaceAll(sep, "/")}`)
    .sort();
}

function copyProject(folder: string): void {
  mkdirSync(folder, { recursive: true });
  for (const name of COPIED.filter((name) => existsSync(join(ROOT, name)))) {
    rmSync(join(folder, name), { recursive: true, force: true });
    cpSync(join(ROOT, name), join(folder, name), {
      recursive: true,
      filter: (path) => basename(path) !== "node_modules",
    });
  }
  for (const name of LEFT_OUT) rmSync(join(folder, name), { recursive: true, force: true });
  if (!existsSync(join(folder, "node_modules")))
    symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
}

export function buildWorkspace(name: "coverage" | "mutation"): Workspace {
  const folder = join(ROOT, "cache", name);
  copyProject(folder);

  const sites: Site[] = [];
  for (const file of [...listFiles(folder, "contracts", ".sol"), ...listFiles(folder, "test", ".sol")]) {
    let source = readFileSync(join(folder, file), "utf8");
    if (file.startsWith("contracts/")) {
      const probe = relative(dirname(file), "Probe.sol").replaceAll(sep, "/");
      source = `${instrument(file, source, sites, name === "coverage")}\nimport {Probe} from "${probe}";\n`;
    }
    // A probe makes a call, which a pure function may not.
    writeFileSync(join(folder, file), source.replace(/\bpure\b/g, "view"));
  }
  cpSync(fileURLToPath(new URL("Probe.sol", import.meta.url)), join(folder, "Probe.sol"));

  console.error(`Compiling the instrumented contracts in ${relative(ROOT, folder)}`);
  const hardhat = join(ROOT, "node_modules/hardhat/dist/src/cli.js");
  const build = spawnSync(process.execPath, [hardhat, "build"], { cwd: folder, encoding: "utf8", maxBuffer: 2 ** 26 });
  if (build.status !== 0) throw new Error(`The instrumented contracts do not compile:\n${build.stdout}${build.stderr}`);
  return { folder, sites };
}
