import { expect } from "chai";
import { concatBytes, fromHex, toHex } from "../../../relayer/bitcoin/bytes.ts";
import { extendChain, extendWhileValid, startChain } from "../../../relayer/bitcoin/chain.ts";
import { checkCheckpoint } from "../../../relayer/bitcoin/checkpoint.ts";
import { expectedBits, minVersion, retarget } from "../../../relayer/bitcoin/consensus.ts";
import { genesisHeader } from "../../../relayer/bitcoin/genesis.ts";
import { decodeHeader, encodeHeader, headerHash } from "../../../relayer/bitcoin/header.ts";
import { NETWORK_PARAMS, NETWORKS, parseNetwork } from "../../../relayer/bitcoin/networks.ts";
import { bitsToTarget, hasProofOfWork, targetToBits, workOfBits } from "../../../relayer/bitcoin/target.ts";
import { readCheckpoint } from "../../../relayer/sources/checkpoint.ts";
import { openSource } from "../../../relayer/sources/open.ts";
import { mineHeader } from "../../../relayer/testing/miner.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { chainFile, chainFiles, chainTable, fixture } from "../../support/real-chain.ts";
import { dataPath, describeWithData } from "../../support/shared-data.ts";
import { expectRule } from "../../support/thrown.ts";

const START = 1_600_000_000;
const [HARD, LIMIT] = [0x2000ffff, 0x207fffff];
const { mainnet } = NETWORK_PARAMS;

/** A real network's rules, with a limit that a test can mine. */
const easy = (network) => ({ ...NETWORK_PARAMS[network], powLimit: 2n ** 255n - 1n });

const stateOf = (chain, params: unknown = "regtest") => startChain(params, chain.checkpoint());

/** A child of `state` that is valid but for `fields`. */
function child(state, fields = {}) {
  const { time = state.time + 600 } = fields;
  return mineHeader({
    version: 4,
    parent: state.hash,
    merkleRoot: state.hash,
    time,
    bits: expectedBits(state, time),
    ...fields,
  });
}

describe("compact targets", () => {
  // The cases of Bitcoin Core's arith_uint256_tests.
  it("expands and compacts as Bitcoin Core does", () => {
    for (const [bits, target, compact] of [
      [0x01123456, 0x12n, 0x01120000],
      [0x02123456, 0x1234n, 0x02123400],
      [0x03123456, 0x123456n, 0x03123456],
      [0x04123456, 0x12345600n, 0x04123456],
      [0x05009234, 0x92340000n, 0x05009234],
      [0x02008000, 0x80n, 0x02008000],
      [0x20123456, 0x123456n << 232n, 0x20123456],
    ]) {
      expect([bitsToTarget(bits), targetToBits(target)]).to.deep.equal([target, compact]);
    }
  });

  it("has no target that is zero, negative or over 256 bits", () => {
    for (const bits of [
      0, 0x00123456, 0x01003456, 0x04000000, 0x01fedcba, 0x04923456, 0xff123456, 0x21010000, 0x22000100, 0x23000001,
    ]) {
      expect(bitsToTarget(bits), bits.toString(16)).to.equal(undefined);
    }
    expect(bitsToTarget(0x2100ffff)).to.equal(0xffffn << 240n);
  });

  it("takes a hash equal to the target, and a target equal to the limit, and nothing above", () => {
    const target = 0xffffn << 208n;
    const hash = (value: bigint) => value.toString(16).padStart(64, "0");
    expect(hasProofOfWork(hash(target), 0x1d00ffff, target)).to.equal(true);
    expect(hasProofOfWork(hash(target + 1n), 0x1d00ffff, mainnet.powLimit)).to.equal(false);
    expect(hasProofOfWork(hash(0n), 0x1d010000, mainnet.powLimit)).to.equal(false);
  });

  it("counts the genesis block's work as Bitcoin Core does", () =>
    expect(workOfBits(0x1d00ffff)).to.equal(0x100010001n));
});

