import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import { PAYMENTS, paymentsFormat } from "../../../relayer/service/payments/state.ts";
import { acquireLock } from "../../../relayer/service/state/lock.ts";
import { openStateFile, readStateFile } from "../../../relayer/service/state/state-file.ts";
import { rejectionOf } from "../../support/service/wait.ts";

const SAMPLE = readFileSync(new URL("samples/state-v1.json", import.meta.url), "utf8");
const RELAY = JSON.parse(SAMPLE).relay;

describe("the state file", () => {
  let folder: string;
  let path: string;

  async function openPayments(text: string | Buffer) {
    writeFileSync(path, text);
    const file = await openStateFile(path);
    try {
      await file.bind(RELAY);
      const section = file.open(PAYMENTS, paymentsFormat);
      await section.save();
      return section.value;
    } finally {
      await file.close();
    }
  }

  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
    path = join(folder, "state.json");
  });
  afterEach(() => rmSync(folder, { recursive: true }));

  it("opens the saved sample of version 1, and writes it back with nothing lost", async () => {
    const { payments, watches } = await openPayments(SAMPLE);
    expect(payments.map(({ status }) => status)).to.deep.equal(["delivered", "parked"]);
    expect(watches[0]).to.include({ from: 21, next: 26 });
    expect(JSON.parse(readFileSync(path, "utf8"))).to.deep.equal(JSON.parse(SAMPLE));
    expect(readdirSync(folder)).to.deep.equal(["state.json"]);
  });

  it("reads the same after a Windows editor has saved it", async () => {
    const saved = Buffer.from(`\ufeff${SAMPLE.replaceAll("\n", "\r\n")}`, "utf16le");
    expect(await openPayments(saved)).to.deep.equal(JSON.parse(SAMPLE).jobs.payments.state);
  });

  it("keeps the section of a job that is not running", async () => {
    const other = { version: 7, state: { anything: [1] } };
    await openPayments(JSON.stringify({ ...JSON.parse(SAMPLE), jobs: { other } }));
    expect(JSON.parse(readFileSync(path, "utf8")).jobs.other).to.deep.equal(other);
  });

  for (const [what, text, message] of [
    ["an empty file", "", "is damaged: it is empty"],
    ["half a file", SAMPLE.slice(0, 500), "is damaged: it is not JSON"],
    ["zeros", Buffer.alloc(512), "is damaged: it is not JSON"],
    ["bytes that are no text", Buffer.from([0x7b, 0xff, 0xfd, 0x80]), "is damaged: it is not text"],
    ["some other JSON", "{}", "is damaged: at format"],
    ["a wrong value", SAMPLE.replace('"parked"', '"lost"'), "is damaged: at jobs.payments.state.payments.1.status"],
    [
      "a later version",
      SAMPLE.replace('"version": 1', '"version": 2'),
      "has version 2, and this release reads version 1",
    ],
    ["a later section", SAMPLE.replace(/(?<="payments": \{\s+"version": )1/, "3"), "has version 3"],
    ["another chain's file", SAMPLE.replace("31337", "1"), `belongs to relay ${RELAY.address} on chain 1, not`],
    ["another relay's file", SAMPLE.replace(RELAY.address, `0x${"1".repeat(40)}`), "belongs to relay 0x1111"],
    ["the file of an earlier relay at this address", SAMPLE.replace("c1c1", "d1d1"), "with checkpoint d1d1"],
  ] as const) {
    it(`reports ${what}, and leaves it as it is`, async () => {
      const error = await rejectionOf(openPayments(text));
      expect(error.name).to.equal("StateFileError");
      expect(error.message).to.include(message).and.include(path);
      expect(readFileSync(path).equals(Buffer.from(text))).to.equal(true);
      expect(readdirSync(folder)).to.deep.equal(["state.json"]);
    });
  }

  it("is whole whenever it is read during saves", async () => {
    const file = await openStateFile(path);
    await file.bind(RELAY);
    const section = file.open(PAYMENTS, paymentsFormat);
    section.value.trail = Array.from({ length: 3000 }, (_, height) => ({ height, hash: RELAY.checkpoint }));
    await section.save();
    let saving = true;
    const saves = Promise.all(Array.from({ length: 10 }, () => section.save())).finally(() => (saving = false));
    while (saving) expect((await readStateFile(path))!.read(PAYMENTS, paymentsFormat).trail).to.have.length(3000);
    await saves.finally(() => file.close());
  });

  it("keeps the old contents when a save fails", async () => {
    mkdirSync(`${path}.tmp`);
    expect((await rejectionOf(openPayments(SAMPLE))).message).to.equal(`cannot write the state file ${path}: EISDIR`);
    expect(readFileSync(path, "utf8")).to.equal(SAMPLE);
  });

  describe("its lock", () => {
    it("keeps out a second opener, through a link too, but no reader", async () => {
      writeFileSync(path, SAMPLE);
      symlinkSync(path, join(folder, "link.json"));
      const file = await openStateFile(path);
      const error = await rejectionOf(openStateFile(join(folder, "link.json")));
      expect(error.name).to.equal("LockedError");
      expect(error.message).to.include(`process ${process.pid}`);
      expect((await readStateFile(path))!.relay).to.deep.equal(RELAY);
      await file.close();
      await (await openStateFile(path)).close();
    });

    it("goes to exactly one of several takers once its holder is killed", async () => {
      const module = new URL("../../../relayer/service/state/lock.ts", import.meta.url);
      const script = `await (await import("${module}")).acquireLock(process.argv[1]); console.log(); setInterval(() => {}, 1e6)`;
      const holder = spawn(process.execPath, ["--input-type=module", "-e", script, path]);
      try {
        await once(holder.stdout, "data");
        expect((await rejectionOf(acquireLock(path))).message).to.include(`process ${holder.pid}`);
      } finally {
        holder.kill("SIGKILL");
      }
      await once(holder, "exit");

      const results = await Promise.allSettled([1, 2, 3].map(() => acquireLock(path)));
      const locks = results.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
      expect(locks.map((lock) => lock.isHeld())).to.deep.equal([true]);
      locks[0].release();
      expect(readdirSync(folder)).to.deep.equal([]);
    });

    it("is not kept by a later process that has the holder's pid", async function () {
      if (process.platform !== "linux") this.skip();
      const first = await acquireLock(path);
      writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), started: "1" }));
      const second = await acquireLock(path);
      expect([first.isHeld(), second.isHeld()]).to.deep.equal([false, true]);
      first.release();
      expect(second.isHeld()).to.equal(true);
      second.release();
    });

    it("is kept by a holder in another container until its heartbeat stops", async () => {
      writeFileSync(path, JSON.stringify({ version: 1, pid: 1, host: "elsewhere", token: "0123456789abcdef" }));
      expect((await rejectionOf(acquireLock(path))).message).to.include('process 1 on "elsewhere"');
      const past = new Date(Date.now() - 31_000);
      utimesSync(path, past, past);
      (await acquireLock(path)).release();
    });

    it("is taken over when a power cut has left it empty", async () => {
      writeFileSync(path, "");
      utimesSync(path, new Date(0), new Date(0));
      (await acquireLock(path)).release();
      expect(readdirSync(folder)).to.deep.equal([]);
    });
  });
});
