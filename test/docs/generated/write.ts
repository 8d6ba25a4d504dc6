// `npm run docs`: rewrites the manual's generated tables, and the README's copy of what the demo prints.
import { writeFileSync } from "node:fs";
import { runCli } from "../../support/cli.ts";
import { codeBlocks, read } from "../pages.ts";
import { GENERATED_PAGES, regenerate } from "./index.ts";

for (const page of GENERATED_PAGES) writeFileSync(page, await regenerate(page));

const demo = await runCli(["demo"]);
if (demo.code !== 0) throw new Error(demo.stderr);
const readme = read("README.md");
writeFileSync("README.md", readme.replace(codeBlocks(readme, "text")[0], `${demo.stdout.trim()}\n`));
