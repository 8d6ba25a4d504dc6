import { expect } from "chai";
import { zeroHash } from "viem";
import { expectRevert, expectSame } from "../../support/contracts/evm.ts";
import { HARD_BITS, LATE, mine, mineOn, startAt } from "../../support/contracts/miner.ts";
import { chainFrom, easy, hex, lastEleven, NETWORKS, PERIOD, type Block } from "../../support/contracts/model.ts";
import { deployRelay, headersOf, type Relay } from "../../support/contracts/relay.ts";
import { expectStored } from "../../support/contracts/stored.ts";
import { proofOf, transactionOf } from "../../support/contracts/tree.ts";

const FORK = { label: "fork" };

describe("BtcRelay: stored headers", () => {
  for (const height of [0, 1, 2010, 2 ** 31 - 1]) {
    it(`gives back every block from a checkpoint at ${height}, on whichever branch, before and after a reorg`, async () => {
      const start = startAt({ height, bits: HARD_BITS });
      const main = mine(start, [{}, LATE, { version: 2 ** 31 - 1 }, {}, LATE, LATE, {}, {}]);
      const fork = mine(main[1], [LATE, {}, {}, LATE, {}, {}, {}, {}]);
      const relay = await deployRelay("BtcRelay", start);
      await relay.submit(main);
      await relay.submit(fork.slice(0, 3));
      await expectStored(relay, [start, ...main, ...fork.slice(0, 3)]);
      await relay.submit(fork.slice(3));
      await relay.expectMainChain(fork.at(-1));
      await expectStored(relay, [start, ...main, ...fork]);
    });
  }

  it("gives back the children of a checkpoint that is a late block, and that block", async () => {
    const start = startAt({ bits: HARD_BITS, fields: (index) => (index === 10 ? LATE : {}) });
    const chain = mine(start, [{}, {}, LATE]);
    expectSame([start.bits, chain[0].bits], [NETWORKS.regtest.limitBits, HARD_BITS]);
    const relay = await deployRelay("BtcRelay", start);
    await relay.submit(chain);
    await expectStored(relay, [start, ...chain]);
  });

  it("keeps each branch's own bits and work when the first to reach a period loses it", async () => {
    const rules = easy(NETWORKS.mainnet);
    const start = startAt({ rules, height: 300 * PERIOD - 3, bits: HARD_BITS, epochAge: 900_000 });
    const [loser, winner] = [mine(start, 4, { delay: 1000 }), mine(start, 8, FORK)];
    expect(loser[3].bits).to.not.equal(winner[3].bits);
    const relay = await deployRelay("BtcRelay", start);
    for (const branch of [loser, winner]) await relay.submit(branch);
    await relay.expectMainChain(winner[7]);

    const later = mine(loser[3], 9);
    await relay.submit(later);
    await relay.expectMainChain(later[8]);
    await expectStored(relay, [start, ...loser, ...winner, ...later]);
  });

  it("gives back roots of all zeros and all ones, and a negative version", async () => {
    const start = startAt({ rules: easy(NETWORKS.mainnet) });
    const fields = [0, 0xff].map((byte) => ({ merkleRoot: Buffer.alloc(32, byte), version: -byte }));
    const [main, fork] = [mine(start, fields), mine(start, fields, { delay: 601 })];
    const relay = await deployRelay("BtcRelay", start);
    for (const branch of [main, fork]) await relay.submit(branch);
    await expectStored(relay, [...main, ...fork]);
  });

  it("knows no block that it was not sent, nor any below the checkpoint", async () => {
    const start = startAt();
    const relay = await deployRelay("BtcRelay", start);
    for (const hash of [zeroHash, mineOn(start).hash, lastEleven(start).at(-2).hash]) {
      expectSame(await relay.read("isKnown", hash), false);
      await expectRevert(relay.read("getBlockHeader", hash), "UnknownBlock", hash);
      await expectRevert(relay.read("getBlockInfo", hash), "UnknownBlock", hash);
    }
  });

  it("takes a fork in pieces that overlap, and switches on the header that overtakes", async () => {
    const start = startAt();
    const main = mine(start, 20);
    const fork = mine(main[1], 19, FORK);
    const relay = await deployRelay("BtcRelay", start);
    await relay.submit(main);
    for (const piece of [
      [...main.slice(0, 2), fork[0]],
      fork.slice(1, 5),
      fork.slice(2, 4),
      fork.slice(3, 17),
      [fork[17]],
    ]) {
      expectSame(await relay.read("submitHeaders", headersOf(piece)), piece.at(-1).height);
      expectSame((await relay.submit(piece)).events, []);
      await relay.expectTip(main.at(-1));
    }
    await relay.submit([fork[18]]);
    await relay.expectMainChain(fork[18]);
  });

  it("succeeds for a batch that it already has, however old", async () => {
    const start = startAt();
    const main = mine(start, 100);
    const relay = await deployRelay("BtcRelay", start);
    await relay.submit(main);
    expectSame(await relay.read("submitHeaders", headersOf(main.slice(0, 3))), 103);
  });
});

