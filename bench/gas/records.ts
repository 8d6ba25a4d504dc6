import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { drawChart } from "./chart.ts";
import type { Workload } from "./chains.ts";
import type { Figures } from "./figures.ts";
import { comparisonTable, detailTable, yearTable } from "./tables.ts";

const pathOf = (name: string): string => fileURLToPath(new URL(`../../${name}`, import.meta.url));

/** A page with the table after each `<!-- gas:NAME -->` replaced. */
function withTables(path: string, figures: Figures): string {
  const tables: Record<string, string> = {
    comparison: comparisonTable(figures),
    glamsterdam: comparisonTable(figures.glamsterdam, []),
    detail: detailTable(figures),
    year: yearTable(figures),
  };
  const marked = /(<!-- gas:(\w+) -->\n\n)(?:\|.*\n)*/g;
  return readFileSync(path, "utf8").replace(marked, (_, mark: string, name: string) => `${mark}${tables[name]}\n`);
}

/** What each file that records these figures should hold, by its path. */
export function records(workload: Workload, figures: Figures): Map<string, string> {
  const files = new Map([
    [pathOf(`bench/gas/${workload.name}.snapshot.json`), `${JSON.stringify(figures, null, 2)}\n`],
  ]);
  if (workload.name !== "mainnet") return files;

  files.set(pathOf("docs/trust/gas.svg"), drawChart(figures));
  for (const path of ["docs/trust/gas.md", "README.md"].map(pathOf)) files.set(path, withTables(path, figures));
  return files;
}
