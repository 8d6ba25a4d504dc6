import { expect } from "chai";
import { runCli, spawnCli } from "../../support/cli.ts";

describe("demo", () => {
  it("deploys, syncs, proves and relays a real payment, refuses a tampered one, and exits", async () => {
    const { code, stdout, stderr } = await spawnCli(["demo"]).exited;
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: "" });
    expect(stdout).to.match(/^sync +144 headers checked, up to block 406, .* [\d,]+ gas$/m);
    expect(stdout).to.match(/^prove +transaction 558b3e19b720bed8… is in block 401, with 6 confirmations$/m);
    expect(stdout).to.match(/^relay +.* 1,000,128 satoshis +[\d,]+ gas$/m);
    expect(stdout).to.match(/^tamper +.* refused: MerkleRootMismatch$/m);
  });

  it("takes a deposit and a withdrawal through the example bridge under --bridge", async () => {
    const { steps } = (await runCli(["demo", "--bridge", "--json"])).json;
    expect(steps.map(({ step }) => step).join(" ")).to.equal(
      "start deploy deploy address pay mint replay burn pay close change supply",
    );
    expect(steps.at(-1).text).to.match(/^300,000 units/);

    const both = await runCli(["demo", "--bridge", "--serve"]);
    expect([both.code, both.stderr]).to.deep.equal([
      2,
      "error: --serve shows the testnet3 demo, and cannot go with --bridge\n",
    ]);
  });

  it("ends at once when it is interrupted", async () => {
    const demo = spawnCli(["demo"]);
    await demo.waitFor(/^start /);
    expect(await demo.stop()).to.include({ code: 1, stderr: "error: the demo was interrupted\n" });
  });

  it("prints one object under --json, and touches no chain that the settings name", async () => {
    const { json } = await runCli(["demo", "--json"], {
      BTC_RELAY_PRIVATE_KEY: "no key",
      BTC_RELAY_SOURCE: "file:nowhere",
    });
    expect(json.steps.map(({ step }) => step).join(" ")).to.equal(
      "start deploy sync prove deploy relay tamper deploy sync",
    );
  });
});
