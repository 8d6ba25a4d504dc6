import { mkdtempSync, rmSync, writeFileSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import * as fc from "fast-check";
import { removeWatch, setConfigWatches } from "../../../../relayer/service/watches/edit.ts";
import { readWatches } from "../../../../relayer/service/watches/table.ts";
import { resolveWatches } from "../../../../relayer/service/watches/watch.ts";
import { SourceError } from "../../../../relayer/sources/errors.ts";
import { createRegtestChain, type RegtestChain } from "../../../../relayer/testing/regtest-chain.ts";
import { openScan, SCAN_TARGET, type TestScan } from "../../../support/service/scan.ts";
import { until } from "../../../support/service/wait.ts";
import { addressOf, gate, payAndMine, plainSource, useScans } from "./fixture.ts";

const [A, B, C] = [1, 2, 3].map(addressOf);
const range = (low: number, high: number) => Array.from({ length: high - low + 1 }, (_, i) => low + i);
const sorted = (heights: number[]) => heights.toSorted((a, b) => a - b);

describe("finding payments in blocks", () => {
  const open = useScans();
  let chain: RegtestChain;
  let source: ReturnType<typeof plainSource>;
  let folder: string;

  const configure = (scan: TestScan, ...watches: [string, number?][]) => {
    const given = watches.map(([address, from]) => ({ address, target: SCAN_TARGET, from }));
    return setConfigWatches(scan.store.db, resolveWatches(given, "regtest"));
  };
  const statusOf = (scan: TestScan) => scan.store.payments.list().map(({ status }) => status);

  beforeEach(() => {
    chain = createRegtestChain();
    chain.mine(10);
    source = plainSource(chain);
    folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  });
  afterEach(() => rmSync(folder, { recursive: true }));

  it("records a payment with its block and amount, once it is deep enough", async () => {
    const scan = await open(source, { confirmations: 3 });
    scan.watch(A, 11);
    chain.pay(B, 5);
    const txid = payAndMine(chain, A, 2);
    await scan.settle();
    expect(scan.txids()).to.deep.equal([]);

    chain.mine(1);
    await scan.settle();
    const { hash, time } = chain.blockAt(11);
    expect(scan.store.payments.list()).to.have.length(1);
    expect(scan.store.payments.list()[0]).to.deep.include({
      txid,
      target: SCAN_TARGET,
      block: { height: 11, hash, time },
    });
    expect(scan.readings).to.include({ scannedHeight: 11, watches: 1, backfillBlocks: 0, stuck: undefined });
  });

  it("reads no block while nothing is watched, nor below the checkpoint or a start height", async () => {
    const scan = await open(source, { checkpointHeight: 8 });
    await scan.settle();
    scan.watch(A, 13);
    chain.mine(3);
    await scan.settle();
    expect(source.reads).to.deep.equal([13]);
    scan.watch(B, 0);
    await scan.settle();
    expect(sorted(source.reads)).to.deep.equal([...range(8, 13), 13]);
  });

  it("reads each block once for addresses that come together, and keeps each to its own start height", async () => {
    const [early, , late] = [payAndMine(chain, A), payAndMine(chain, B, 160), payAndMine(chain, B, 20)];
    const scan = await open(source);
    await scan.settle();
    scan.watch(A, 5);
    scan.watch(B, 13);
    for (let n = 10; n < 60; n++) scan.watch(addressOf(n), n);
    await scan.settle();
    expect(scan.txids()).to.deep.equal([early, late]);
    expect(sorted(source.reads)).to.deep.equal(range(5, chain.tip.height));
  });

  it("lets an address that comes during a backfill share the rest of it", async () => {
    const txids = [payAndMine(chain, B, 15), payAndMine(chain, B, 5)];
    const scan = await open(source);
    await scan.settle();
    const [reached, resumed] = [gate(), gate()];
    source.beforeBlock = (height) => height === 16 && (reached.open(), resumed.opened);
    scan.watch(A, 1);
    void scan.round();
    await reached.opened;
    scan.watch(B, 1);
    await scan.round();
    resumed.open();
    await scan.settle();
    expect(scan.txids()).to.deep.equal(txids);
    expect(source.reads).to.deep.equal([...range(1, 30), ...range(1, 15)]);
  });

  it("finds a payment in a new block while backfills hang", async () => {
    const old = payAndMine(chain, A, 160);
    const scan = await open(source);
    await scan.settle();
    const held = gate();
    const { height: top } = chain.tip;
    source.beforeBlock = (height) => height <= top && held.opened;
    scan.watch(A, 1);
    void scan.round();
    await until("both backfills hang", () => source.reads.length === 2);

    const fresh = payAndMine(chain, A);
    await scan.round();
    expect(scan.txids()).to.deep.equal([fresh]);
    expect(scan.readings).to.include({ scannedHeight: 0, backfillBlocks: top });
    held.open();
    await scan.settle();
    expect(scan.txids()).to.deep.equal([old, fresh]);
  });

  it("gives up the backfill of a watch that is removed", async () => {
    const scan = await open(source);
    await scan.settle();
    source.beforeBlock = (height) => height < 6 && Promise.reject(new SourceError("pruned", "it", "has pruned it"));
    scan.watch(A, 1);
    scan.watch(B, 8);
    await scan.settle();
    expect(scan.readings.stuck).to.match(/pruned/);
    removeWatch(scan.store.db, { id: readWatches(scan.store.db, 0, 1)[0].id, origin: "command" });
    await scan.until("it is no longer stuck", () => scan.readings.stuck === undefined);
    expect(scan.readings).to.include({ scannedHeight: 10, watches: 1, backfillBlocks: 0 });
  });

  it("is stuck on pruned blocks, scans all the others, and goes on when they are back", async () => {
    const txids = [payAndMine(chain, A, 20), payAndMine(chain, A, 150), payAndMine(chain, A)];
    const pruned = new SourceError("pruned", "the node", "has pruned it");
    source.beforeBlock = (height) => height < 25 && Promise.reject(pruned);
    const scan = await open(source);
    scan.watch(A, 1);
    await scan.settle();
    expect(scan.txids()).to.deep.equal(txids.slice(1));
    expect(scan.readings).to.include({ stuck: "block 24 cannot be scanned: the node has pruned it", scannedHeight: 0 });

    // This one's backfill is above the pruned blocks, where the sweep has already been.
    const other = "0x2222222222222222222222222222222222222222";
    scan.watch(A, 30, other);
    await scan.settle();
    expect(scan.store.payments.list().filter(({ target }) => target === other)).to.have.length(2);

    source.beforeBlock = () => undefined;
    await scan.until("it has caught up", () => scan.readings.scannedHeight === chain.tip.height);
    expect(scan.txids()[0]).to.equal(txids[0]);
    expect(scan.readings.stuck).to.equal(undefined);
  });

  it("takes no block that does not match its header, and no word that it is empty", async () => {
    const empty = chain.fork().mine(1)[0];
    const txid = payAndMine(chain, A);
    const forged = Uint8Array.of(...chain.tip.header, ...empty.raw.subarray(80));
    let answer: Uint8Array | undefined = forged;
    const scan = await open({ ...source, getBlock: async (block) => answer ?? chain.getBlock(block) });
    scan.watch(A, 11);
    await scan.until("it is stuck", () => scan.readings.stuck);
    expect(scan.errors[0]).to.match(/do not match its Merkle root/);
    answer = empty.raw;
    await scan.until("it refuses another block", () => /gave block \w+ for block/.test(scan.errors.at(-1)!));
    expect(scan.readings.scannedHeight).to.equal(10);
    answer = undefined;
    await scan.until("it is found", () => scan.txids()[0] === txid);
  });

  it("goes on after a restart from where it stopped, and first from the new blocks", async () => {
    const path = join(folder, "state");
    const first = await openScan(source, { path });
    first.watch(A, 1);
    await first.settle();
    first.close();

    const txid = payAndMine(chain, A, 20);
    source.reads.length = 0;
    const second = await open(source, { path });
    await second.settle();
    expect(second.txids()).to.deep.equal([txid]);
    expect(source.reads[0]).to.equal(25);
    expect(sorted(source.reads)).to.deep.equal(range(11, 30));
  });

  it("starts a watch that was added while it was down where the scan had stopped", async () => {
    const scan = await open(source);
    await scan.settle();
    scan.watch(A);
    const txid = payAndMine(chain, A, 5);
    await scan.settle();
    expect(scan.txids()).to.deep.equal([txid]);
  });

  it("goes on from the place of a first-release state file", async () => {
    const [, txid] = [payAndMine(chain, A), payAndMine(chain, A, 2)];
    const file = JSON.parse(readFileSync(new URL("../samples/state-v1.json", import.meta.url), "utf8"));
    file.jobs.payments.state = {
      watches: [{ address: A, target: SCAN_TARGET, from: 5, next: 12 }],
      trail: [{ height: 12, hash: chain.blockAt(12).hash }],
      payments: [],
    };
    const path = join(folder, "state");
    writeFileSync(path, JSON.stringify(file));
    const scan = await open(source, { path });
    expect(configure(scan, [A])).to.deep.equal({ added: 0, removed: 0 });
    await scan.settle();
    expect(scan.txids()).to.deep.equal([txid]);
    expect(sorted(source.reads)).to.deep.equal([12, 13]);
  });

  it("keeps the place of a watch that leaves the config, and follows a changed start height", async () => {
    const early = payAndMine(chain, A, 2);
    const scan = await open(source);
    configure(scan, [A, 12]);
    await scan.settle();
    expect(configure(scan)).to.deep.equal({ added: 0, removed: 1 });
    const meanwhile = payAndMine(chain, A, 2);
    await scan.settle();
    expect([scan.txids(), source.reads]).to.deep.equal([[], [12]]);

    expect(configure(scan, [A])).to.deep.equal({ added: 1, removed: 0 });
    await scan.settle();
    expect([scan.txids(), source.reads]).to.deep.equal([[meanwhile], [12, 13, 14]]);

    configure(scan, [A, 16]);
    payAndMine(chain, A);
    await scan.settle();
    expect(scan.txids()).to.deep.equal([meanwhile]);
    configure(scan, [A, 11]);
    await scan.settle();
    expect(scan.txids()).to.have.length(3).and.include(early);
  });

  describe("through a reorg", () => {
    it("loses the payments of blocks that are gone, and only those, and finds one that is mined again", async () => {
      const scan = await open(source);
      scan.watch(A, 1);
      const [kept, moved] = [payAndMine(chain, A), payAndMine(chain, A)];
      await scan.settle();
      const raw = chain.transaction(moved);
      chain.reorg(1, 2);
      await scan.settle();
      expect(statusOf(scan)).to.deep.equal(["stale", "waiting"]);

      chain.send(raw);
      chain.mine(1);
      await scan.settle();
      expect(scan.store.payments.list().map(({ txid, status, block }) => [txid, status, block.height])).to.deep.equal([
        [moved, "waiting", 14],
        [kept, "waiting", 11],
      ]);
    });

    it("tells a source that is behind from one that has a shorter chain", async () => {
      const scan = await open(source);
      scan.watch(A, 1);
      payAndMine(chain, A, 3);
      await scan.settle();
      chain.adopt(chain.fork(10));
      await scan.settle();
      expect(statusOf(scan)).to.deep.equal(["waiting"]);
      chain.mine(1);
      await scan.settle();
      expect(statusOf(scan)).to.deep.equal(["stale"]);
    });

    it("takes nothing from a block that went stale while it was being read", async () => {
      const scan = await open(source);
      scan.watch(A, 11);
      payAndMine(chain, A);
      const { raw } = chain.tip;
      const [reached, resumed] = [gate(), gate()];
      const getBlock = source.getBlock;
      source.getBlock = async () => ((source.getBlock = getBlock), reached.open(), await resumed.opened, raw);
      void scan.round();
      await reached.opened;

      chain.adopt(chain.fork(10));
      const txid = payAndMine(chain, A, 2);
      await scan.round();
      resumed.open();
      await scan.settle();
      expect(scan.txids()).to.deep.equal([txid]);
    });

    it("does not build on a block that the source goes on giving after a reorg, and so finds its rival's payment", async () => {
      const chain = createRegtestChain();
      chain.mine(5);
      const source = plainSource(chain);
      const scan = await openScan(source);
      scan.watch(A, 1);
      await scan.settle();

      const stale = chain.tip;
      const txid = chain.pay(A, 1000);
      chain.reorg(1);
      expect((await chain.getInclusion(txid)).height).to.equal(5);
      source.getHeaders = async (from, count) =>
        from === 5 && count === 1 ? stale.header : chain.getHeaders(from, count);
      await scan.until("the scan says that it is stuck", () => scan.readings.stuck, 5_000);
      expect(scan.readings.scannedHeight).to.equal(5);

      source.getHeaders = (from, count) => chain.getHeaders(from, count);
      await scan.until("the payment is found", () => scan.txids().length > 0, 5_000);
      expect(scan.txids()).to.deep.equal([txid]);
    });

    it("holds exactly the main chain's payments, whatever the order of watches, blocks and reorgs", async () => {
      const step = fc.oneof(
        fc.record({ pay: fc.constantFrom(A, B, C) }),
        fc.record({ watch: fc.constantFrom(A, B, C), from: fc.integer({ min: 1, max: 20 }) }),
        fc.record({ reorg: fc.integer({ min: 1, max: 4 }) }),
        fc.constant({ round: true }),
      );
      const run = fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 30 }), async (steps) => {
        const chain = createRegtestChain();
        chain.mine(5);
        const scan = await openScan(plainSource(chain), { confirmations: 2 });
        const starts = new Map<string, number>();
        let paid: { txid: string; address: string; height: number }[] = [];
        try {
          for (const it of steps) {
            if ("pay" in it) paid.push({ txid: payAndMine(chain, it.pay), address: it.pay, height: chain.tip.height });
            if ("watch" in it) scan.watch(it.watch, it.from);
            if ("watch" in it) starts.set(it.watch, Math.min(it.from, starts.get(it.watch) ?? Infinity));
            if ("reorg" in it) paid = paid.filter(({ height }) => height <= chain.tip.height - it.reorg);
            if ("reorg" in it) chain.reorg(it.reorg);
            if ("round" in it) void scan.round().catch(() => undefined);
            await new Promise(setImmediate);
          }
          chain.mine(1);
          await scan.until(
            "all is scanned",
            () => !starts.size || scan.readings.scannedHeight === chain.tip.height - 1,
          );
          const expected = paid.filter(({ address, height }) => height >= (starts.get(address) ?? Infinity));
          const waiting = scan.store.payments.list({ status: "waiting" });
          expect(waiting.map(({ txid }) => txid)).to.have.members(expected.map(({ txid }) => txid));
        } finally {
          scan.close();
        }
      });
      await fc.assert(run, { seed: 7, numRuns: 20 });
    });
  });
});