describe("BtcRelay: a reorg too deep for one call", () => {
  const start = startAt({ bits: HARD_BITS });
  const main = mine(start, 300, LATE);
  const fork = mine(main[9], 291, { ...LATE, ...FORK });
  let relay: Relay;

  beforeEach(async () => {
    relay = await deployRelay("BtcRelay", start);
    await relay.submit(main);
    await relay.submit(fork);
    expectSame(await relay.read("reorgPending"), true);
  });

  async function expectEndsAt(tip: Block, ...losers: Block[][]) {
    await relay.expectTip(tip);
    await relay.finishReorg();
    await relay.expectMainChain(tip);
    const winners = chainFrom(start.height, tip);
    for (const loser of losers)
      await relay.expectOffChain(loser.filter((block, i) => !winners.includes(block) && i % 8 === 0));
    await expectStored(relay, [...new Set([...winners, ...losers.flat()])]);
  }

  it("has the winner's tip at once, but verifies nothing, not even a shared block", async () => {
    await relay.expectTip(fork.at(-1));
    expectSame(await relay.read("getBlockchainHead"), fork.at(-1).hash);
    expectSame(await relay.read("getChainWork"), fork.at(-1).chainWork);
    for (const block of [start, main[9], main[10], main.at(-1), fork[0], fork.at(-1)]) {
      const proof = proofOf(block, 0, []);
      await expectRevert(relay.read("verifyHeader", block.height, proof.headers, 0), "ReorgPending");
      await expectRevert(relay.read("verifyTxid", zeroHash, proof, 0), "ReorgPending");
      await expectRevert(relay.read("verifyTx", hex(transactionOf()), proof, 0), "ReorgPending");
      await expectRevert(relay.read("relayTx", hex(transactionOf()), proof, relay.address), "ReorgPending");
      await expectRevert(relay.read("getBlockHash", block.height), "ReorgPending");
    }
    await expectStored(relay, [...main, ...fork]);
  });

  it("moves 64 heights a call, with no more gas than was estimated, and says whether more remain", async () => {
    for (const remains of [true, true, true, false]) {
      expectSame(await relay.read("continueReorg"), remains);
      expectSame((await relay.sendEstimated("continueReorg")).events, []);
      expectSame(await relay.read("reorgPending"), remains);
    }
    await expectEndsAt(fork.at(-1), main);
  });

  it("takes a third call for 129 heights", async () => {
    const other = await deployRelay("BtcRelay", start);
    await other.submit(main.slice(0, 138));
    await other.submit(fork.slice(0, 129));
    expectSame(await other.read("continueReorg"), true);
  });

  it("does nothing more once it is finished, even after the tip has moved on", async () => {
    await relay.finishReorg();
    const next = mineOn(fork.at(-1));
    await relay.submit([next]);
    expectSame(await relay.read("continueReorg"), false);
    await relay.send("continueReorg");
    expectSame(await relay.read("reorgPending"), false);
    await relay.expectMainChain(next);
  });

  const HELPS = {
    "a header that it already has": () => [fork.at(-1)],
    "a header on a losing branch": (i: number) => mine(main[i], 1, { ...LATE, label: "loser" }),
  };
  for (const [name, batch] of Object.entries(HELPS)) {
    it(`goes on with it when sent ${name}`, async () => {
      for (let i = 0; i < 4; i++) await relay.submit(batch(i));
      expectSame(await relay.read("reorgPending"), false);
      await relay.expectMainChain(fork.at(-1));
    });
  }

  it("takes new headers on the winner meanwhile, and goes on with it as it does", async () => {
    const more = mine(fork.at(-1), 8);
    for (const block of more) {
      expectSame((await relay.submit([block])).events, [["NewTip", block.hash, block.height]]);
      await relay.expectTip(block);
    }
    expectSame(await relay.read("reorgPending"), false);
    await expectEndsAt(more.at(-1), main);
  });

  it("still refuses a bad header meanwhile", async () => {
    const bad = mineOn(fork.at(-1), { time: fork.at(-6).time });
    await expectRevert(relay.submit([bad]), "TimeTooOld", bad.height, bad.time, bad.time);
  });

  // Each is heavier than the fork. The reorg has come down to the fork's 227th block when it arrives.
  const RIVALS = {
    "the old chain": () => mine(main.at(-1), 2, LATE),
    "a fork of the part already moved": () => mine(fork[280], 1),
    "a fork of the part not yet moved": () => mine(fork[100], 2),
    "a fork of the old chain's part already displaced": () => mine(main[290], 1),
    "a fork of the old chain's part not yet displaced": () => mine(main[100], 2),
    "a far shorter fork from below the first": () => mine(start, 3),
    "a far longer fork": () => mine(fork[280], 150, { ...LATE, label: "long" }),
  };
  for (const [name, mineRival] of Object.entries(RIVALS)) {
    it(`follows ${name} when that overtakes meanwhile`, async () => {
      const rival = mineRival();
      const tip = rival.at(-1);
      expect(tip.chainWork > fork.at(-1).chainWork).to.equal(true);
      expectSame((await relay.submit(rival)).events, [
        ["Reorg", fork.at(-1).hash, tip.hash],
        ["NewTip", tip.hash, tip.height],
      ]);
      await expectEndsAt(tip, main, fork);
    });
  }

  it("follows two chains that overtake each other at every call", async () => {
    const branches = [[...main], [...fork]];
    for (let turn = 0; turn < 9; turn++) {
      const branch = branches[turn % 2];
      branch.push(...mine(branch.at(-1), 2, LATE));
      await relay.submit(branch.slice(-2));
      await relay.expectTip(branch.at(-1));
    }
    await expectEndsAt(branches[0].at(-1), branches[1]);
  });
});
