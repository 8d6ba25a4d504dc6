import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { buildIfStale } from "../../../scripts/lib/build.mjs";
import { run } from "./run.ts";

/** Packs the checkout into `folder`, and gives the tarball's path. */
export async function pack(folder: string) {
  await buildIfStale();
  const { stdout } = await run("npm", ["pack", "--silent", "--ignore-scripts", "--pack-destination", folder]);
  return join(folder, stdout.trim());
}

const isBuiltFromSource = (file: string) =>
  /^dist\/.*\.(js|d\.ts)$/.test(file) && existsSync(file.replace(/^dist(.*)\.(js|d\.ts)$/, "relayer$1.ts"));

const KINDS_OF_FILE = [
  /^(package\.json|README\.md|LICENSE)$/,
  /^contracts\/((adapters|base|examples|interfaces|libraries|testing)\/)?\w+\.sol$/,
  /^contracts\/compiler\.json$/,
  /^dist\/solc-input\/\w+\.json$/,
  /^dist\/web\/page\/(index\.html|page\.js|page\.css|icon\.svg)$/,
  /^fixtures\/(README\.md|LICENSE|testnet3\/[\w-]+\.bin)$/,
  { test: isBuiltFromSource },
];

export const filesIn = (folder: string) =>
  readdirSync(folder, { recursive: true }).filter(
    (path) => !path.startsWith("node_modules") && statSync(join(folder, path)).isFile(),
  );

export function expectOnlyPackageFiles(folder: string) {
  const files = filesIn(folder);
  expect(files.filter((file) => !KINDS_OF_FILE.some((kind) => kind.test(file)))).to.deep.equal([]);
  expect(KINDS_OF_FILE.filter((kind) => !files.some((file) => kind.test(file)))).to.deep.equal([]);

  const { bin, exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const entries = Object.values(exports).flatMap((target) => (target.default ? [target.default, target.types] : []));
  expect(files).to.include.members([...Object.values(bin), ...entries].map((path) => join(path)));
  expect(files).to.include.members(filesIn("contracts").map((path) => join("contracts", path)));
}
