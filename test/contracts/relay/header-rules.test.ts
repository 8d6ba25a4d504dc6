import { expect } from "chai";
import { expectRevert, freezeClock } from "../../support/contracts/evm.ts";
import { HARD_BITS, LATE, mine, mineOn, randomOf, startAt } from "../../support/contracts/miner.ts";
import {
  chainFrom,
  easy,
  EASY_LIMIT,
  lastEleven,
  medianTime,
  NETWORKS,
  PERIOD,
  TWO_WEEKS,
} from "../../support/contracts/model.ts";
import { deployRelay, describeBothRelays, type Relay } from "../../support/contracts/relay.ts";

const [mainnet, testnet3, testnet4, signet] = Object.values(NETWORKS).map(easy);
const { regtest } = NETWORKS;

/** A quarter of the easy limit, so that a retarget can go either way. */
const QUARTER = 0x1f3fffc0;
const BOUNDARY = 300 * PERIOD;

/** The ways in which a header reaches the rules. Each starts from what the relay has stored in another manner. */
const ROUTES = {
  async alone(relay: Relay, parent) {
    if (parent !== relay.start) await relay.submit(chainFrom(relay.start.height + 1, parent));
    return (blocks) => relay.submit(blocks);
  },
  async "in a batch"(relay: Relay) {
    return (blocks) => relay.submit(chainFrom(relay.start.height + 1, blocks.at(-1)));
  },
  async "on a fork"(relay: Relay, parent) {
    const rival = mineOn(relay.start, { label: "rival", ...LATE });
    await relay.submit([rival]);
    const stored = relay.isLite ? [] : chainFrom(relay.start.height + 1, parent);
    if (stored.length > 0) await relay.submit(stored);
    return (blocks) => relay.submitBranch(chainFrom(relay.start.height + 1 + stored.length, blocks.at(-1)));
  },
};

