// A user's machine: a Node of a given version, npm, git, and nothing of this checkout.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { run, userEnvironment } from "../support/run.ts";

const PATH = process.env.PATH.split(delimiter);

const isNode = (path: string, major: number) =>
  spawnSync(path, ["--version"], { encoding: "utf8" }).stdout?.startsWith(`v${major}.`);

/** Variables under which `node` has this major version: one on the PATH, or else npm's package, put in `folder`. */
export async function withNode(major: number, folder: string) {
  const bin = join(folder, "bin");
  mkdirSync(bin, { recursive: true });
  let node = PATH.map((entry) => join(entry, "node")).find((path) => isNode(path, major));
  if (!node) {
    await createProject(folder, [`node@${major}`], userEnvironment());
    node = join(folder, "node_modules/.bin/node");
  }
  symlinkSync(realpathSync(node), join(bin, "node"));
  const plain = PATH.filter((entry) => !entry.includes("node_modules"));
  return { ...userEnvironment(), PATH: [bin, ...plain].join(delimiter) };
}

export async function createProject(folder: string, packages: string[], env) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), '{ "private": true, "type": "module" }');
  await run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", ...packages], { cwd: folder, env });
}

/** Makes `folder` a repository of the checkout's files as they are now, committed or not. */
export async function createRepository(folder: string) {
  const { stdout } = await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of stdout.split("\0").filter(existsSync)) cpSync(file, join(folder, file));
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "Copy"]])
    await run("git", args, { cwd: folder });
}

/** `name@version`, at the version that this project is developed with. */
export const pinned = (name: string) =>
  `${name}@${JSON.parse(readFileSync(`node_modules/${name}/package.json`, "utf8")).version}`;