describe("networks", () => {
  it("has genesis headers that hash to the known blocks, and carry each limit", () => {
    for (const network of NETWORKS) {
      const { hash, bits } = decodeHeader(genesisHeader(network));
      expect([hash, bits]).to.deep.equal([
        NETWORK_PARAMS[network].genesisHash,
        targetToBits(NETWORK_PARAMS[network].powLimit),
      ]);
    }
  });

  it("knows Bitcoin Core's names, and lists ours for any other", () => {
    expect(["main", " Test ", "TESTNET4"].map(parseNetwork)).to.deep.equal(["mainnet", "testnet3", "testnet4"]);
    expect(() => parseNetwork("constructor")).to.throw('"constructor" is not a Bitcoin network');
  });

  it("retires each version at its height", () => {
    const around = (network, heights) =>
      heights.flatMap((h) => [h - 1, h].map((at) => minVersion(NETWORK_PARAMS[network], at)));
    expect(around("mainnet", [227_931, 363_725, 388_381])).to.deep.equal([-(2 ** 31), 2, 2, 3, 3, 4]);
    expect(around("testnet3", [21_111, 330_776, 581_885])).to.deep.equal([-(2 ** 31), 2, 2, 3, 3, 4]);
    for (const network of ["testnet4", "signet", "regtest"])
      expect(around(network, [1])).to.deep.equal([-(2 ** 31), 4]);
  });
});

