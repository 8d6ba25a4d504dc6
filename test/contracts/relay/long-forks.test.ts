import { expect } from "chai";
import { zeroHash } from "viem";
import { expectRevert, expectSame, request } from "../../support/contracts/evm.ts";
import { CHEAP_BITS, HARD_BITS, LATE, mine, mineOn, startAt } from "../../support/contracts/miner.ts";
import { chainFrom, cheap, faultOf, hex, NETWORKS, PERIOD, type Block } from "../../support/contracts/model.ts";
import { deployRelay, headersOf, type Relay } from "../../support/contracts/relay.ts";

const FORK = { label: "fork" };

const headEvents = ({ hash, height }: Block) => [["ForkHead", hash, height]];
const tipEvents = ({ hash, height }: Block) => [["NewTip", hash, height]];
const reorgEvents = (oldTip: Block, tip: Block) => [["Reorg", oldTip.hash, tip.hash], ...tipEvents(tip)];

async function relayWith(start: Block, blocks: Block[]) {
  const relay = await deployRelay("BtcRelayLite", start);
  await relay.submit(blocks);
  return relay;
}

describe("BtcRelayLite: forks in pieces", () => {
  // The tip is 300. The fork leaves at 150, and overtakes at 301.
  const start = startAt();
  const main = mine(start, 200);
  const tip = main.at(-1);
  const fork = mine(main[49], 170, FORK);
  const onMain = (from: number, to: number) => main.slice(from - 101, to - 100);
  const onFork = (from: number, to: number) => fork.slice(from - 151, to - 150);
  const forkAt = (height: number) => fork[height - 151];
  let relay: Relay;

  beforeEach(async () => {
    relay = await relayWith(start, main);
  });

  const workOf = (...blocks: Block[]) =>
    relay.read(
      "getForkWork",
      blocks.map(({ hash }) => hash),
    );

  async function expectChain(last: Block) {
    await relay.expectMainChain(last);
    await relay.expectAnchors(last);
  }

  /** What it costs to prove a block from its header alone. */
  async function proofGas({ height, raw }: Block) {
    return (await relay.send("verifyHeader", height, hex(raw), 1)).gasUsed;
  }

  it("changes nothing until a piece overtakes, and then everything at once", async () => {
    expectSame(await relay.read("beginFork", ...relay.forkArguments(onFork(151, 170))), 170);
    expectSame((await relay.beginFork(onFork(151, 170))).events, headEvents(forkAt(170)));
    expectSame(await relay.read("extendFork", headersOf(onFork(171, 237))), 237);
    expectSame((await relay.extendFork(onFork(171, 237))).events, headEvents(forkAt(237)));
    expectSame((await relay.extendFork(onFork(238, 300))).events, headEvents(forkAt(300)));
    await expectChain(tip);
    await relay.expectOffChain(onFork(151, 300));

    expectSame((await relay.extendFork(onFork(238, 301))).events, reorgEvents(tip, forkAt(301)));
    await expectChain(forkAt(301));
    await relay.expectOffChain(onMain(151, 300));
    await relay.submit(onFork(302, 320));
    await expectChain(forkAt(320));
  });

  it("takes a first piece that overtakes, however short", async () => {
    const short = mine(main.at(-2), 2, FORK);
    expectSame((await relay.beginFork(short)).events, reorgEvents(tip, short[1]));
    await expectChain(short[1]);
  });

  it("refuses a last piece that would leave part of the ring blank", async () => {
    await relay.beginFork(onFork(151, 237));
    await relay.extendFork(onFork(238, 238));
    await expectRevert(relay.extendFork(onFork(239, 301)), "LastPieceTooShort", 63, 64);

    await relay.extendFork(onFork(238, 301));
    const ring = onFork(238, 301);
    const heights = ring.map(({ height }) => [height]);
    expectSame(
      await relay.readAll("getBlockHash", heights),
      ring.map(({ hash }) => hash),
    );
  });

  it("gives the work of each head, and of no other block", async () => {
    await relay.beginFork(onFork(151, 170));
    await relay.extendFork(onFork(171, 200));
    const work = [0, forkAt(170).chainWork, forkAt(200).chainWork, 0, 0];
    expectSame(await workOf(forkAt(160), forkAt(170), forkAt(200), tip, { ...tip, hash: zeroHash }), work);
    expectSame(await workOf(), []);
  });

  it("goes on from a head and from no other block", async () => {
    await relay.beginFork(onFork(151, 170));
    for (const blocks of [onFork(161, 170), onFork(172, 180), [mineOn(tip)]]) {
      await expectRevert(relay.extendFork(blocks), "UnknownParent", blocks[0].parent.hash);
    }
    await expectRevert(relay.submit(onFork(171, 320)), "UnknownParent", forkAt(170).hash);
  });

  it("refuses a piece that is empty, unlinked or invalid, and keeps nothing of it", async () => {
    await relay.beginFork(onFork(151, 170));
    const unsolved = mineOn(forkAt(200), { solved: false });
    await expectRevert(relay.send("extendFork", "0x"), "InvalidHeadersLength", 0);
    await expectRevert(relay.extendFork(onFork(171, 180).toSpliced(3, 1)), "HeadersNotLinked", 3);
    await expectRevert(relay.extendFork([...onFork(171, 200), unsolved]), ...(faultOf(unsolved) as [string]));
    await expectRevert(relay.beginFork([...onFork(151, 200), unsolved]), ...(faultOf(unsolved) as [string]));
    await expectRevert(relay.beginFork(onFork(151, 170), 129), "NotAnAnchor", 129);
    expectSame(await workOf(forkAt(200), unsolved), [0, 0]);
  });

  it("does nothing for a piece that has already arrived", async () => {
    await relay.beginFork(onFork(151, 170));
    await relay.extendFork(onFork(171, 200));
    expectSame((await relay.beginFork(onFork(151, 200))).events, []);
    expectSame((await relay.extendFork(onFork(171, 200))).events, []);
  });

  it("lets another account finish a fork, whatever else has been built on its heads", async () => {
    await relay.beginFork(onFork(151, 170));
    await relay.extendFork(mine(forkAt(170), 100, { label: "spoiler" }));
    await relay.extendFork(onFork(171, 200));
    await relay.extendFork(mine(forkAt(200), 70, { label: "spoiler" }));

    const [, from] = await request("eth_accounts");
    const data = relay.encode("extendFork", [headersOf(onFork(201, 301))]);
    await request("eth_sendTransaction", { from, to: relay.address, data, gas: "0xffffff" });
    await expectChain(forkAt(301));
  });

  it("finishes a fork whose first anchor has since left the main chain", async () => {
    await relay.beginFork(onFork(151, 200));
    const rival = mine(start, 205, { label: "rival" });
    await relay.submitBranch(rival);

    expectSame((await relay.extendFork(onFork(201, 306))).events, reorgEvents(rival.at(-1), forkAt(306)));
    await expectChain(forkAt(306));
    await relay.expectOffChain(rival);
  });

  it("keeps a longer, lighter fork's anchors off the main chain", async () => {
    const first = startAt({ bits: 0x2007ffff });
    const prompt = mine(first, 40);
    relay = await relayWith(first, prompt.slice(0, 10));
    const late = mine(prompt[5], 40, LATE);
    await relay.beginFork(late);
    await relay.submit(prompt.slice(10));
    await expectChain(prompt.at(-1));
  });

  it("keeps apart the anchors of two winners from one head that is above the tip", async () => {
    const first = startAt({ bits: HARD_BITS });
    const prompt = mine(first, 15);
    relay = await relayWith(first, prompt.slice(0, 10));
    const late = mine(prompt[4], 40, LATE);
    await relay.beginFork(late);
    const [earlier, later] = [6, 12].map((count) =>
      mine(late.at(-1), [...Array(count).fill({}), ...Array(64 - count).fill(LATE)], { label: `${count}` }),
    );

    await relay.extendFork(earlier);
    await expectChain(earlier.at(-1));
    await relay.submitBranch(prompt);
    await expectChain(prompt.at(-1));
    await relay.extendFork(later);
    await expectChain(later.at(-1));
  });

  it("reports no reorg for pieces that pass through the tip, and makes no old proof dearer", async () => {
    const before = await proofGas(main[27]);
    const more = mine(tip, 140);
    await relay.beginFork([tip]);
    expectSame((await relay.extendFork(more.slice(0, 70))).events, tipEvents(more[69]));
    await relay.beginFork([more[68]]);
    expectSame((await relay.extendFork(more.slice(69))).events, tipEvents(more.at(-1)));

    await expectChain(more.at(-1));
    expect(await proofGas(main[27])).to.equal(before);
  });

  it("makes no old proof dearer for a reorg that displaces no anchor", async () => {
    const before = await proofGas(main[27]);
    const branch = mine(main[190], 40, FORK);
    await relay.beginFork(branch, 128);
    await expectChain(branch.at(-1));
    expect(await proofGas(main[27])).to.equal(before);
  });

  it("makes no old proof dearer for a replay through a tip that is an anchor", async () => {
    const before = await proofGas(main[27]);
    const more = mine(tip, 21);
    await relay.submit(more.slice(0, 20));
    await relay.beginFork(more, 288);
    await expectChain(more.at(-1));
    expect(await proofGas(main[27])).to.equal(before);
  });

  it("finds an old anchor in a few reads after 100 reorgs that each displaced one", async () => {
    const before = await proofGas(main[27]);
    let [last, step] = [tip, 0];
    for (let i = 0; i < 100; i++) {
      const blocks = mine(last, 32 - (last.height % 32));
      await relay.submit(blocks);
      const branch = mine(blocks.at(-2), 2, FORK);
      await relay.submitBranch(branch);
      last = branch[1];
      if (i === 0) step = (await proofGas(main[27])) - before;
    }
    await relay.expectAnchors(last);
    // A walk from parent to parent would take 100 steps. The jumps keep it under 3 log₂ 100.
    expect(await proofGas(main[27])).to.be.within(before + 2_100, before + 20 * step);
  });

  it("follows a fork across two retargets to a shorter, heavier chain, at mainnet's limit", async () => {
    const first = startAt({ rules: cheap(NETWORKS.mainnet), bits: CHEAP_BITS, height: 300 * PERIOD - 40 });
    const slow = mine(first, 2400, { delay: 900 });
    relay = await relayWith(first, slow);
    const quick = mine(slow[4], 2200, { delay: 150, ...FORK });
    const winner = quick.at(-1);
    const overtakes = quick.findIndex(({ chainWork }) => chainWork > slow.at(-1).chainWork);
    expect(quick[overtakes].height).to.be.above(301 * PERIOD);

    await relay.beginFork(quick.slice(0, 30));
    for (const [from, to] of [
      [30, 35],
      [35, 1500],
      [1500, 2000],
      [2000, 2200],
    ]) {
      await relay.extendFork(quick.slice(from, to));
    }
    await relay.expectAnchors(winner);
    await relay.expectMainChain(winner, winner.height - 200);
    await relay.expectOffChain(chainFrom(winner.height - 70, slow.at(-1)).slice(0, 140));
  });
});
