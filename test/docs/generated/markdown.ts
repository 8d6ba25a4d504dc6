import { dirname, relative } from "node:path";

export const code = (text: string) => `\`${text}\``;

/** A link from `page` to a file. Both paths are from the repository's root. */
export const link = (page: string, text: string, path: string) => `[${text}](${relative(dirname(page), path)})`;

/** Prettier aligns the columns afterwards. */
export function table(head: string[], rows: string[][]) {
  const line = (cells: string[]) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |\n`;
  if (rows.length === 0) throw new Error(`the table of ${head[0]} has no rows`);
  return [head, head.map(() => "-"), ...rows].map(line).join("");
}
