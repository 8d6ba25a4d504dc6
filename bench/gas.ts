import { writeFileSync } from "node:fs";
import { BUDGETS, GLAMSTERDAM_BUDGETS, PEERS } from "./gas/baseline.ts";
import { fixturesWorkload, mainnetWorkload, type Workload } from "./gas/chains.ts";
import { type Figures, measureGas } from "./gas/figures.ts";
import { records } from "./gas/records.ts";
import { comparisonTable, detailTable } from "./gas/tables.ts";

async function measureAndRecord(workload: Workload): Promise<Figures> {
  const figures = await measureGas(workload);
  for (const [path, text] of records(workload, figures)) writeFileSync(path, text);
  return figures;
}

/** Measures gas, prints it beside the other relays', and rewrites the snapshots, the chart and the docs' tables. */
export async function run(): Promise<void> {
  const folder = process.env.BTC_RELAY_TEST_DATA;
  const onFixtures = await measureAndRecord(fixturesWorkload());
  const figures = folder ? await measureAndRecord(mainnetWorkload(folder)) : onFixtures;

  console.log(
    folder
      ? "Gas, on mainnet headers from 824,600 and a 12-level branch\n"
      : "Gas, on the project's testnet3 fixtures and a 5-level branch, since BTC_RELAY_TEST_DATA is not set.\n" +
          "The budgets and the other relays' figures are for mainnet blocks, so they compare only roughly.\n",
  );
  console.log(`Osaka\n\n${comparisonTable(figures, [BUDGETS.lite, BUDGETS.full, ...PEERS])}\n`);
  console.log(`Glamsterdam\n\n${comparisonTable(figures.glamsterdam, Object.values(GLAMSTERDAM_BUDGETS))}\n`);
  console.log(detailTable(figures));
}

if (import.meta.main) await run();
