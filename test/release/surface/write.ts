// `npm run snapshots`: records the public names as they are now.
import { writeFileSync } from "node:fs";
import { PARTS, render, snapshotPath } from "./index.ts";

for (const part of Object.keys(PARTS)) writeFileSync(snapshotPath(part), await render(part));
console.log("Read `git diff test/release/snapshots`: a line that is gone or changed breaks somebody's program.");
