import { readFileSync } from "node:fs";
import { expect } from "chai";
import { BUDGETS, GLAMSTERDAM_BUDGETS, MEASURES } from "../../bench/gas/baseline.ts";
import { fixturesWorkload, mainnetWorkload } from "../../bench/gas/chains.ts";
import { measureGas } from "../../bench/gas/figures.ts";
import { records } from "../../bench/gas/records.ts";
import { dataPath, itWithData } from "../support/shared-data.ts";

async function expectRecorded(workload) {
  const figures = await measureGas(workload);
  for (const [path, text] of records(workload, figures)) {
    expect(readFileSync(path, "utf8"), `${path} is out of date: run \`npm run bench gas\``).to.equal(text);
  }
  return figures;
}

describe("gas", function () {
  this.timeout(300_000);

  it("is what the snapshot says, on the fixtures", async () => {
    await expectRecorded(fixturesWorkload());
  });

  itWithData("is what the snapshot and the docs say, and within budget, on mainnet", async () => {
    const figures = await expectRecorded(mainnetWorkload(dataPath()));

    for (const kind of ["full", "lite"]) {
      for (const measure of Object.keys(MEASURES)) {
        expect(figures[kind][measure], `${kind} ${measure}`).to.be.at.most(BUDGETS[kind][measure]);
        const budget = GLAMSTERDAM_BUDGETS[kind][measure];
        expect(figures.glamsterdam[kind][measure], `${kind} ${measure}, Glamsterdam`).to.be.at.most(budget);
      }
      expect(figures[kind].paymentInTen, `${kind} relayTxs`).to.be.at.most(BUDGETS.paymentInTen);
    }
    expect(figures.lite.oldProofWorst).to.be.at.most(BUDGETS.oldProofWorst);
    expect(figures.full.classicVerify).to.be.at.most(BUDGETS.classicVerify);
  });
});
