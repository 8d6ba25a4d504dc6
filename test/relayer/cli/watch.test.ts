import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { getAddress } from "viem";
import { addAnnouncement } from "../../../relayer/service/watches/announcements.ts";
import { saveNetwork } from "../../../relayer/service/watches/progress.ts";
import { openStore } from "../../../relayer/service/store/open.ts";
import { runCli } from "../../support/cli.ts";
import { savedForms, useScratch } from "../../support/scratch.ts";
import { addressOf, scriptOf } from "../service/watches/fixture.ts";

const [A, B, C] = [1, 2, 3].map(addressOf);
const MAINNET = "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4";
const TARGET = getAddress(`0x${"ab".repeat(20)}`);
const OTHER = getAddress(`0x${"cd".repeat(20)}`);

describe("btc-relay watch", () => {
  const save = useScratch();
  let state: string;
  let states = 0;

  const watch = (...args: (string | number)[]) => runCli(["watch", ...args, "--state", state]);
  const listed = async () =>
    (await watch("list", "--json")).json.watches.map(({ address, target, from }) => [address, target, from]);

  beforeEach(() => void (state = join(dirname(save("any", "")), `state-${states++}`)));

  it("adds, lists and removes with no node and no relayer", async () => {
    const added = await watch("add", `${A}=${TARGET}`, `${A}=${OTHER}`, `${B}=${TARGET}`, "--from", "1,000", "--json");
    expect(added.json).to.deep.equal({ added: 3, unchanged: 0, total: 3 });
    expect((await watch("list", "--json")).json.watches[0]).to.deep.equal({
      address: A,
      script: `0x${scriptOf(1).toString("hex")}`,
      target: TARGET,
      from: 1000,
      origin: "command",
    });
    expect((await watch("remove", `${B}=${TARGET}`, "--json")).json).to.deep.equal({ removed: 1, total: 2 });
    expect((await watch("remove", A.toUpperCase(), "--json")).json).to.deep.equal({ removed: 2, total: 0 });
    expect(await listed()).to.deep.equal([]);
  });

  it("lowers a start height, and never raises one", async () => {
    await watch("add", `${A}=${TARGET}`, "--from", 50);
    for (const again of [[], ["--from", 50], ["--from", 60]]) {
      const { json } = await watch(
        "add",
        `bitcoin:${A.toUpperCase()}?amount=1=${TARGET.toLowerCase()}`,
        ...again,
        "--json",
      );
      expect(json).to.include({ added: 0, unchanged: 1 });
    }
    await watch("add", `${A}=${TARGET}`, "--from", 40);
    expect(await listed()).to.deep.equal([[A, TARGET, 40]]);
  });

  const typed = `# customers\n\n  ${A} = ${TARGET}  # Alice\n\u200b${B}=${TARGET.slice(2)}\n${C}\t${OTHER}`;
  const files = {
    ...savedForms(typed),
    CSV: `"address","target"\r\n"${A}","${TARGET}"\r\n${B};${TARGET};\r\n${C}, ${OTHER},\r\n,,\r\n`,
    "CSV with Excel's first line": `sep=;\naddress;target\n${A};${TARGET}\n${B};${TARGET}\n${C};${OTHER}\n`,
    "columns in the other order": `Target\tAddress\n${TARGET}\t${A}\n${TARGET}\t${B}\n\t\n${OTHER}\t${C}\n`,
    "a table with further columns": [
      "order,name,address,refund,target",
      `#1,"Doe, ""J"", Jr",${A},${OTHER},${TARGET}`,
      `,O'Neil, "${B}" ,,${TARGET},`,
      `#3,5" disks,${C},${TARGET},${OTHER}`,
    ].join("\n"),
  };
  for (const [form, content] of Object.entries(files)) {
    it(`reads a file saved as ${form}`, async () => {
      await watch("add", "--file", save("watches.txt", content));
      expect(await listed()).to.deep.equal([
        [A, TARGET, null],
        [B, TARGET, null],
        [C, OTHER, null],
      ]);
    });
  }

  it("takes back its own list, of more than one page", async () => {
    const lines = Array.from({ length: 2_001 }, (_, i) => `${addressOf(i)}=${TARGET}`);
    await watch("add", "--file", save("many.txt", lines.join("\n")));
    expect(await listed()).to.have.length(lines.length);
    const last = (await watch("list")).stdout.split("\n").slice(-3).join("\n");
    expect((await watch("remove", "--file", save("list.txt", last), "--json")).json).to.include({ removed: 2 });
  });

  for (const [line, message] of [
    [A, "line 2, must be ADDRESS=TARGET"],
    [`${A}=${TARGET}=100`, "line 2, must be ADDRESS=TARGET"],
    [`${A}=0x12`, "line 2, must have as its target an EVM address"],
    [`${A}x=${TARGET}`, `line 2, is wrong: "${A}x" is not a Bitcoin address`],
    [`${MAINNET}=${TARGET}`, "is an address on mainnet, not on regtest"],
    ["x".repeat(3000), "line 2, is longer than 2000 characters"],
  ]) {
    it(`adds nothing, and makes no state file, if ${message.slice(0, 50)}`, async () => {
      const { code, stderr } = await watch("add", "--file", save("bad.txt", `${B}=${TARGET}\n${line}\n`));
      expect(stderr).to.include(message);
      expect([code, existsSync(state)]).to.deep.equal([2, false]);
    });
  }

  for (const [table, message] of [
    [`address,target,From\n${A},${TARGET},100`, 'line 1, has a column "from", but the file gives no start heights'],
    [`address,target,target\n${A},${TARGET},${OTHER}`, "line 1, has two columns named target"],
    [`address,name,refund,target\n${A},Doe, J,${OTHER},${TARGET}`, "line 2, has more cells than the heading"],
    [`name,address,target\nDoe,,${TARGET}`, "line 2, must have as its address a Bitcoin address"],
    [`name,address,target\nDoe,,`, "line 2, must have as its address a Bitcoin address"],
    [`name,address,target\nDoe,${A},`, "line 2, must be ADDRESS=TARGET"],
  ]) {
    it(`refuses the table ${JSON.stringify(table.replace(/\w{40,}/g, "…"))}`, async () => {
      const { code, stderr } = await watch("add", "--file", save("table.csv", table));
      expect(stderr).to.include(message);
      expect([code, existsSync(state)]).to.deep.equal([2, false]);
    });
  }

  it("says what is missing", async () => {
    const cases: [string[], number, string][] = [
      [["drop"], 2, "must be one of add, remove, list"],
      [["add"], 2, "no watch was given"],
      [["add", "--file", save("empty.txt", "# none\n")], 2, "has no watch in it"],
      [["add", "--file", `${state}.txt`], 1, "there is no such file"],
      [["list"], 1, "there is no state file"],
      [["remove", A], 1, "there is no state file"],
    ];
    for (const [args, code, message] of cases) {
      const result = await watch(...args);
      expect([result.code, result.stderr.includes(message)], result.stderr).to.deep.equal([code, true]);
    }
    expect(existsSync(state)).to.equal(false);
  });

  it("warns of a target whose checksum fails, where it has no node to ask", async () => {
    const { code, stderr } = await watch("add", `${A}=0xAb${"ab".repeat(19)}`);
    expect([code, /checksum of target 0xabab.* fails/.test(stderr)]).to.deep.equal([0, true]);
  });

  it("works beside a relayer, holds to its network, and takes back nothing that a contract has announced", async () => {
    const store = await openStore(state, "relayer");
    try {
      saveNetwork(store.db, "regtest");
      const place = { index: 0, blockNumber: 1, blockHash: "0x01", logIndex: 0 } as const;
      addAnnouncement(store.db, OTHER, { ...place, script: scriptOf(1), address: A, from: 5 });

      expect((await watch("add", `${MAINNET}=${TARGET}`)).stderr).to.include("not on regtest");
      expect((await watch("add", `${B}=${TARGET}`)).code).to.equal(0);
      const { code, stderr } = await watch("remove", A);
      expect([code, stderr]).to.deep.equal([
        1,
        `error: nothing was removed: ${A} stays watched for ${OTHER}, which announced it\n`,
      ]);
      expect((await watch("list")).stdout).to.equal(
        `${A}=${OTHER}  # contract, from 5\n${B}=${TARGET}  # command, from the relayer's next round\n`,
      );
    } finally {
      store.close();
    }
  });
});
