import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { FETCHED, NOT_FETCHED } from "../../scripts/test-data/catalog.ts";

/** The folder of real chain data, recorded replies and test vectors, which are not in the repository. */
const folder = process.env.BTC_RELAY_TEST_DATA;

if (folder && !existsSync(join(folder, "chain"))) {
  throw new Error(`BTC_RELAY_TEST_DATA is ${folder}, which has no chain/ folder`);
}

export const hasTestData = Boolean(folder);

class MissingData extends Error {}

let isInTest = false;

/** Inside a test or hook, it skips that if the folder lacks this part of the data, as one built from a node does. */
export function dataPath(...parts: string[]) {
  const name = parts.join("/");
  const isKnown = FETCHED.some(({ path }) => path === name) || NOT_FETCHED.some((part) => name.startsWith(part));
  const path = resolve(folder ?? "", name);
  const part = NOT_FETCHED.find((start) => name.startsWith(start)) ?? name;
  if (isInTest && isKnown && !existsSync(resolve(folder ?? "", part))) throw new MissingData(name);
  return path;
}

/** For a test that reads the whole folder, and counts on these networks' files. */
export function needNetworks(...networks: string[]) {
  for (const { path, network } of FETCHED) if (networks.includes(network)) dataPath(path);
}

function skipIfMissing(runnable: Mocha.Runnable) {
  const { fn } = runnable;
  if (!fn) return;
  runnable.fn = async function (this: Mocha.Context) {
    isInTest = true;
    try {
      await (fn as Mocha.AsyncFunc).call(this);
    } catch (error) {
      if (error instanceof MissingData) this.skip();
      throw error;
    } finally {
      isInTest = false;
    }
  };
}

function skipAllIfMissing(suite) {
  for (const runnable of [...suite._beforeAll, ...suite._beforeEach, ...suite.tests]) skipIfMissing(runnable);
  suite.suites.forEach(skipAllIfMissing);
}

/** The exchanges of a recording that has one JSON object a line. */
export const recordedLines = (server: string, name: string) =>
  readFileSync(dataPath("replies", server, `${name}.jsonl`), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

/** `it` for a test that reads the data: reported as skipped without it. Read files inside the test or a hook. */
export function itWithData(title: string, body: Mocha.AsyncFunc) {
  const test = (hasTestData ? it : it.skip)(title, body);
  skipIfMissing(test);
  return test;
}

/** `describe` for a suite that reads the data. Its body runs even when skipped, so read files in tests and hooks. */
export function describeWithData(title: string, body: () => void) {
  const suite = (hasTestData ? describe : describe.skip)(title, body);
  skipAllIfMissing(suite);
  return suite;
}
