import { expect } from "chai";
import { concat, keccak256, toHex } from "viem";
import { expectRevert, expectSame, request } from "../../support/contracts/evm.ts";
import { CHEAP_BITS, HARD_BITS, LATE, mine, mineOn, solve, startAt } from "../../support/contracts/miner.ts";
import {
  blockOf,
  chainFrom,
  cheap,
  easy,
  hash256,
  hex,
  lastEleven,
  NETWORKS,
  PERIOD,
  type Block,
} from "../../support/contracts/model.ts";
import { anchorOf, deployRelay, headersOf, type Relay } from "../../support/contracts/relay.ts";

const FORK = { label: "fork" };

async function relayWith(start: Block, blocks: Block[]) {
  const relay = await deployRelay("BtcRelayLite", start);
  await relay.submit(blocks);
  return relay;
}

describe("BtcRelayLite", () => {
  // The tip is 300, so the ring holds 237 to 300.
  const start = startAt();
  const main = mine(start, 200);
  const tip = main.at(-1);
  const at = (height: number) => main[height - 101] ?? start;
  const span = (from: number, to: number) => chainFrom(from, at(to));
  let relay: Relay;

  beforeEach(async () => {
    relay = await relayWith(start, main);
  });

  const verify = (blocks: Block[]) => relay.read("verifyHeader", blocks[0].height, headersOf(blocks), 1);

  describe("ring", () => {
    it("holds the last 64 hashes and the checkpoint's, and no other", async () => {
      const blocks = [start, ...main];
      expectSame(
        await relay.readAll(
          "getBlockHash",
          blocks.map(({ height }) => [height]),
        ),
        blocks.map(({ height, hash }) => (height === 100 || height >= 237 ? hash : ["HashNotHeld", height])),
      );
    });

    it("does not take a block for the one that had its slot 64 heights before", async () => {
      await expectRevert(relay.read("verifyHeader", 236, hex(tip.raw), 0), "ProofTooShort", 236, 256);
      await expectRevert(relay.read("verifyHeader", 192, hex(at(256).raw), 0), "NotOnMainChain", 192, at(256).hash);
    });

    it("takes a known batch that ends in the ring, and no older one", async () => {
      expectSame(await relay.read("submitHeaders", headersOf(span(230, 237))), 237);
      await expectRevert(relay.submit(span(230, 236)), "UnknownParent", at(229).hash);
    });

    it("takes a batch that ends in the checkpoint only while that is in the ring", async () => {
      const young = await relayWith(start, span(101, 163));
      expectSame(await young.read("submitHeaders", hex(start.raw)), 100);
      await young.submit([at(164)]);
      await expectRevert(young.submit([start]), "UnknownParent", start.parent.hash);
    });

    for (const network of ["mainnet", "testnet3"] as const) {
      it(`keeps the bits and work of headers that come one at a time, at ${network}'s own limit`, async () => {
        const first = startAt({ rules: cheap(NETWORKS[network]), bits: CHEAP_BITS });
        const other = await deployRelay("BtcRelayLite", first);
        for (const block of mine(first, [{}, LATE, {}, {}])) {
          await other.submit([block]);
          await other.expectTip(block);
        }
      });
    }

    it("leaves a fork to submitFork, however heavy", async () => {
      await expectRevert(relay.submit(mine(at(299), 5, FORK)), "UnknownParent", at(299).hash);
    });

    it("blanks the loser's entries when the tip falls, and proves those heights through their anchor", async () => {
      const first = startAt({ bits: HARD_BITS });
      const late = mine(first, 130, LATE);
      const short = await relayWith(first, late);
      const winner = mineOn(late[124]);
      await short.submitBranch([winner]);

      // The loser had 227 to 230 where 163 to 166 would be.
      const hashes = await short.readAll(
        "getBlockHash",
        [162, 163, 166, 167].map((height) => [height]),
      );
      expectSame(hashes, [["HashNotHeld", 162], ["HashNotHeld", 163], ["HashNotHeld", 166], late[66].hash]);
      await expectRevert(short.read("verifyHeader", 163, hex(late[126].raw), 0), "ProofTooShort", 163, 192);
      await expectRevert(short.submit(late.slice(-1)), "UnknownParent", late.at(-2).hash);
      await short.expectMainChain(winner);
    });

    it("ignores the anchors above the tip when it falls by more than the ring holds", async () => {
      const first = startAt({ bits: HARD_BITS });
      const late = mine(first, 120, LATE);
      const short = await relayWith(first, late);
      const winner = mineOn(late[29]);
      await short.submitBranch([winner]);
      await expectRevert(short.read("verifyHeader", 127, hex(late[26].raw), 0), "ProofTooShort", 127, 128);
      await expectRevert(short.read("getAnchor", 160), "AboveTip", 160, 131);
      await short.expectMainChain(winner);
    });
  });

  describe("anchors", () => {
    it("keeps one for the checkpoint and for each height that 32 divides", async () => {
      const blocks = [start, ...main];
      expectSame(
        await relay.readAll(
          "getAnchor",
          blocks.map(({ height }) => [height]),
        ),
        blocks.map((block) =>
          block === start || block.height % 32 === 0 ? anchorOf(block) : ["NotAnAnchor", block.height],
        ),
      );
      await expectRevert(relay.read("getAnchor", 96), "BelowCheckpoint", 96, 100);
      await expectRevert(relay.read("getAnchor", 320), "AboveTip", 320, 300);
    });

    it("has their work in a period that starts at the checkpoint, just before it and just after it", async () => {
      for (const height of [PERIOD - 1, PERIOD, PERIOD + 1]) {
        const first = startAt({ rules: easy(NETWORKS.mainnet), height });
        const blocks = mine(first, 34);
        await (await relayWith(first, blocks)).expectAnchors(blocks.at(-1));
      }
    });

    it("proves a recent block, an anchor and the checkpoint by their own header alone", async () => {
      for (const height of [300, 237, 224, 128, 100]) expectSame(await verify([at(height)]), 301 - height);
    });

    it("proves an older block by the headers up to the next anchor or the ring, and no fewer", async () => {
      for (const [height, end, anchor] of [
        [129, 160, 160],
        [159, 160, 160],
        [101, 128, 128],
        [236, 237, 256],
        [225, 237, 256],
      ]) {
        expectSame(await verify(span(height, end)), 301 - height);
        await expectRevert(verify(span(height, end - 1)), "ProofTooShort", height, anchor);
      }
    });

    it("counts confirmations from the first header, not from the anchor", async () => {
      await expectRevert(
        relay.read("verifyHeader", 150, headersOf(span(150, 160)), 152),
        "TooFewConfirmations",
        151,
        152,
      );
    });

    it("refuses a stale header in front of the main chain's descendants", async () => {
      const twin = mineOn(at(149), FORK);
      await expectRevert(verify([twin, ...span(151, 160)]), "HeadersNotLinked", 1);
      await expectRevert(verify([twin, ...mine(twin, 9), at(160)]), "HeadersNotLinked", 10);
    });

    it("refuses a stale branch that reaches an anchor's height or the ring", async () => {
      for (const [height, length] of [
        [150, 11],
        [160, 1],
        [230, 8],
      ]) {
        const branch = mine(at(height - 1), length, FORK);
        await expectRevert(verify(branch), "NotOnMainChain", height, branch[0].hash);
      }
    });

    it("refuses the main chain's headers at a height that is one anchor out", async () => {
      await expectRevert(
        relay.read("verifyHeader", 182, headersOf(span(150, 160)), 1),
        "NotOnMainChain",
        182,
        at(150).hash,
      );
    });

    it("does not match an anchor with a header whose hash is above the network's limit", async () => {
      // No test can find a second header with the same 128 bits, so the anchor is changed to fit the header instead.
      const half = (block: Block) => hash256(block.raw).toString("hex", 0, 16);
      const word = (value: number) => toHex(value, { size: 32 });
      const slots = Array.from({ length: 10 }, (_, mapping) => keccak256(concat([word(160 / 32), word(mapping)])));
      const words = await Promise.all(slots.map((slot) => request("eth_getStorageAt", relay.address, slot, "latest")));
      const slot = words.findIndex((word) => word.includes(half(at(160))));
      const anchorTo = (block: Block) =>
        request("hardhat_setStorageAt", relay.address, slots[slot], words[slot].replace(half(at(160)), half(block)));

      const [solved, unsolved] = [true, false].map((solved) => mineOn(at(159), { ...FORK, solved }));
      await anchorTo(solved);
      expectSame(await verify([solved]), 141);
      await anchorTo(unsolved);
      await expectRevert(verify([unsolved]), "NotOnMainChain", 160, unsolved.hash);
    });
  });

  describe("submitFork", () => {
    const fork = mine(at(290), 11, FORK);

    function submitFork(changes = {}, anchor = 288) {
      const [anchorHeight, eleven, epochStart, headers] = relay.forkArguments(fork, anchor);
      return relay.send("submitFork", ...Object.values({ anchorHeight, eleven, epochStart, headers, ...changes }));
    }

    for (const anchor of [288, 224, 128, 100]) {
      it(`replays from any anchor at or below the fork: ${anchor}`, async () => {
        expectSame(await relay.read("submitFork", ...relay.forkArguments(fork, anchor)), 301);
        await relay.sendEstimated("submitFork", ...relay.forkArguments(fork, anchor));
        await relay.expectMainChain(fork.at(-1));
      });
    }

    it("extends the tip, without reporting a reorg", async () => {
      const more = mine(tip, 21);
      for (const blocks of [more.slice(0, 20), more.slice(20)]) {
        const { hash, height } = blocks.at(-1);
        expectSame((await relay.submitBranch(blocks)).events, [["NewTip", hash, height]]);
      }
      await relay.expectMainChain(more.at(-1));
    });

    it("reports a reorg for a heavier chain that ends below the tip, just after an anchor that both share", async () => {
      const first = startAt({ bits: HARD_BITS });
      const late = mine(first, 130, LATE);
      const short = await relayWith(first, late);
      const winner = mineOn(late[29]);
      const { events } = await short.send("submitFork", ...short.forkArguments([winner], 100));
      expectSame(events, [
        ["Reorg", late.at(-1).hash, winner.hash],
        ["NewTip", winner.hash, 131],
      ]);
    });

    it("changes nothing for a replay of the main chain, recent or old", async () => {
      for (const height of [300, 290, 170, 160]) {
        const replay = relay.forkArguments([at(height)], 128);
        expectSame(await relay.read("submitFork", ...replay), height);
        expectSame((await relay.send("submitFork", ...replay)).events, []);
      }
      await relay.expectMainChain(tip);
    });

    it("changes no anchor for an old fork that does not overtake", async () => {
      for (const length of [5, 20, 60]) {
        const light = mine(at(150), length, FORK);
        await expectRevert(relay.submitBranch(light), "ForkTooLight", light.at(-1).chainWork, tip.chainWork);
      }
      await relay.expectMainChain(tip);
    });

    it("refuses a height that is no anchor", async () => {
      await expectRevert(submitFork({}, 289), "NotAnAnchor", 289);
      await expectRevert(submitFork({ anchorHeight: 96 }), "BelowCheckpoint", 96, 100);
      await expectRevert(submitFork({ anchorHeight: 320 }), "AboveTip", 320, 300);
    });

    for (const anchor of [288, 128, 100]) {
      it(`refuses eleven headers that are not those of anchor ${anchor}`, async () => {
        const eleven = lastEleven(at(anchor));
        const other = mine(eleven[0], 10, FORK);
        const wrong = [
          [],
          eleven.slice(1),
          [...eleven, at(anchor + 1)],
          lastEleven(at(anchor + 32 > 300 ? 256 : anchor + 32)),
          [eleven[0], ...other],
          [other[0], ...eleven.slice(1)],
          [eleven[0], ...other.slice(0, 9), eleven[10]],
        ];
        for (const headers of [...wrong.map(headersOf), `${headersOf(eleven)}00`]) {
          await expectRevert(submitFork({ eleven: headers }, anchor), "AnchorMismatch", anchor);
        }
      });
    }

    it("refuses headers that do not start at the anchor's child, do not link, or are not whole", async () => {
      const headers = chainFrom(289, fork.at(-1));
      await expectRevert(submitFork({ headers: headersOf(headers.slice(1)) }), "UnknownParent", at(289).hash);
      await expectRevert(submitFork({ headers: headersOf(headers.toSpliced(3, 1)) }), "HeadersNotLinked", 3);
      await expectRevert(submitFork({ headers: "0x" }), "InvalidHeadersLength", 0);
      await expectRevert(submitFork({ headers: `${hex(headers[0].raw)}00` }), "InvalidHeadersLength", 81);
    });

    // The period of the anchor starts before the checkpoint, at it, in the ring, and at an anchor below the ring.
    for (const [checkpoint, length] of [
      [PERIOD + 20, 20],
      [PERIOD, 40],
      [PERIOD - 5, 40],
      [PERIOD - 5, 110],
    ]) {
      it(`refuses another first block of the period, ${length} blocks after a checkpoint at ${checkpoint}`, async () => {
        const first = startAt({ height: checkpoint });
        const blocks = mine(first, length);
        const other = await relayWith(first, blocks);
        const branch = mine(blocks.at(-2), 2, FORK);
        const [anchorHeight, eleven, epochStart, headers] = other.forkArguments(branch);
        const { raw, time, bits } = branch[0].epochStart;
        const twin = blockOf(solve(raw.subarray(4, 36), { time: time - 1, bits }), undefined);
        const wrong = [
          hex(twin.raw),
          "0x",
          `${epochStart}00`,
          hex(startAt({ height: 50 }).epochStart.raw),
          hex(first.epochStart.raw),
        ];
        for (const start of wrong.filter((bytes) => bytes !== epochStart)) {
          await expectRevert(
            other.send("submitFork", anchorHeight, eleven, start, headers),
            "EpochStartMismatch",
            PERIOD,
          );
        }
        await other.submitBranch(branch);
        await other.expectTip(branch.at(-1));
      });
    }

    it("forks from a checkpoint with fewer than ten blocks before it", async () => {
      for (const height of [0, 4]) {
        const first = startAt({ height });
        const other = await relayWith(first, mine(first, 2));
        const branch = mine(first, 3, FORK);
        expect(other.forkArguments(branch)[1]).to.have.lengthOf(2 + 160 * (height + 1));
        await other.submitBranch(branch);
        await other.expectMainChain(branch.at(-1));
      }
    });
  });
});
