import { existsSync } from "node:fs";
import { join, resolve } from "node:path";

/** The folder of real chain data (`chain/`) and recorded replies (`replies/`) that is too large for the repository. */
const folder = process.env.BTC_RELAY_TEST_DATA;

if (folder && !existsSync(join(folder, "chain"))) {
  throw new Error(`BTC_RELAY_TEST_DATA is ${folder}, which has no chain/ folder`);
}

export const hasTestData = Boolean(folder);

export const dataPath = (...parts: string[]) => resolve(folder ?? "", ...parts);

/** `it` for a test that reads the data: reported as skipped without it. Read files inside the test or a hook. */
export const itWithData = (title: string, test: Mocha.AsyncFunc | Mocha.Func) =>
  (hasTestData ? it : it.skip)(title, test);

/** `describe` for a suite that reads the data. Its body runs even when skipped, so read files in tests and hooks. */
export const describeWithData = (title: string, body: () => void) =>
  (hasTestData ? describe : describe.skip)(title, body);
