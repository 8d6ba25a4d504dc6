import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect } from "chai";
import { openStore } from "../../../relayer/service/store/open.ts";
import { runCli } from "../../support/cli.ts";
import { useScratch } from "../../support/scratch.ts";

const sample = (name: string) => readFileSync(new URL(`../service/samples/${name}`, import.meta.url));
const TARGET = "0xe7f1725E7734CE288F8367e1Bb143E90bb3F0512";
const [DELIVERED, PARKED, WAITING, , LOST] = [1, 2, 3, 4, 5].map((n) => `a${n}`.repeat(32));

describe("btc-relay payments and dismiss", () => {
  const save = useScratch();
  let state: string;
  let files = 0;
  const run = (...args: unknown[]) => runCli([...args, "--state", state]);
  const listed = async (...args: unknown[]) => (await run("payments", "--json", ...args)).json.payments;
  beforeEach(() => void (state = save(`state-${files++}`, sample("state-v2.sqlite"))));

  it("lists the newest first, with no node and no key", async () => {
    const payments = await listed();
    expect(payments.map(({ status }) => status).join()).to.equal("dismissed,stale,lost,dust,waiting,parked,delivered");
    expect(payments[4]).to.include({ txid: WAITING, target: TARGET, height: 25, amount: 5000, transactionHash: null });
    expect((await run("payments", PARKED)).stdout).to.match(/ parked +25 +\? sat {2}reverted with no reason\n$/);
  });

  it("picks by txid and status as they are typed, and by number", async () => {
    expect((await listed(` 0x${LOST.toUpperCase()}`, "--status", "Lost")).map(({ txid }) => txid)).to.deep.equal([
      LOST,
    ]);
    expect(await listed(LOST, "--status", "parked")).to.deep.equal([]);
    expect(await listed("--limit", 2)).to.have.length(2);
  });

  it("prints one JSON object however many there are", async () => {
    const store = await openStore(state, "edit");
    const [{ address, block }] = store.payments.list();
    store.db.transaction(() => {
      for (let i = 0; i < 2_000; i++)
        store.payments.found({ txid: String(i).padStart(64, "0"), target: TARGET, address, block, amount: i });
    });
    store.close();
    expect(new Set((await listed()).map(({ txid }) => txid)).size).to.equal(2_007);
  });

  it("closes a parked or lost payment, and does not mind a second time", async () => {
    for (const txid of [PARKED, LOST, LOST]) {
      expect((await run("dismiss", txid, "--json")).json.payments[0]).to.include({ txid, status: "dismissed" });
    }
    expect(await listed("--status", "dismissed")).to.have.length(3);
  });

  for (const [args, code, message] of [
    [["dismiss", WAITING], 1, "is waiting, and only a parked or lost one can be dismissed"],
    [["dismiss", "0".repeat(64)], 1, "has no payment 0000"],
    [["dismiss", PARKED, "--target", `0x${"1".repeat(40)}`], 1, `has no payment ${PARKED} for 0x1111`],
    [["dismiss", "nonsense"], 2, "the txid must be"],
    [["payments", "--status", "gone"], 2, "--status must be"],
  ] as const) {
    it(`says that ${message.slice(0, 40)}`, async () => {
      const result = await run(...args);
      expect([result.code, result.stderr.includes(message)], result.stderr).to.deep.equal([code, true]);
    });
  }

  it("makes no state file", async () => {
    state += "-missing";
    for (const args of [["payments"], ["dismiss", PARKED]])
      expect((await run(...args)).stderr).to.include("there is no state file");
    expect(existsSync(state)).to.equal(false);
  });

  it("migrates a file of the first release only to change it", async () => {
    state = save("first.json", sample("state-v1.json"));
    expect(await listed()).to.have.length(2);
    expect([(await run("dismiss", DELIVERED)).code, existsSync(`${state}.v1`)]).to.deep.equal([1, false]);
    expect([(await run("dismiss", PARKED)).code, existsSync(`${state}.v1`)]).to.deep.equal([0, true]);
  });

  it("loads SQLite only to open a store", async () => {
    const modules = ["index.js", "testing/index.js", "cli/commands/run.js", "cli/commands/status.js"];
    const url = (name: string) => new URL(`../../../dist/${name}`, import.meta.url);
    const script = `
      const isLoaded = () => process.report.getReport().sharedObjects.some((name) => name.includes("libsql"));
      ${modules.map((name) => `await import("${url(name)}");`).join("")}
      const before = isLoaded();
      await (await import("${url("service/store/open.js")}")).openStore(process.argv[1], "read");
      console.log(before, isLoaded());`;
    const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script, state]);
    expect(stdout).to.equal("false true\n");
  });
});
