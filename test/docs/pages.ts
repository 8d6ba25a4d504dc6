import { readdirSync, readFileSync } from "node:fs";

const inFolder = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => `${folder}/${name}`);

/** The path of every Markdown file, from the repository's root. */
export const PAGES = [...readdirSync("."), ...inFolder("docs"), ...inFolder("fixtures")].filter((path) =>
  path.endsWith(".md"),
);

export const read = (path: string) => readFileSync(path, "utf8");

/** The code of each fenced block in that language. */
export const codeBlocks = (text: string, language: string) =>
  [...text.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, code]) => code);