describe("header rules", () => {
  const chain = createRegtestChain({ startTime: START, bits: HARD });
  chain.mine(20);
  const state = stateOf(chain);

  it("wants a time above the median of the last eleven", () => {
    const median = chain.blockAt(15).time;
    expect(extendChain(state, child(state, { time: median + 1 })).height).to.equal(21);
    expectRule(() => extendChain(state, child(state, { time: median })), "TimeTooOld", 21, median, median);
  });

  it("wants a time at most two hours past the clock", () => {
    const time = state.time + 600;
    expect(extendChain(state, child(state), { now: time - 7200 }).height).to.equal(21);
    expectRule(() => extendChain(state, child(state), { now: time - 7201 }), "TimeTooNew", 21, time, time - 1);
  });

  it("reads the version as signed", () => {
    expectRule(() => extendChain(state, child(state, { version: 3 })), "VersionTooOld", 21, 3, 4);
    expectRule(() => extendChain(state, child(state, { version: 0x80000004 })), "VersionTooOld", 21, 4 - 2 ** 31, 4);
  });

  it("refuses a hash above the target", () => {
    const fields = decodeHeader(child(state));
    const header = encodeHeader({ ...fields, nonce: fields.nonce - 1 });
    expectRule(() => extendChain(state, header), "InsufficientWork", 21, headerHash(header), HARD);
  });

  it("wants the limit from a block over 20 minutes late, and the period's bits from any other", () => {
    const after = (delay: number, bits: number, parent = state) =>
      extendChain(parent, child(parent, { time: parent.time + delay, bits }));
    expect(after(1200, HARD).chainWork - state.chainWork).to.equal(256n);
    expectRule(() => after(1200, LIMIT), "WrongDifficulty", 21, HARD, LIMIT);
    expectRule(() => after(1201, HARD), "WrongDifficulty", 21, LIMIT, HARD);

    const late = after(1201, LIMIT);
    expect(late.chainWork - state.chainWork).to.equal(2n);
    expectRule(() => after(600, LIMIT, late), "WrongDifficulty", 22, HARD, LIMIT);
  });

  it("gives a late block no relief on mainnet or signet", () => {
    for (const network of ["mainnet", "signet"])
      expect(expectedBits(stateOf(chain, easy(network)), state.time + 9999)).to.equal(HARD);
  });

  it("refuses a batch that does not join, does not link, or is cut short", () => {
    const first = child(state);
    const stranger = chain.blockAt(5);
    expectRule(() => extendChain(state, stranger.header), "UnknownParent", stranger.parent);
    expectRule(() => extendChain(state, concatBytes([first, first])), "HeadersNotLinked", 1);
    expectRule(() => extendChain(state, first.subarray(1)), "InvalidHeadersLength", 79);
  });

  it("tells how far a batch is valid", () => {
    const fork = chain.fork();
    fork.mine(3);
    fork.mine(2, { version: 1 });
    const { state: reached, fault } = extendWhileValid(state, fromHex(fork.headers(21)));
    expect([reached.hash, fault.args]).to.deep.equal([fork.blockAt(23).hash, [24, 1, 4]]);
  });

  describe("at the end of a period", () => {
    const TWO_WEEKS = 1_209_600;
    /** Block 2,015 of a period that started at HARD, exactly two weeks before. */
    const last = (params, bits: number) => ({
      ...state,
      params,
      height: 2015,
      bits,
      epochTime: state.time - TWO_WEEKS,
    });

    // The cases of Bitcoin Core's pow_tests.
    it("retargets within a factor of four, and never past the limit", () => {
      expect(retarget(mainnet, 0x1d00ffff, 1262152739 - 1261130161)).to.equal(0x1d00d86a);
      expect(retarget(mainnet, 0x1d00ffff, 1233061996 - 1231006505)).to.equal(0x1d00ffff);
      expect(retarget(mainnet, 0x1c05a3f4, 1279297671 - 1279008237)).to.equal(0x1c0168fd);
      expect(retarget(mainnet, 0x1c387f6f, 1269211443 - 1263163443)).to.equal(0x1d00e1fd);
    });

    it("clamps the span at its exact edges, also one that is negative", () => {
      const after = (span: number) => retarget(mainnet, 0x1b100000, span);
      expect([-1, 302_399, 302_400, 302_402].map(after)).to.deep.equal([
        0x1b040000, 0x1b040000, 0x1b040000, 0x1b040001,
      ]);
      expect([4_838_399, 4_838_400, 4_838_402].map(after)).to.deep.equal([0x1b3fffff, 0x1b400000, 0x1b400000]);
    });

    it("starts from a late last block on testnet3, and from the period's first on testnet4", () => {
      expect(expectedBits(last(easy("testnet3"), LIMIT), state.time + 1)).to.equal(LIMIT);
      expect(expectedBits(last(easy("testnet4"), LIMIT), state.time + 1)).to.equal(HARD);
    });

    it("gives the first block of a period no relief for being late", () => {
      for (const network of ["testnet3", "testnet4", "regtest"])
        expect(expectedBits(last(easy(network), HARD), state.time + 9999)).to.equal(HARD);
    });

    it("carries the parent's bits into the new period on regtest, even a late block's", () => {
      const parent = last(NETWORK_PARAMS.regtest, LIMIT);
      const first = extendChain(parent, child(parent));
      expect([first.bits, expectedBits(first, first.time + 1)]).to.deep.equal([LIMIT, LIMIT]);
    });

    it("lets a period's first block be at most ten minutes before its parent, on testnet4 only", () => {
      const warp = (parent, seconds: number) => extendChain(parent, child(parent, { time: parent.time - seconds }));
      const parent = last(easy("testnet4"), HARD);
      expect(warp(parent, 600).height).to.equal(2016);
      expectRule(() => warp(parent, 601), "TimeWarp", 2016, state.time - 601, state.time - 600);
      expect(warp({ ...parent, height: 2014 }, 601).height).to.equal(2015);
      expect(warp(last(easy("testnet3"), HARD), 601).height).to.equal(2016);
    });
  });
});

