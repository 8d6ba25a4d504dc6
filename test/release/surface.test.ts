import { readFileSync } from "node:fs";
import { expect } from "chai";
import { PARTS, render, snapshotPath } from "./surface/index.ts";

const ADVICE = "names are only ever added; to record a new one, run `npm run snapshots`";

describe("the public names", () => {
  for (const part of Object.keys(PARTS)) {
    it(`are those of ${snapshotPath(part)}`, async () => {
      expect(await render(part), ADVICE).to.equal(readFileSync(snapshotPath(part), "utf8"));
    });
  }
});