describeBothRelays("header rules", (kind) => {
  /** By every route, each of `refused` (fields, then the error) is refused on `parent`, and `accepted` is taken. */
  async function judge(start, parent, accepted, refused = []) {
    const good = mineOn(parent, accepted);
    const bad = refused.map(([fields, ...error]) => [mineOn(parent, fields), error]);
    const more = mine(good, 2);
    for (const route of Object.values(ROUTES)) {
      const relay = await deployRelay(kind, start);
      const send = await route(relay, parent);
      for (const [block, [name, ...values]] of bad) {
        const resolved = values.map((value) => (value === "hash" ? block.hash : value));
        await expectRevert(send([block]), name, block.height, ...resolved);
      }
      await send([good, ...more]);
      await relay.expectTip(more.at(-1));
    }
    return good;
  }

  const wrongBits = (expected: number, bits: number, fields = {}) => [
    { ...fields, bits },
    "WrongDifficulty",
    expected,
    bits,
  ];

  describe("work", () => {
    it("refuses a hash above the target", async () => {
      const start = startAt({ bits: HARD_BITS });
      await judge(start, mineOn(start), {}, [[{ solved: false }, "InsufficientWork", "hash", HARD_BITS]]);
    });

    it("holds a late block to the limit, and the next to the period's target again", async () => {
      const start = startAt({ bits: HARD_BITS });
      const late = mineOn(start, LATE);
      await judge(start, mineOn(start), LATE, [
        [{ ...LATE, solved: false }, "InsufficientWork", "hash", regtest.limitBits],
      ]);
      await judge(start, late, {}, [[{ solved: false }, "InsufficientWork", "hash", HARD_BITS]]);
    });

    it("holds a period's first block to the new target", async () => {
      const start = startAt({ rules: mainnet, height: BOUNDARY - 1, epochAge: 0 });
      await judge(start, start, {}, [[{ solved: false }, "InsufficientWork", "hash", QUARTER]]);
    });
  });

  describe("difficulty", () => {
    it("wants the expected bits exactly: not harder, easier, negative or spelt another way", async () => {
      const start = startAt({ rules: mainnet, bits: 0x2000ff00 });
      const others = [0x2000feff, 0x2000ff01, 0x210000ff, 0x2080ff00, 0, 0xffffffff];
      await judge(
        start,
        mineOn(start),
        {},
        others.map((bits) => wrongBits(0x2000ff00, bits)),
      );
    });

    for (const [name, rules] of Object.entries({ mainnet, signet })) {
      it(`gives a late block no relief on ${name}`, async () => {
        const start = startAt({ rules, bits: EASY_LIMIT - 1 });
        await judge(start, mineOn(start), LATE, [wrongBits(EASY_LIMIT - 1, EASY_LIMIT, LATE)]);
      });
    }

    for (const [name, rules] of Object.entries({ testnet3, testnet4, regtest })) {
      const bits = EASY_LIMIT - 0x1000;

      it(`wants the period's bits 1,200 s after the parent, and the limit 1,201 s after, on ${name}`, async () => {
        const start = startAt({ rules, bits });
        const parent = mineOn(start);
        await judge(start, parent, { delay: 1200 }, [wrongBits(bits, rules.limitBits, { delay: 1200 })]);
        await judge(start, parent, { delay: 1201 }, [wrongBits(rules.limitBits, bits, { delay: 1201 })]);
      });

      it(`returns to the period's bits after a run of late blocks on ${name}`, async () => {
        const start = startAt({ rules, bits });
        await judge(start, mine(start, 12, LATE).at(-1), {}, [wrongBits(bits, rules.limitBits)]);
      });
    }
  });

  describe("retarget", () => {
    /** A start three blocks short of a boundary, and the period's last block, `span` after its first. */
    function endOfPeriod(rules, bits: number, span: number, last = { delay: 600 }) {
      const start = startAt({ rules, bits, height: BOUNDARY - 3, epochAge: span - 600 - last.delay });
      return [start, mine(start, [{}, last]).at(-1)];
    }

    // Each span with the bits that follow 1f3fffc0, worked out by hand: 0x3fffc0 × span / 1,209,600, rounded down.
    const SPANS = [
      [-1, 0x1f0ffff0],
      [302_399, 0x1f0ffff0],
      [302_400, 0x1f0ffff0],
      [302_401, 0x1f0ffff3],
      [1_209_599, 0x1f3fffbc],
      [1_209_600, 0x1f3fffc0],
      [2_419_300, 0x20008000],
    ];

    for (const [span, bits] of SPANS) {
      it(`scales the target for a period of ${span} s`, async () => {
        const [start, parent] = endOfPeriod(mainnet, QUARTER, span);
        await judge(start, parent, { bits }, [wrongBits(bits, bits + 1), wrongBits(bits, bits - 1)]);
      });
    }

    it("eases the target four times at most", async () => {
      for (const [span, bits] of [
        [4 * TWO_WEEKS - 1, 0x1f7ffffa],
        [4 * TWO_WEEKS, 0x1f7ffffc],
        [4 * TWO_WEEKS + 1, 0x1f7ffffc],
      ]) {
        const [start, parent] = endOfPeriod(mainnet, 0x1f1fffff, span);
        await judge(start, parent, { bits }, [wrongBits(bits, 0x1f1fffff)]);
      }
    });

    it("caps the target at the limit", async () => {
      const [start, parent] = endOfPeriod(signet, EASY_LIMIT - 1, TWO_WEEKS * 2);
      await judge(start, parent, { bits: EASY_LIMIT }, [wrongBits(EASY_LIMIT, 0x2001fffc)]);
    });

    it("does not retarget a block early or a block late", async () => {
      const start = startAt({ rules: mainnet, height: BOUNDARY - 3, epochAge: 0 });
      const [before, , first] = mine(start, 3);
      await judge(start, before, {}, [wrongBits(EASY_LIMIT, QUARTER)]);
      await judge(start, first, {}, [wrongBits(QUARTER, 0x1f0ffff0), wrongBits(QUARTER, EASY_LIMIT)]);
    });

    for (const [name, rules] of Object.entries({ testnet3, testnet4 })) {
      it(`gives a period's first block no relief for being late on ${name}`, async () => {
        const [start, parent] = endOfPeriod(rules, QUARTER, TWO_WEEKS);
        await judge(start, parent, { ...LATE, bits: QUARTER }, [wrongBits(QUARTER, EASY_LIMIT, LATE)]);
      });
    }

    it("starts from a late last block's bits on testnet3, but from the period's on testnet4", async () => {
      await judge(...endOfPeriod(testnet3, QUARTER, TWO_WEEKS, LATE), { bits: EASY_LIMIT }, [
        wrongBits(EASY_LIMIT, QUARTER),
      ]);
      await judge(...endOfPeriod(testnet4, QUARTER, TWO_WEEKS, LATE), { bits: QUARTER }, [
        wrongBits(QUARTER, EASY_LIMIT),
      ]);
    });

    it("keeps the parent's bits at a boundary on regtest, however long the period or late the block", async () => {
      const { limitBits } = regtest;
      await judge(...endOfPeriod(regtest, HARD_BITS, 0), { ...LATE, bits: HARD_BITS }, [
        wrongBits(HARD_BITS, QUARTER),
        wrongBits(HARD_BITS, limitBits, LATE),
      ]);
      await judge(...endOfPeriod(regtest, HARD_BITS, 0, LATE), { bits: limitBits }, [wrongBits(limitBits, HARD_BITS)]);
    });
  });

  describe("time warp", () => {
    it("lets a period's first block be 600 s before its parent on testnet4, and no more", async () => {
      const start = startAt({ rules: testnet4, height: BOUNDARY - 2 });
      const parent = mineOn(start);
      await judge(start, parent, { delay: -600 }, [
        [{ delay: -601 }, "TimeWarp", parent.time - 601, parent.time - 600],
      ]);
    });

    it("binds no other block, and no other network", async () => {
      for (const [rules, height] of [
        [testnet4, -2],
        [testnet4, 0],
        [testnet3, -1],
        [mainnet, -1],
        [signet, -1],
        [regtest, -1],
      ]) {
        const start = startAt({ rules, height: BOUNDARY + height - 1 });
        await judge(start, mineOn(start), { delay: -601 });
      }
    });
  });

  describe("time", () => {
    const atMedian = (median: number) => [{ time: median + 1 }, [[{ time: median }, "TimeTooOld", median, median]]];

    it("wants a time above the median of the last eleven", async () => {
      const start = startAt();
      for (const parent of [start, ...mine(start, 12).filter((_, i) => [0, 4, 9, 10, 11].includes(i))]) {
        await judge(start, parent, ...atMedian(lastEleven(parent)[5].time));
      }
    });

    it("takes the median of all blocks while there are fewer than eleven", async () => {
      const genesis = startAt({ height: 0 });
      const chain = [genesis, ...mine(genesis, 11)];
      for (const parent of chain) {
        const median = parent.height <= 10 ? chain[(parent.height + 1) >> 1].time : chain[6].time;
        await judge(genesis, parent, ...atMedian(median));
        if (parent.height % 3 === 1) await judge(parent, parent, ...atMedian(median));
      }
    });

    it("finds the median among times that jump about and repeat", async () => {
      const random = randomOf("times");
      let tip = startAt({ height: 0 });
      const relay = await deployRelay(kind, tip);
      for (let round = 0; round < 60; round++) {
        const blocks = [];
        for (let count = random.pick([0, 0, 1, 3, 12]); count > 0; count--) {
          blocks.push((tip = mineOn(tip, { time: medianTime(tip) + random.pick([1, 1, 2, 3, 50, 9000]) })));
        }
        const median = medianTime(tip);
        await expectRevert(
          relay.submit([...blocks, mineOn(tip, { time: median })]),
          "TimeTooOld",
          tip.height + 1,
          median,
          median,
        );
        await relay.submit([...blocks, (tip = mineOn(tip, { time: median + random.pick([1, 1, 700]) }))]);
      }
      await relay.expectMainChain(tip);
    });

    it("refuses a time of zero", async () => {
      const start = startAt();
      await judge(start, mineOn(start), {}, [[{ time: 0 }, "TimeTooOld", 0, medianTime(mineOn(start))]]);
    });

    it("takes a header 7,200 s ahead of the clock, and one further ahead only later", async () => {
      const start = startAt();
      const relay = await deployRelay(kind, start);
      let now = await freezeClock();
      const early = mineOn(start, { time: now + 7201 });
      await expectRevert(relay.submit([early]), "TimeTooNew", early.height, now + 7201, now + 7200);

      now = await freezeClock();
      const onTheEdge = mineOn(early, { time: now + 7200 });
      await relay.submit([early, onTheEdge]);
      await relay.expectTip(onTheEdge);

      now = await freezeClock();
      const fork = mine(start, [{ label: "fork" }, {}, { time: 2 ** 32 - 1 }]);
      await expectRevert(relay.submitBranch(fork), "TimeTooNew", fork[2].height, 2 ** 32 - 1, now + 7200);
    });
  });

  describe("version", () => {
    const tooOld = (version: number, minimum: number) => [{ version }, "VersionTooOld", version, minimum];

    for (const [name, rules] of Object.entries({ mainnet, testnet3 })) {
      rules.versionHeights.forEach((height, i) => {
        it(`retires version ${i + 1} at height ${height} on ${name}, and not a block before`, async () => {
          const start = startAt({ rules, height: height - 3 });
          const before = await judge(start, mineOn(start), { version: i + 1 }, i > 0 ? [tooOld(i, i + 1)] : []);
          await judge(start, before, { version: i + 2 }, [tooOld(i + 1, i + 2)]);
        });
      });
    }

    for (const [name, rules] of Object.entries({ testnet4, signet, regtest })) {
      it(`wants version 4 from height 1 on ${name}`, async () => {
        const genesis = startAt({ rules, height: 0 });
        await judge(genesis, genesis, { version: 4 }, [tooOld(3, 4)]);
      });
    }

    it("reads the version as signed", async () => {
      const start = startAt();
      await judge(start, mineOn(start), { version: 2 ** 31 - 1 }, [tooOld(-1, 4), tooOld(-(2 ** 31), 4)]);
    });

    it("takes any version before the first is retired", async () => {
      const start = startAt({ rules: mainnet });
      for (const version of [0, -1, -(2 ** 31)]) {
        expect((await judge(start, mineOn(start), { version })).version).to.equal(version);
      }
    });
  });
});
