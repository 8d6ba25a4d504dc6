import { expect } from "chai";
import { expectRevert, expectSame } from "../../support/contracts/evm.ts";
import { HARD_BITS, LATE, mine, mineOn, startAt } from "../../support/contracts/miner.ts";
import { chainFrom, commonAncestor, easy, medianTime, NETWORKS, PERIOD } from "../../support/contracts/model.ts";
import { deployRelay, describeBothRelays, type Relay } from "../../support/contracts/relay.ts";

const FORK = { label: "fork" };

describeBothRelays("forks", (kind) => {
  async function relayWith(start, blocks) {
    const relay = await deployRelay(kind, start);
    await relay.submit(blocks);
    return relay;
  }

  /** A branch with no more work than the tip is stored by the full relay, and refused by the lite one. */
  async function expectLoses(relay: Relay, branch, tip) {
    const sending = relay.submitBranch(branch);
    if (relay.isLite) await expectRevert(sending, "ForkTooLight", branch.at(-1).chainWork, tip.chainWork);
    else expectSame((await sending).events, []);
    await relay.expectMainChain(tip);
    await relay.expectOffChain(branch);
  }

  /** After a reorg to `tip`, every block of its chain verifies and none that it displaced. */
  async function expectWins(relay: Relay, oldTip, tip) {
    const from = commonAncestor(oldTip, tip).height + 1;
    const { events } = await relay.submitBranch(chainFrom(from, tip));
    expectSame(events, [
      ["Reorg", oldTip.hash, tip.hash],
      ["NewTip", tip.hash, tip.height],
    ]);
    await relay.finishReorg();
    await relay.expectMainChain(tip);
    await relay.expectOffChain(chainFrom(from, oldTip));
  }

  it("keeps the first of two tips with equal work", async () => {
    const start = startAt();
    const main = mine(start, 5);
    const relay = await relayWith(start, main);
    await expectLoses(relay, mine(main[3], 1, FORK), main[4]);
    await expectLoses(relay, mine(start, 5, FORK), main[4]);
  });

  it("is not moved by a stale twin of a block deep in the chain", async () => {
    const start = startAt();
    const main = mine(start, 100);
    await expectLoses(await relayWith(start, main), mine(main[9], 1, FORK), main[99]);
  });

  it("is not moved by a longer chain with less work, nor with equal work", async () => {
    const start = startAt({ bits: HARD_BITS });
    const [tip] = mine(start, 1);
    const relay = await relayWith(start, [tip]);
    const late = mine(start, 129, LATE);
    expect(late[127].chainWork).to.equal(tip.chainWork);
    await expectLoses(relay, late.slice(0, 100), tip);
    await expectLoses(relay, late.slice(0, 128), tip);
    await expectWins(relay, tip, late[128]);
  });

  // From a checkpoint at 100, with anchors at 128, 160, …: the main chain's length, the shared blocks, the fork's length.
  const REORGS = {
    "of one block": [5, 4, 2],
    "from the checkpoint": [3, 0, 4],
    "from the block before an anchor": [30, 27, 4],
    "from an anchor": [30, 28, 3],
    "from the block after an anchor": [30, 29, 2],
    "that ends on an anchor": [27, 25, 3],
    "across two anchors": [62, 20, 43],
    "of 63 blocks": [70, 7, 64],
    "of 64 blocks": [70, 6, 65],
    "of 65 blocks": [70, 5, 66],
    "far deeper than 64": [210, 10, 201],
    "far longer than what it displaces": [12, 10, 150],
  };

  for (const [name, [length, shared, forkLength]] of Object.entries(REORGS)) {
    it(`follows a reorg ${name}, and goes on`, async () => {
      const start = startAt();
      const chain = [start, ...mine(start, length)];
      const relay = await relayWith(start, chain.slice(1));
      const tip = mine(chain[shared], forkLength, FORK).at(-1);
      await expectWins(relay, chain.at(-1), tip);
      const more = mine(tip, 3);
      await relay.submit(more);
      await relay.expectMainChain(more.at(-1), tip.height);
    });
  }

  for (const [length, shared] of [
    [2, 0],
    [40, 20],
    [66, 1],
    [100, 70],
    [127, 0],
    [180, 90],
  ]) {
    it(`follows a shorter chain with more work, ${length - shared - 1} blocks down, and grows past the loser`, async () => {
      const start = startAt({ bits: HARD_BITS });
      const chain = [start, ...mine(start, length, LATE)];
      const relay = await relayWith(start, chain.slice(1));
      const tip = mineOn(chain[shared]);
      await expectWins(relay, chain.at(-1), tip);
      await expectRevert(relay.read("getBlockHash", tip.height + 1), "AboveTip", tip.height + 1, tip.height);

      const more = mine(tip, length - shared + 2, LATE);
      for (const part of [more.slice(0, 1), more.slice(1)]) {
        await relay.submit(part);
        await relay.expectMainChain(part.at(-1));
        await relay.expectOffChain(chain.slice(shared + 1));
      }
    });
  }

  for (const depth of [2, 70]) {
    it(`goes to a fork ${depth} deep and back, twice over`, async () => {
      const start = startAt({ height: 120 });
      const main = mine(start, 5 + depth + 4);
      const fork = mine(main[4], depth + 3, FORK);
      const relay = await relayWith(start, main.slice(0, -4));
      const tips = [main.at(-5), fork.at(-3), main.at(-3), fork.at(-1), main.at(-1)];
      for (let i = 1; i < tips.length; i++) await expectWins(relay, tips[i - 1], tips[i]);
    });
  }

  it("follows a fork of a fork, and then a fork of what that displaced", async () => {
    const start = startAt({ height: 120 });
    const main = mine(start, 10);
    const first = mine(main[2], 9, FORK);
    const second = mine(first[3], 7, { label: "second" });
    const third = mine(main[6], 12, { label: "third" });
    const relay = await relayWith(start, main);
    await expectWins(relay, main.at(-1), first.at(-1));
    await expectWins(relay, first.at(-1), second.at(-1));
    await expectWins(relay, second.at(-1), third.at(-1));
  });

  it("does nothing for a fork that has already won", async () => {
    const start = startAt();
    const main = mine(start, 3);
    const fork = mine(main[0], 6, FORK);
    const relay = await relayWith(start, main);
    await relay.submitBranch(fork);
    for (const blocks of [fork, fork.slice(0, 4)]) expectSame((await relay.submitBranch(blocks)).events, []);
    await relay.expectMainChain(fork.at(-1));
  });

  it("keeps nothing of a winning fork with one bad header", async () => {
    const start = startAt();
    const main = mine(start, 3);
    const fork = mine(start, [FORK, {}, {}, {}, { version: 3 }]);
    const relay = await relayWith(start, main);
    await expectRevert(relay.submitBranch(fork), "VersionTooOld", 105, 3, 4);
    await relay.expectMainChain(main.at(-1));
  });

  it("judges a fork's times by its own ancestors, before and after it wins", async () => {
    const start = startAt();
    const main = mine(start, 14, { delay: 1000 });
    const fork = mine(main[1], 13, { delay: 1 });
    const relay = await relayWith(start, main);
    expect(fork.at(-1).time).to.be.below(medianTime(main.at(-1)));
    await expectWins(relay, main.at(-1), fork.at(-1));
    const median = medianTime(fork.at(-1));
    await expectRevert(relay.submit([mineOn(fork.at(-1), { time: median })]), "TimeTooOld", 116, median, median);
    await relay.submit([mineOn(fork.at(-1), { time: median + 1 })]);

    const mainMedian = medianTime(main.at(-1));
    const comeback = [...main.slice(2), mineOn(main.at(-1), { time: mainMedian })];
    await expectRevert(relay.submitBranch(comeback), "TimeTooOld", 115, mainMedian, mainMedian);
  });

  describe("across a retarget", () => {
    const BOUNDARY = 3 * PERIOD;

    for (const name of ["mainnet", "testnet4"]) {
      it(`gives each branch the difficulty of its own period, on ${name}`, async () => {
        const start = startAt({ rules: easy(NETWORKS[name]), height: BOUNDARY - 4, epochAge: 400_000 });
        const main = mine(start, [{}, {}, { delay: 800_000 }, {}, {}, {}, {}, {}]);
        const fork = mine(main[0], 5, FORK);
        const relay = await relayWith(start, main);
        expect(fork[2].bits).to.be.below(main[3].bits);
        const borrowed = [...fork.slice(0, 2), mineOn(fork[1], { bits: main[3].bits })];
        await expectRevert(relay.submitBranch(borrowed), "WrongDifficulty", BOUNDARY, fork[2].bits, main[3].bits);
        await expectLoses(relay, fork.slice(0, 2), main.at(-1));
        await expectWins(relay, main.at(-1), fork.at(-1));

        const comeback = mine(main.at(-1), 8);
        await expectWins(relay, fork.at(-1), comeback.at(-1));
      });
    }

    it("follows a reorg back to before the boundary, and retargets afresh", async () => {
      const start = startAt({ rules: easy(NETWORKS.testnet3), height: BOUNDARY - 8, bits: 0x1f0ffff0 });
      const main = mine(start, 10, LATE);
      const fork = mine(start, 10, FORK);
      const relay = await relayWith(start, main);
      await expectWins(relay, main.at(-1), fork[0]);
      await relay.submit(fork.slice(1));
      await relay.expectMainChain(fork.at(-1));
    });

    it("times a whole period from the fork's own first block", async () => {
      const start = startAt({ rules: easy(NETWORKS.mainnet), height: BOUNDARY - 2, epochAge: 2_000_000 });
      const main = mine(start, [{}, { delay: 500_000 }, {}]);
      const fork = mine(main[0], PERIOD + 2, { delay: 500 });
      const relay = await relayWith(start, main);
      await relay.reorg(main.at(-1), fork[2]);
      await relay.submit(fork.slice(3));
      // 0xffff00 × 2,015 × 500 / 1,209,600
      expect(fork.at(-1).bits).to.equal(0x2000d539);
      await relay.expectMainChain(fork.at(-1), fork.at(-40).height);

      const second = mine(fork.at(-4), 4, { delay: 900 });
      await relay.reorg(fork.at(-1), second.at(-1));
      await relay.expectMainChain(second.at(-1), fork.at(-40).height);
    });
  });
});
