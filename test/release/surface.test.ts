import { readdirSync, readFileSync } from "node:fs";
import { expect } from "chai";
import { PARTS, render, snapshotPath } from "./surface/index.ts";

const ADVICE = "names are only ever added; to record a new one, run `npm run snapshots`";
/** A copy of each release's snapshots, which is never rewritten. */
const RELEASED = "test/release/released";

/** Each line of a snapshot, after its heading. */
function entriesOf(path: string) {
  return readFileSync(path, "utf8")
    .split(/^# /m)
    .map((section) => section.trim().split(/\r?\n/))
    .flatMap(([heading, ...lines]) => lines.map((line) => `${heading} › ${line.trim()}`));
}

describe("the public names", () => {
  for (const part of Object.keys(PARTS)) {
    it(`are those of ${snapshotPath(part)}`, async () => {
      expect(await render(part), ADVICE).to.equal(readFileSync(snapshotPath(part), "utf8"));
    });
  }

  for (const version of readdirSync(RELEASED)) {
    const released = (part: string) => entriesOf(`${RELEASED}/${version}/${part}.txt`);

    for (const part of Object.keys(PARTS)) {
      it(`include all the ${part} of release ${version}`, () => {
        const present = new Set(entriesOf(snapshotPath(part)));
        expect(released(part).filter((entry) => !present.has(entry))).to.deep.equal([]);
      });
    }
  }
});
