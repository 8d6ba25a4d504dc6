import { expect } from "chai";
import { parseGwei } from "viem";
import { faultRun, FEE_CEILING_GWEI } from "../support/service/fault-run.ts";

const SEED = process.env.BTC_RELAY_TEST_SEED ?? "1";
const LAPS = Number(process.env.BTC_RELAY_TEST_FAULT_LAPS ?? 1);

describe(`the fault run, with seed ${SEED}`, () => {
  for (const kind of ["full", "lite"] as const) {
    it(`leaves a ${kind} relay level, with every payment delivered exactly once`, async function () {
      this.timeout((LAPS + 1) * 300_000);
      const result = await faultRun(kind, SEED, LAPS);

      expect(result.ownExits, "relayers that ended by themselves").to.deep.equal([]);
      expect(result.relayTip).to.include(result.sourceTip);
      expect(result.deliveries, result.history.join("; ")).to.deep.equal(Array(3 + 4 * result.history.length).fill(1));
      expect(result.wasKilledMigrating, "killed during the migration").to.equal(true);
      expect(result.largestBatch).to.be.above(1);
      expect(Number(result.highestOffer)).to.be.within(1, Number(parseGwei(String(FEE_CEILING_GWEI))));
      expect(result.exitCodes, "exit codes after SIGTERM").to.deep.equal([0, 0]);
      expect(result.met).to.include.keys("late node", "never mined");
      const parked = result.log.split("\n").filter((line) => line.includes("parked a payment"));
      expect([...new Set(parked.map((line) => JSON.parse(line).txid))]).to.have.members(result.shunned);
      for (const line of result.log.trimEnd().split("\n")) expect(line).to.match(/^\{"level":.*\}$/);
      for (const secret of result.secrets) expect(result.log).not.to.include(secret);
    });
  }
});
