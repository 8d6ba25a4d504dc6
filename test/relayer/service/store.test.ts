import { spawn } from "node:child_process";
import { once } from "node:events";
import fs, {
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import { z } from "zod";
import { connect } from "../../../relayer/service/store/database.ts";
import { openStore, type StoreAccess } from "../../../relayer/service/store/open.ts";
import { readSpending, totalOf, writeSpending } from "../../../relayer/service/store/spending.ts";
import { readWallet } from "../../../relayer/service/store/wallet.ts";
import { readWatches } from "../../../relayer/service/watches/table.ts";
import { rejectionOf } from "../../support/service/wait.ts";

const sample = (name: string) => readFileSync(new URL(`samples/${name}`, import.meta.url));
const FIRST = sample("state-v1.json").toString();
const { relay: RELAY, jobs } = JSON.parse(FIRST);
const [DELIVERED, PARKED] = jobs.payments.state.payments;
const TARGET = PARKED.target;
const OPEN = new URL("../../../relayer/service/store/open.ts", import.meta.url);
const txidOf = (n: number) => String(n).padStart(64, "0");

describe("the store", () => {
  let folder: string;
  let path: string;
  const opened: { close(): void }[] = [];

  async function open(access: StoreAccess, name = path) {
    const store = await openStore(name, access);
    opened.push(store);
    return store;
  }
  async function start(content: string | Buffer) {
    writeFileSync(path, content);
    const store = await open("relayer");
    store.bind(RELAY);
    return store;
  }
  const withPayments = (payments: object[], others = {}) =>
    JSON.stringify({
      ...JSON.parse(FIRST),
      jobs: { ...others, payments: { version: 1, state: { ...jobs.payments.state, payments } } },
    });
  const inChild = (script: string) =>
    spawn(process.execPath, ["--input-type=module", "-e", script, path], { stdio: ["ignore", "pipe", "inherit"] });

  beforeEach(() => {
    folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "btc-relay-")));
    path = join(folder, "the state #1?.json");
  });
  afterEach(() => {
    for (const store of opened.splice(0)) store.close();
    rmSync(folder, { recursive: true });
  });

  it("opens the saved sample of version 2", async () => {
    const store = await start(sample("state-v2.sqlite"));
    const payments = store.payments.list().reverse();
    expect(payments.map(({ status }) => status).join()).to.equal("delivered,parked,waiting,dust,lost,stale,dismissed");
    expect(payments[0]).to.deep.include({ sent: DELIVERED.sent, delivery: DELIVERED.delivery, block: DELIVERED.block });
    expect(payments[2]).to.deep.include({
      paid: { [PARKED.address]: 5000 },
      announcedAt: { blockNumber: 7, logIndex: 1 },
    });
    expect(store.payments.count("lost")).to.deep.equal(new Map([[TARGET, 1]]));
    expect(readWatches(store.db, 0, 9)[0]).to.include({ address: PARKED.address, target: TARGET, from: 21 });
    expect([readWallet(store.db), totalOf(readSpending(store.db, 0))]).to.deep.equal([DELIVERED.sent.account, 123n]);
  });

  it("makes a new file with the tables of that sample", async () => {
    const tablesOf = ({ db }) => db.all("SELECT name, sql FROM sqlite_master ORDER BY name");
    const saved = tablesOf(await start(sample("state-v2.sqlite")));
    path = join(folder, "new");
    expect(tablesOf(await open("relayer")), "other tables need a new version, and a migration").to.deep.equal(saved);
  });

  describe("given the first release's file", () => {
    it("takes over payments in every state and the other jobs' sections, and keeps the original", async () => {
      const acknowledged = { ...PARKED, status: "waiting", delivery: { blockNumber: 9 } };
      const olds = [
        [{ ...PARKED, status: "waiting", sent: DELIVERED.sent }, "waiting"],
        [PARKED, "parked"],
        [DELIVERED, "delivered"],
        [{ ...DELIVERED, status: "final" }, "delivered, final"],
        [acknowledged, "delivered"],
        [{ ...PARKED, status: "waiting", stale: true }, "stale"],
        [{ ...PARKED, stale: true }, "stale"],
        [{ ...DELIVERED, stale: true }, "lost"],
        [{ ...DELIVERED, status: "final", stale: true }, "lost, final"],
        [PARKED, "waiting"],
      ] as const;
      const text = withPayments(
        olds.map(([old], i) => ({ ...old, txid: txidOf(i) })),
        { other: { version: 7, state: { anything: [1] } } },
      );
      mkdirSync(`${path}.retry`);
      writeFileSync(join(`${path}.retry`, `${txidOf(9)}-${TARGET}`), "");

      const store = await start(text);
      const payments = store.payments.list().reverse();
      expect(payments.map((it) => it.status + (it.final ? ", final" : ""))).to.deep.equal(olds.map(([, it]) => it));
      for (const i of [0, 1, 2]) {
        const kept = { ...olds[i][0], txid: txidOf(i) };
        delete kept.stale;
        expect(payments[i]).to.deep.equal(kept);
      }
      expect(store.open("other", { version: 7, schema: z.unknown(), initial: 0 }).value).to.deep.equal({
        anything: [1],
      });
      expect([store.original, readFileSync(`${path}.v1`, "utf8")]).to.deep.equal([`${path}.v1`, text]);
      expect(fs.existsSync(`${path}.retry`)).to.equal(false);
    });

    it("reads the same after a Windows editor has saved it", async () => {
      const store = await start(Buffer.from(`\ufeff${FIRST.replaceAll("\n", "\r\n")}`, "utf16le"));
      expect(store.payments.list().map(({ txid }) => txid)).to.deep.equal([PARKED.txid, DELIVERED.txid]);
    });

    it("changes nothing for a reader", async () => {
      writeFileSync(path, FIRST);
      expect((await open("read")).payments.count("parked").get(TARGET)).to.equal(1);
      expect([readdirSync(folder).length, readFileSync(path, "utf8")]).to.deep.equal([1, FIRST]);
    });

    it("keeps a private file private, and an earlier original as it is", async () => {
      writeFileSync(`${path}.v1`, "earlier");
      writeFileSync(path, FIRST, { mode: 0o600 });
      expect((await open("edit")).original).to.equal(`${path}.v1.2`);
      expect(readFileSync(`${path}.v1`, "utf8")).to.equal("earlier");
      expect([path, `${path}.v1.2`].map((it) => statSync(it).mode & 0o777)).to.deep.equal([0o600, 0o600]);
    });

    it("migrates it once for several that start together", async () => {
      writeFileSync(path, FIRST);
      const stores = await Promise.all((["edit", "relayer", "edit", "read"] as const).map((access) => open(access)));
      expect(stores.map(({ payments }) => payments.list().length)).to.deep.equal([2, 2, 2, 2]);
      expect(stores.filter(({ original }) => original)).to.have.length(1);
    });

    it("leaves it to a first-release relayer that is running, but not to a dead one", async () => {
      writeFileSync(path, FIRST);
      writeFileSync(`${path}.lock`, "{}");
      const heartbeat = setInterval(() => utimesSync(`${path}.lock`, new Date(), new Date()), 20);
      const error = await rejectionOf(open("relayer").finally(() => clearInterval(heartbeat)));
      expect([error.name, readFileSync(path, "utf8")]).to.deep.equal(["LockedError", FIRST]);
      utimesSync(`${path}.lock`, new Date(0), new Date(0));
      expect((await open("relayer")).payments.list()).to.have.length(2);
    });

    it("is whole after a kill at each step of the migration", async function () {
      this.timeout(120_000);
      writeFileSync(path, FIRST);
      // At each call that changes a file, the child copies the folder: that is what a kill there would leave.
      const child = inChild(`
        import fs from "node:fs"; import { syncBuiltinESMExports } from "node:module"; import { dirname, basename } from "node:path";
        const path = process.argv[1], folder = dirname(path);
        let step = 0;
        const freeze = () => {
          const copy = folder + "/kill-" + step++;
          fs.mkdirSync(copy);
          for (const name of fs.readdirSync(folder).filter((it) => it.startsWith(basename(path)) && !it.endsWith("-lock")))
            fs.copyFileSync(folder + "/" + name, copy + "/" + name);
        };
        for (const name of ["open", "rename", "rm", "chmod"]) {
          const call = fs.promises[name];
          fs.promises[name] = async (...args) => (freeze(), call(...args).finally(freeze));
        }
        syncBuiltinESMExports();
        await (await import("${OPEN}")).openStore(path, "relayer");
        process.kill(process.pid, "SIGKILL");`);
      await once(child, "exit");

      const remains = readdirSync(folder).filter((name) => name.startsWith("kill-"));
      expect(remains.length).to.be.above(20);
      for (const at of [...remains.map((name) => path.replace(folder, join(folder, name))), path]) {
        const store = await open("relayer", at);
        expect([store.payments.list().length, store.relay(), readFileSync(`${at}.v1`, "utf8")], at).to.deep.equal([
          2,
          RELAY,
          FIRST,
        ]);
      }
    });
  });

  describe("given a file that it cannot use", () => {
    const pages = sample("state-v2.sqlite");
    const patched = (at: number, bytes: number[]) =>
      Buffer.concat([pages.subarray(0, at), Buffer.from(bytes), pages.subarray(at + bytes.length)]);

    for (const [what, content, message] of [
      ["an empty file", "", "is damaged: it is empty"],
      ["half a JSON file", FIRST.slice(0, 500), "is damaged: it is not JSON"],
      ["bytes that are no text", Buffer.from([0x7b, 0xff, 0xfd, 0x80]), "is damaged: it is neither SQLite nor text"],
      ["some other JSON", "{}", "is damaged: at format"],
      ["a wrong value", FIRST.replace('"parked"', '"lost"'), "is damaged: at jobs.payments.state.payments.1.status"],
      ["a mistyped watch", FIRST.replace(/"address": "(?!0x)/, "$&x"), "at jobs.payments.state.watches.0.address"],
      ["a later JSON file", FIRST.replace('"version": 1', '"version": 2'), "has version 2, and this release reads"],
      ["a later section", FIRST.replace(/(?<="payments": \{\s+"version": )1/, "3"), "has version 3"],
      ["half a store", pages.subarray(0, 8192 * 3), "is damaged"],
      ["a store's first bytes", pages.subarray(0, 50), "is damaged"],
      ["a store with a page overwritten", patched(4096 * 3, Array(4096).fill(0xff)), "is damaged"],
      ["a later store", patched(60, [0, 0, 0, 3]), "has version 3, and this release reads version 2"],
      ["another program's database", patched(68, [0, 0, 0, 0]), "is damaged: it is the database of another program"],
    ] as const) {
      it(`reports ${what}, and leaves it as it is`, async () => {
        writeFileSync(path, content);
        for (const access of ["relayer", "edit", "read"] as const) {
          const error = await rejectionOf(open(access));
          expect(error.name).to.equal("StateFileError");
          expect(error.message).to.include(message).and.include(path);
        }
        expect(readFileSync(path).equals(Buffer.from(content))).to.equal(true);
        expect(fs.existsSync(`${path}.v1`)).to.equal(false);
      });
    }

    for (const [what, text, message] of [
      ["another chain's", FIRST.replace("31337", "1"), `belongs to relay ${RELAY.address} on chain 1, not`],
      ["another relay's", FIRST.replace(RELAY.address, `0x${"1".repeat(40)}`), "belongs to relay 0x1111"],
      ["that of an earlier relay at this address", FIRST.replace("c1c1", "d1d1"), "with checkpoint d1d1"],
    ]) {
      it(`refuses ${what}`, async () => expect((await rejectionOf(start(text))).message).to.include(message));
    }

    it("names a payment whose row is damaged", async () => {
      const { db, payments } = await start(FIRST);
      db.run("UPDATE payments SET details = '{}' WHERE txid = ?", [PARKED.txid]);
      expect(() => payments.list()).to.throw(`is damaged: at payments.${PARKED.txid}`);
    });
  });

  describe("among processes", () => {
    it("keeps out a second relayer, through a link too, until the first is killed", async () => {
      const holder =
        inChild(`await (await import("${OPEN}")).openStore(process.argv[1], "relayer").then((it) => (globalThis.it = it));
        console.log(); setInterval(() => {}, 1e6)`);
      try {
        await once(holder.stdout, "data");
        symlinkSync(path, join(folder, "link"));
        const error = await rejectionOf(open("relayer", join(folder, "link")));
        expect([error.name, error.message.includes(`process ${holder.pid}`)]).to.deep.equal(["LockedError", true]);
        (await open("edit")).bind(RELAY);
      } finally {
        holder.kill("SIGKILL");
      }
      await once(holder, "exit");
      const results = await Promise.allSettled([1, 2, 3].map(() => open("relayer")));
      expect(results.flatMap((it) => (it.status === "fulfilled" ? [it.value.relay()] : []))).to.deep.equal([RELAY]);
    });

    it("applies an event to the payment as another has left it", async () => {
      const { payments } = await start(FIRST);
      const parked = payments.get(PARKED)!;
      (await open("edit")).payments.apply(PARKED, { type: "dismissed" });
      expect(payments.apply(parked, { type: "retried" }).status).to.equal("dismissed");
    });

    it("stops a relayer whose file has been moved away", async () => {
      const { payments } = await start(FIRST);
      fs.renameSync(path, join(folder, "elsewhere"));
      expect(() => payments.apply(PARKED, { type: "retried" })).to.throw("was deleted or replaced");
    });

    it("does not take in the log of a store that stood there before", async () => {
      (await start(FIRST)).payments.apply(PARKED, { type: "dismissed" });
      const log = readFileSync(`${path}-wal`);
      opened.pop()!.close();
      rmSync(path);
      writeFileSync(`${path}-wal`, log);
      expect((await start(FIRST)).payments.get(PARKED)!.status).to.equal("parked");
    });

    it("tells of no change that was rolled back", async () => {
      const { db, payments } = await start(FIRST);
      const heard: string[] = [];
      payments.onChange(({ after }) => heard.push(after.status));
      expect(() => db.transaction(() => (payments.apply(PARKED, { type: "retried" }), JSON.parse("{")))).to.throw();
      payments.apply(PARKED, { type: "dismissed" });
      expect([heard, payments.count("waiting").size]).to.deep.equal([["dismissed"], 0]);
    });
  });

  it("reads no history in a round", async () => {
    const { db, payments } = await start(FIRST);
    const planner = await connect(path, { mode: "ro" });
    opened.push(planner);
    const plans: string[] = [];
    for (const name of ["all", "get"] as const) {
      const query = db[name];
      db[name] = (sql, values) => {
        plans.push(...planner.all(`EXPLAIN QUERY PLAN ${sql}`, values).map(({ detail }) => detail));
        return query(sql, values);
      };
    }
    payments.due({ targets: [TARGET], relayHeight: 30, deepest: 30, now: 0, limit: 9 });
    payments.list({ txid: PARKED.txid, status: "waiting", limit: 1 });
    for (const name of ["weigh", "needlesslySent", "newestDelivery", "blocksFrom"]) payments[name](1);
    for (const name of ["parkedDue", "unsettled"]) payments[name](1, 1, 1);
    for (const name of ["waitingIn", "loseBlock"]) payments[name](PARKED.block);
    const partial = /USING (COVERING )?INDEX payments_(waiting|dust|parked|in_flight|unsettled)/;
    const bounded = /^SEARCH payments USING (COVERING )?INDEX \w+ \((txid|height)/;
    const reads = plans.filter((plan) => / payments\b/.test(plan));
    expect(reads.length).to.be.above(10);
    expect(reads.filter((plan) => !partial.test(plan) && !bounded.test(plan))).to.deep.equal([]);
  });

  it("counts a cost for 24 hours, and one for each nonce", async () => {
    const { db } = await start(FIRST);
    const { account } = DELIVERED.sent;
    for (const [nonce, at, wei] of [
      [0, 1_000, 5n],
      [1, 2_000, 10n ** 30n],
      [1, 3_000, 10n ** 20n],
    ] as const) {
      writeSpending(db, { account, nonce, at, wei });
    }
    expect([999, 1_000].map((ms) => totalOf(readSpending(db, 86_400_000 + ms)))).to.deep.equal([
      10n ** 20n + 5n,
      10n ** 20n,
    ]);
  });
});