describe("a checkpoint", () => {
  const chain = createRegtestChain({ startTime: START, bits: HARD });
  chain.mine(20);
  const good = chain.checkpoint();
  const endingIn = (options) => {
    const fork = chain.fork();
    fork.mine(1, options);
    return fork.checkpoint();
  };

  it("needs no ten headers below height 10", () => {
    for (const height of [0, 1, 9, 10])
      expect(startChain("regtest", chain.checkpoint(height)).times).to.have.length(height + 1);
  });

  it("may have a zero parent at any height, or none at height 0, as the contracts allow", () => {
    const withParent = { ...good, height: 0n, headers: chain.headers(1, 1), epochStart: chain.headers(1, 1) };
    expect(startChain("regtest", withParent).hash).to.equal(chain.blockAt(1).hash);
    expect(startChain("regtest", { ...chain.checkpoint(10), height: 2026n }).height).to.equal(2026);
  });

  for (const [fault, what, checkpoint, network = "regtest"] of [
    ["Height", "a height of 2^31", { ...good, height: 2n ** 31n }],
    ["HeaderCount", "ten headers", { ...good, headers: chain.headers(11, 20) }],
    ["Link", "a gap", { ...good, headers: chain.headers(9, 9) + chain.headers(11, 20).slice(2) }],
    [
      "Link",
      "a gap and a wrong epoch start",
      { ...good, headers: chain.headers(9, 9) + chain.headers(11, 20).slice(2), epochStart: chain.headers(20, 20) },
    ],
    ["Work", "another network's work", good, "mainnet"],
    ["Difficulty", "bits that its period does not have", endingIn({ bits: 0x2001ffff })],
    ["Time", "a time below the median", endingIn({ time: START })],
    ["Version", "an old version", endingIn({ version: 3 })],
    ["EpochStart", "no epoch start", { ...good, epochStart: "0x" }],
    ["EpochStart", "another epoch start than it holds", { ...chain.checkpoint(5), epochStart: chain.headers(6, 6) }],
    ["EpochStart", "its own header as epoch start", { ...good, epochStart: chain.headers(20, 20) }],
    ["ChainWork", "less work than its own block", { ...good, chainWork: 255n }],
    ["ChainWork", "work of 2^127", { ...good, chainWork: 2n ** 127n }],
  ]) {
    it(`is refused with ${what}`, () =>
      expectRule(() => checkCheckpoint(network, checkpoint), "InvalidCheckpoint", fault));
  }
});

describe("real headers", () => {
  it("accepts testnet3's first period, and reaches its known work", () => {
    const headers = fixture("0-2016");
    const genesis = toHex(headers.subarray(0, 80));
    const start = startChain("testnet3", {
      height: 0n,
      headers: genesis,
      epochStart: genesis,
      chainWork: 0x100010001n,
    });
    expect(extendChain(start, headers.subarray(80))).to.include({ height: 2016, chainWork: 0x7e107e107e1n });
  });

  describeWithData("of every network", () => {
    async function stateAt(network, height: number) {
      const source = await openSource(`file:${dataPath("chain")}`, { network });
      return startChain(network, (await readCheckpoint(source, height)).checkpoint);
    }

    for (const name of chainFiles("headers")) {
      it(`accepts ${name} to its last header`, async () => {
        const [network, ...range] = name.replace(".bin", "").split("-");
        const [first, last] = range.map(Number);
        const start = first === 0 ? 0 : first + 10;
        const headers = chainFile("headers", name).subarray((start - first + 1) * 80);
        expect(extendChain(await stateAt(network, start), headers).height).to.equal(last);
      });
    }

    it("reproduces every retarget of mainnet, and each period's work", () => {
      const rows = chainTable("retargets", "mainnet.csv");
      let work = 0x100010001n;
      for (const [height, firstTime, lastTime, ...numbers] of rows) {
        const [oldBits, newBits, chainWork] = numbers.map((hex) => BigInt(`0x${hex}`));
        expect(retarget(mainnet, Number(oldBits), lastTime - firstTime), height).to.equal(Number(newBits));
        work += 2015n * workOfBits(Number(oldBits)) + workOfBits(Number(newBits));
        expect(work, height).to.equal(chainWork);
      }
      expect(rows).to.have.length(413);
    });

    it("refuses the fork of July 2015 for its version", async () => {
      const [, , header] = chainTable("stale", "mainnet.csv").find(([height]) => height === "363731");
      const state = await stateAt("mainnet", 363_730);
      expectRule(() => extendChain(state, fromHex(header)), "VersionTooOld", 363_731, 2, 3);
    });
  });
});
