import { expect } from "chai";
import { toHex } from "viem";
import {
  CHEAP_HASH,
  deploy,
  deployWithCheapHash,
  expectRevert,
  expectSame,
  outcomeOf,
  request,
  type Contract,
} from "../../support/contracts/evm.ts";
import { mine, solve, startAt } from "../../support/contracts/miner.ts";
import { hash256, hex, NETWORKS, PERIOD, targetOf, TWO_WEEKS } from "../../support/contracts/model.ts";
import { periodEdges, readCsv } from "../../support/contracts/real-chain.ts";
import { headersOf } from "../../support/contracts/relay.ts";
import { itWithData } from "../../support/shared-data.ts";

describe("the consensus libraries", () => {
  let harness: Contract;
  before(async () => {
    harness = await deploy("ConsensusHarness");
  });

  const each = (name: string, values: unknown[], ...more: unknown[]) =>
    harness.readAll(
      name,
      values.map((value) => [value, ...more]),
    );

  /** The end of a period of which only the first and last header are known. The first stands in for those between. */
  const periodEnd = (first: Buffer, last: Buffer, height: number, chainWork: bigint) => ({
    height,
    headers: hex(...Array(10).fill(first), last),
    epochStart: hex(first),
    chainWork,
  });

  it("has each network's limit", async () => {
    expectSame(await each("limitBits", [0, 1, 2, 3, 4]), [0x1d00ffff, 0x1d00ffff, 0x1d00ffff, 0x1e0377ae, 0x207fffff]);
  });

  it("expands and compacts targets of every size", async () => {
    const pairs = [
      [0, 0n],
      [0x01120000, 0x12n],
      [0x02008000, 0x80n],
      [0x02123400, 0x1234n],
      [0x027fff00, 0x7fffn],
      [0x03008000, 0x8000n],
      [0x03123456, 0x123456n],
      [0x037fffff, 0x7fffffn],
      [0x04008000, 0x800000n],
      [0x04123456, 0x12345600n],
      [0x05009234, 0x92340000n],
      [0x1d00ffff, 0xffffn << 208n],
      [0x207fffff, 0x7fffffn << 232n],
    ];
    expectSame(
      await each(
        "expand",
        pairs.map(([bits]) => bits),
      ),
      pairs.map(([, target]) => target),
    );
    expectSame(
      await each(
        "compact",
        pairs.map(([, target]) => target),
      ),
      pairs.map(([bits]) => bits),
    );
    expectSame(await each("expand", [0x00123456, 0x01123456, 0x02123456]), [0, 0x12, 0x1234]);
    expectSame(await each("compact", [2n ** 224n - 1n, 2n ** 256n - 1n]), [0x1d00ffff, 0x2100ffff]);
  });

  it("takes bits up to the limit, and none that are negative, zero or overflowing", async () => {
    const valid = [0x1d00ffff, 0x1d00fffe, 0x1c7fffff, 0x1e0000ff, 0x01010000, 0x03000001];
    const invalid = [0x1d010000, 0x1e000100, 0x1c800001, 0x04923456, 0, 0x1d000000, 0x01003456, 0x02000056];
    expectSame(
      await each("isValid", valid, 0x1d00ffff),
      valid.map(() => true),
    );
    expectSame(
      await each("isValid", invalid, 0x1d00ffff),
      invalid.map(() => false),
    );

    // Each that overflows would wrap round to a target under the limit.
    const large = [0x21000001, 0x22000001, 0x21010001, 0x22000101, 0x23000001, 0xff000001];
    expectSame(await each("isValid", large, 0x207fffff), [true, true, false, false, false, false]);
  });

  it("takes a hash equal to the target, and not one above it", async () => {
    const target = 0xffffn << 208n;
    const hashes = [0n, target - 1n, target, target + 1n, 2n ** 256n - 1n];
    const calls = hashes.map((hash) => [0x1d00ffff, toHex(hash, { size: 32 })]);
    expectSame(await harness.readAll("isMet", calls), [true, true, true, false, false]);
  });

  it("sets every bit of a hash against the target, whatever the target's size", async () => {
    for (const bits of [
      0x01120000, 0x02123400, 0x03123456, 0x04123456, 0x17034219, 0x1e0377ae, 0x207fffff, 0x2100ffff,
    ]) {
      const target = targetOf(bits);
      const hashes = [target, ...Array.from({ length: 256 }, (_, bit) => target ^ (1n << BigInt(bit)))];
      const calls = hashes.map((hash) => [bits, toHex(hash, { size: 32 })]);
      expectSame(
        await harness.readAll("isMet", calls),
        hashes.map((hash) => hash <= target),
        bits.toString(16),
      );
    }
  });

  it("counts a block's work as Bitcoin Core does", async () => {
    expectSame(await each("work", [0x1d00ffff, 0x207fffff, 0x2000ffff, 0x03000001]), [0x100010001, 2, 256, 2n ** 255n]);
  });

  it("clamps a period's span to the second, and caps the result at each real limit", async () => {
    const header = (time: number, bits: number) => solve(Buffer.alloc(32), { time, bits }, 2n ** 256n - 1n);
    const cases = [
      ["mainnet", 0x1b7ffffc, TWO_WEEKS / 4 - 1, 0x1b1fffff],
      ["mainnet", 0x1b7ffffc, TWO_WEEKS / 4, 0x1b1fffff],
      ["mainnet", 0x1b7ffffc, TWO_WEEKS / 4 + 1, 0x1b200005],
      ["mainnet", 0x1b1fffff, TWO_WEEKS * 4 - 1, 0x1b7ffffa],
      ["mainnet", 0x1b1fffff, TWO_WEEKS * 4 + 1, 0x1b7ffffc],
      ["mainnet", 0x1c3fffbf, TWO_WEEKS * 4, 0x1d00fffe],
      ["mainnet", 0x1c400000, TWO_WEEKS * 4, 0x1d00ffff],
      ["testnet3", 0x1d00ffff, TWO_WEEKS * 2, 0x1d00ffff],
      ["testnet4", 0x1d00ffff, TWO_WEEKS * 2, 0x1d00ffff],
      ["signet", 0x1e0377ae, TWO_WEEKS * 2, 0x1e0377ae],
      ["signet", 0x1e0377ae, TWO_WEEKS / 2, 0x1e01bbd7],
      ["mainnet", 0x03000100, TWO_WEEKS + 604_800, 0x02018000],
    ];
    for (const [network, bits, span, expected] of cases) {
      const end = periodEnd(header(1, bits), header(1 + span, bits), PERIOD - 1, 2n ** 100n);
      const [next] = await harness.read("extend", NETWORKS[network].network, end, hex(header(2 + span, bits)));
      expectSame(next, expected, `${network}, ${span} s`);
    }
  });

  it("gives the right hash or none when the gas runs short", async () => {
    // Hashing this much takes so much gas that the 64th which a failed call leaves would pay for the second round.
    const size = 2_000_000;
    const limits = Array.from({ length: 12 }, (_, i) => 8_000_000 + 100_000 * i);
    const calls = limits.map((limit) => outcomeOf(harness.read("hashZerosWithin", size, limit)));
    const outcomes = (await Promise.all(calls)).map((outcome) => outcome.data ?? outcome);
    expect([...new Set(outcomes)]).to.deep.equal(["0x", hex(hash256(Buffer.alloc(size)))]);
  });

  it("reads no header beyond the end of its bytes", async () => {
    const headers = Buffer.alloc(239, 1);
    expectSame(await harness.read("timeAt", hex(headers), 1), 0x01010101);
    for (const index of [2, 3, 2n ** 255n]) {
      await expectRevert(harness.read("timeAt", hex(headers), index), "InvalidHeadersLength", 239);
    }
  });

  it("looks for a broken link among the first `end` headers, which must be there", async () => {
    const headers = headersOf(mine(startAt(), 4).toSpliced(2, 1));
    const ends = [0, 1, 2, 3, 4].map((end) => [headers, end]);
    expectSame(await harness.readAll("firstUnlinked", ends), [0, 1, 2, 2, ["InvalidHeadersLength", 240]]);
    expectSame(await harness.read("firstUnlinked", "0x", 0), 0);
  });

  it("follows no headers with a hash that has failed", async () => {
    const blocks = mine(startAt(), 2);
    const args = [headersOf(blocks), hex(hash256(blocks[0].raw))];
    expectSame(await harness.read("follow", ...args), [2, hex(hash256(blocks[1].raw))]);

    const unhashed = await deployWithCheapHash("ConsensusHarness");
    const code = await request("eth_getCode", CHEAP_HASH, "latest");
    // PUSH0, PUSH0, REVERT
    await request("hardhat_setCode", CHEAP_HASH, "0x5f5ffd");
    const outcome = await outcomeOf(unhashed.read("follow", ...args));
    await request("hardhat_setCode", CHEAP_HASH, code);
    expect(outcome.data).to.equal("0x");
  });

  it("takes only an empty word for the summary of an unknown block", async () => {
    expectSame(await each("exists", [0n, 1n, 2n ** 255n]), [false, true, true]);
  });

  itWithData("reproduces every retarget of mainnet, with its chain work", async () => {
    const edges = periodEdges();
    const retargets = readCsv("retargets/mainnet.csv");
    const calls = retargets.map(([text]) => {
      const [first, last, next] = [PERIOD, 1, 0].map((back) => edges.get(Number(text) - back));
      return [NETWORKS.mainnet.network, periodEnd(first.raw, last.raw, last.height, last.chainWork), hex(next.raw)];
    });
    expect(retargets.length).to.be.above(400);
    expectSame(
      await harness.readAll("extend", calls),
      retargets.map(([, , , , bits, work]) => [BigInt(`0x${bits}`), true, BigInt(`0x${work}`)]),
    );
  });
});
