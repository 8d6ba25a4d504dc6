import { deploy, expectRevert, expectSame } from "../../support/contracts/evm.ts";
import { HARD_BITS, LATE, mine, mineOn, solve, startAt } from "../../support/contracts/miner.ts";
import {
  blockOf,
  easy,
  hash256,
  hex,
  lastEleven,
  medianTime,
  NETWORKS,
  workOf,
} from "../../support/contracts/model.ts";
import { checkpointOf, deployRelay, describeBothRelays, headersOf } from "../../support/contracts/relay.ts";

const FAULTS = ["Height", "HeaderCount", "Link", "Work", "Difficulty", "Time", "Version", "EpochStart", "ChainWork"];

describeBothRelays("checkpoint", (kind) => {
  const start = startAt();
  const refuses = (fault: string, block, changes = {}) =>
    expectRevert(deployRelay(kind, block, 1, changes), "InvalidCheckpoint", FAULTS.indexOf(fault));
  const accepts = async (block) => (await deployRelay(kind, block)).expectMainChain(block);
  const withLast = (last, base = {}) => startAt({ ...base, fields: (i) => (i === 10 ? last : {}) });

  it("reports what it was deployed with", async () => {
    const relay = await deployRelay(kind, start, 7);
    await relay.submit(mine(start, 3));
    expectSame(await relay.read("checkpoint"), [start.height, start.hash, start.chainWork]);
    expectSame(await relay.read("requiredConfirmations"), 7);
    expectSame(await relay.read("network"), NETWORKS.regtest.network);
    expectSame(await relay.read("kind"), relay.isLite ? 1 : 0);
  });

  for (const height of [0, 1, 9, 10, 11, 31, 32, 2015, 2016, 2017, 2025, 2026, 2027]) {
    it(`starts at height ${height}, and goes on from there`, async () => {
      const block = startAt({ height });
      const relay = await deployRelay(kind, block);
      await relay.expectMainChain(block);
      const blocks = mine(block, 13);
      await relay.submit(blocks.slice(0, 1));
      await relay.submit(blocks.slice(1));
      await relay.expectMainChain(blocks.at(-1));
    });
  }

  it("requires at least one confirmation", async () => {
    await expectRevert(deployRelay(kind, start, 0), "ZeroConfirmations");
  });

  it("takes a height below 2^31, and follows the chain past it", async () => {
    const highest = startAt({ height: 2 ** 31 - 1 });
    const relay = await deployRelay(kind, highest);
    const blocks = mine(highest, 3);
    await relay.submit(blocks);
    await relay.expectMainChain(blocks.at(-1));
    await refuses("Height", startAt({ height: 2 ** 31 }));
    await refuses("Height", start, { height: 2n ** 32n + 100n });
  });

  it("takes exactly eleven headers, or one a block below height 10", async () => {
    const eleven = lastEleven(start);
    for (const headers of [
      "0x",
      headersOf(eleven.slice(1)),
      `${headersOf(eleven)}00`,
      headersOf(eleven).slice(0, -2),
    ]) {
      await refuses("HeaderCount", start, { headers });
    }
    await refuses("HeaderCount", mineOn(start), { headers: headersOf([...eleven, mineOn(start)]) });
    await refuses("HeaderCount", start, { height: 9 });
    await refuses("HeaderCount", startAt({ height: 9 }), { height: 10 });
  });

  it("refuses headers that do not link, wherever the break is", async () => {
    const other = lastEleven(startAt({ fields: () => ({ label: "other" }) }));
    for (const at of [1, 5, 10]) {
      await refuses("Link", start, { headers: headersOf([...other.slice(0, at), ...lastEleven(start).slice(at)]) });
    }
  });

  it("refuses a header whose hash is above its target", async () => {
    for (const at of [0, 5, 10]) await refuses("Work", startAt({ fields: (i) => ({ solved: i !== at }) }));
    const { time, bits } = start.epochStart;
    await refuses("Work", start, { epochStart: hex(solve(hash256(start.raw), { time, bits, solved: false })) });
  });

  it("refuses bits that are negative, zero, overflowing or above the limit", async () => {
    for (const bits of [
      0x20800001, 0x20ffffff, 0x20000000, 0, 0x01003456, 0x21010000, 0x23000001, 0xff123456, 0x21008000,
    ]) {
      const raw = solve(Buffer.alloc(32), { time: 1, bits }, 2n ** 230n * 2n ** 20n);
      await refuses("Work", startAt({ height: 0 }), { headers: hex(raw), epochStart: hex(raw) });
    }
  });

  it("refuses another network's headers", async () => {
    for (const { network } of [NETWORKS.mainnet, NETWORKS.testnet3, NETWORKS.testnet4, NETWORKS.signet]) {
      await expectRevert(deploy(kind, network, checkpointOf(start), 1), "InvalidCheckpoint", FAULTS.indexOf("Work"));
    }
  });

  it("wants the bits of the period's first block", async () => {
    const base = { rules: easy(NETWORKS.mainnet), bits: 0x2000fffe };
    await accepts(startAt(base));
    await refuses("Difficulty", withLast({ bits: 0x2000fffd }, base));
    await refuses("Difficulty", withLast({ ...LATE, bits: 0x2000ffff }, base));
    await refuses("Difficulty", startAt(base), { epochStart: hex(startAt({ rules: base.rules }).epochStart.raw) });
    await refuses("Difficulty", startAt({ ...base, fields: (i) => ({ bits: i === 4 ? 0x2000fffd : base.bits }) }));
  });

  it("lets late blocks carry the limit on a test network, and goes on with the period's bits", async () => {
    const late = withLast(LATE, { bits: HARD_BITS });
    const relay = await deployRelay(kind, late);
    await relay.expectMainChain(late);
    const next = mineOn(late);
    expectSame(next.bits, HARD_BITS);
    await relay.submit([next]);
    await relay.expectMainChain(next);
    await refuses("Difficulty", withLast({ bits: HARD_BITS - 1 }, { bits: HARD_BITS }));
  });

  it("lets the headers before a retarget carry the old period's bits", async () => {
    const block = startAt({ rules: easy(NETWORKS.mainnet), height: 2020, epochAge: 600_000 });
    expectSame(block.bits === lastEleven(block)[0].bits, false);
    await accepts(block);
  });

  it("refuses a trusted block whose time is below the median of the eleven", async () => {
    const median = lastEleven(start)[4].time;
    await accepts(withLast({ time: median }));
    expectSame(medianTime(withLast({ time: median - 1 })), median);
    await refuses("Time", withLast({ time: median - 1 }));
  });

  it("refuses a trusted block of a retired version", async () => {
    await accepts(withLast({ version: 4 }));
    await refuses("Version", withLast({ version: 3 }));
    await accepts(startAt({ height: 0, fields: () => ({ version: 1 }) }));
  });

  it("wants one header as the period's first", async () => {
    const raw = start.epochStart.raw;
    for (const epochStart of ["0x", hex(raw.subarray(1)), hex(raw, Buffer.of(0)), hex(raw, raw)]) {
      await refuses("EpochStart", start, { epochStart });
    }
  });

  it("compares the period's first block with the eleven where they hold it", async () => {
    for (const height of [0, 5, 2016, 2020, 2026]) {
      const block = startAt({ height });
      const { raw, time, bits } = block.epochStart;
      const twin = blockOf(solve(raw.subarray(4, 36), { time, bits, label: "twin" }), undefined);
      await refuses("EpochStart", block, { epochStart: hex(twin.raw) });
    }
  });

  it("takes chain work from the block's own to just under 2^127", async () => {
    const block = startAt({ bits: HARD_BITS });
    for (const chainWork of [workOf(HARD_BITS), 2n ** 127n - 1n]) {
      const first = { ...block, chainWork };
      const relay = await deployRelay(kind, first);
      const blocks = mine(first, 30, LATE);
      await relay.submit(blocks);
      await relay.expectMainChain(blocks.at(-1));
    }
    for (const chainWork of [0n, workOf(HARD_BITS) - 1n, 2n ** 127n, 2n ** 128n + 1000n]) {
      await refuses("ChainWork", block, { chainWork });
    }
  });
});
