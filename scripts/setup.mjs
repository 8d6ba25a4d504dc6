// Installs and builds whatever `npm start` and `npm test` lack, and does nothing when all is in place.
// It runs before anything is installed, on Node 20 or later, so it starts with nothing but Node.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hashFiles, ROOT } from "./lib/files.mjs";

/**
 * Runs `command` in `folder` unless its lock file is the one that was installed last.
 * @param {string} folder
 * @param {string} command
 */
function installIfStale(folder, command) {
  const stamp = join(ROOT, folder, "node_modules", ".lock-hash");
  const wanted = hashFiles([join(folder, "package-lock.json")]);
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) return;

  console.error(`Installing packages in ${folder} …`);
  const { status } = spawnSync(command, { cwd: join(ROOT, folder), shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) {
    console.error(`error: \`${command}\` failed in ${folder}`);
    process.exit(1);
  }
  writeFileSync(stamp, wanted);
}

// Under a Node older than Hardhat's minimum, `npm ci` silently leaves out Hardhat's native EVM.
const [major = 0] = process.versions.node.split(".").map(Number);
// The project's own Node lives in node_modules, which `npm ci` deletes under it.
const runsFromProject = process.execPath.startsWith(join(ROOT, "node_modules"));
const npmCi = "npm ci --include=dev --include=optional";
installIfStale(".", major >= 24 && !runsFromProject ? npmCi : `npx -y -p node@24 -c "${npmCi}"`);

// bcoin's native add-ons do not build, and its JavaScript fall-backs need no install script.
if (process.argv.includes("--tests")) installIfStale("test/regtest-node", "npm ci --ignore-scripts");

// The build imports packages, which are only now in place.
const { buildIfStale } = await import("./lib/build.mjs");
await buildIfStale();
