import { execFile } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

/** This process's variables, without those that npm and the tests have added. */
export function userEnvironment() {
  const own = /^(npm_(?!config_(registry|cache)$)|BTC_RELAY_|NODE$|INIT_CWD$)/;
  return { ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !own.test(name))), NO_COLOR: "1" };
}

/** Runs a program to its end. If it fails, the error has all that it printed. */
export async function run(program: string, args: string[], { cwd = ".", env = userEnvironment() } = {}) {
  return promisify(execFile)(program, args.map(String), { cwd, env, maxBuffer: 2 ** 26 }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
}

/** A folder outside the checkout, for the enclosing suite. The function gives a path in it. */
export function useFolder() {
  let folder: string;
  before(() => void (folder = realpathSync(mkdtempSync(join(tmpdir(), "btc-relay-")))));
  after(() => rmSync(folder, { recursive: true, force: true }));
  return (...parts: string[]) => join(folder, ...parts);
}
