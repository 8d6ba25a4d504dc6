// The manual's reference tables. Each stands after `<!-- generated:NAME ARGUMENTS -->`, and `npm run docs` rewrites it.
import { format, resolveConfig } from "prettier";
import { registeredMetrics } from "../../release/surface/service.ts";
import { PAGES, read } from "../pages.ts";
import { commands, flags, marked, settings } from "./command-line.ts";
import { code, table } from "./markdown.ts";
import { actions, errorClasses, helpers } from "./sdk.ts";
import { contractErrors, events, functions } from "./solidity.ts";

const MARKED = /(<!-- generated:(.+?) -->)\n+(?:\|.*\n)*/g;

async function metricsTable() {
  const rows = [];
  for (const metric of await registeredMetrics()) {
    const [label] = metric.labelNames;
    const known = (await metric.get()).values.map(({ labels }) => code(labels[label]));
    // The codes of /healthz have a table of their own.
    const values = label && label !== "code" ? ` ${code(label)}: ${known.join(", ")}.` : "";
    rows.push([code(metric.name + (label ? `{${label}}` : "")), marked(metric.help) + values]);
  }
  return table(["metric", "meaning"], rows);
}

export const GENERATED_PAGES = PAGES.filter((page) => read(page).match(MARKED));

/** What `page` should hold. */
export async function regenerate(page: string) {
  const metrics = await metricsTable();
  const tables: Record<string, (page: string, ...args: string[]) => string> = {
    commands,
    flags,
    settings,
    metrics: () => metrics,
    functions,
    events,
    "contract-errors": contractErrors,
    actions,
    helpers,
    "error-classes": errorClasses,
  };
  const text = read(page).replace(MARKED, (_, mark: string, words: string) => {
    const [name, ...args] = words.split(" ");
    if (!tables[name]) throw new Error(`${page}: no table is named ${name}`);
    // Without a blank line, the next paragraph would become rows of the table.
    return `${mark}\n\n${tables[name](page, ...args)}\n`;
  });
  return format(text, { ...(await resolveConfig(page)), filepath: page });
}
