import { readFileSync } from "node:fs";
import { expect } from "chai";
import { encodeAbiParameters, parseAbi } from "viem";
import {
  abiOf,
  Contract,
  deploy,
  expectRevert,
  expectSame,
  outcomeOf,
  freezeClock,
} from "../../support/contracts/evm.ts";
import { HARD_BITS, LATE, mine, mineOn, startAt } from "../../support/contracts/miner.ts";
import {
  easy,
  explorerOrder,
  hash256,
  hex,
  medianTime,
  NETWORKS,
  PERIOD,
  targetOf,
  type Block,
} from "../../support/contracts/model.ts";
import { listFiles, readRun } from "../../support/contracts/real-chain.ts";
import { deployRelay, headersOf } from "../../support/contracts/relay.ts";
import { rootOf, transactionOf, transactionsOf, treeOf, withWitness } from "../../support/contracts/tree.ts";
import { itWithData } from "../../support/shared-data.ts";

const EVENTS = parseAbi(
  ["StoreHeader", "VerifyTransaction", "RelayTransaction"].map(
    (name) => `event ${name}(uint256 indexed hash, int256 indexed code)`,
  ),
);

const signed = (hash: string) => BigInt.asIntN(256, BigInt(hash));
const numberOf = (wireHash: Buffer) => signed(explorerOrder(wireHash));
const idOf = (rawTx: Buffer) => BigInt(explorerOrder(hash256(rawTx)));

/** A relay, a consumer of it, and the relay seen through the original's signatures. */
async function setUp(start: Block, confirmations = 6) {
  const relay = await deployRelay("BtcRelay", start, confirmations);
  const { address, abi } = await deploy("ClassicConsumer", relay.address);
  const consumer = new Contract(address, [...abi, ...EVENTS, ...relay.abi.filter(({ type }) => type === "error")]);

  /** Sends a call of the consumer's with its estimated gas: the relay must log `events` and return `result`. */
  async function expectCall([name, ...args], result, ...events) {
    expectSame((await consumer.sendEstimated(name, ...args)).events, [...events, ["Returned", result]]);
  }
  return { relay, consumer, expectCall, classic: new Contract(relay.address, await abiOf("IOriginalRelay")) };
}

describe("the classic API", () => {
  describe("storing headers", () => {
    const start = startAt({ bits: HARD_BITS });
    const chain = mine(start, 5);
    const stored = (block: Block) => ["StoreHeader", BigInt(block.hash), block.height];
    const refused = (block: Block, code: number) => ["StoreHeader", BigInt(block.hash), code];

    it("returns the height of one header, and the last height of many", async () => {
      const { relay, consumer, expectCall } = await setUp(start);
      await expectCall(["store", hex(chain[0].raw)], 101, stored(chain[0]));
      await expectCall(["storeMany", headersOf(chain.slice(1)), 4], 105, ...chain.slice(1).map(stored));
      await relay.expectMainChain(chain[4]);
      expectSame(await consumer.read("describeTip"), [
        signed(chain[4].hash),
        105,
        chain[4].chainWork,
        hex(chain[4].raw),
      ]);
    });

    it("stores no more than it is told to", async () => {
      const { relay, expectCall } = await setUp(start);
      await expectCall(["storeMany", headersOf(chain), 2], 102, stored(chain[0]), stored(chain[1]));
      await relay.expectTip(chain[1]);
    });

    it("returns 0 for a header that it has, or whose parent it lacks", async () => {
      const { relay, expectCall } = await setUp(start);
      await relay.submit(chain.slice(0, 1));
      await expectCall(["store", hex(start.raw)], 0, refused(start, 10040));
      await expectCall(["storeMany", headersOf(chain), 5], 0, refused(chain[0], 10040));
      await expectCall(["store", hex(chain[2].raw)], 0, refused(chain[2], 10030));
      await expectCall(
        ["storeMany", headersOf([chain[1], chain[3]]), 2],
        0,
        stored(chain[1]),
        refused(chain[3], 10030),
      );
      await expectCall(
        ["storeMany", headersOf([chain[2], chain[2]]), 2],
        0,
        stored(chain[2]),
        refused(chain[2], 10040),
      );
      await relay.expectMainChain(chain[2]);
    });

    it("returns 0 for bytes that are not as many headers as it is told", async () => {
      const { relay, expectCall } = await setUp(start);
      const two = headersOf(chain.slice(0, 2));
      const calls = [
        ["store", "0x"],
        ["store", two],
        ["store", two.slice(0, 160)],
        ["storeMany", two, 3],
        ["storeMany", two.slice(0, -2), 2],
        ["storeMany", two, 0],
        ["storeMany", two, -1],
      ];
      for (const call of calls) await expectCall(call, 0, ["StoreHeader", 0, 10140]);
      await relay.expectTip(start);
    });

    const testnet4 = easy(NETWORKS.testnet4);
    const RULES = {
      10010: [start, () => ({ bits: HARD_BITS - 1 })],
      10020: [startAt({ rules: testnet4, height: PERIOD - 2, epochAge: 0 }), () => ({ bits: HARD_BITS })],
      10090: [start, () => ({ solved: false })],
      10100: [start, (parent) => ({ time: medianTime(parent) })],
      10110: [start, (_, now) => ({ time: now + 10_000 })],
      10120: [startAt({ rules: testnet4, height: PERIOD - 2 }), () => ({ delay: -601 })],
      10130: [start, () => ({ version: 3 })],
    };
    for (const [code, [first, fields]] of Object.entries(RULES)) {
      it(`stops with code ${code} at a header that breaks its rule, and keeps those before it`, async () => {
        const { relay, expectCall } = await setUp(first);
        const good = mineOn(first);
        const bad = mineOn(good, fields(good, await freezeClock()));
        await expectCall(
          ["storeMany", headersOf([good, bad, mineOn(good)]), 3],
          0,
          stored(good),
          refused(bad, Number(code)),
        );
        await expectCall(["store", hex(bad.raw)], 0, refused(bad, Number(code)));
        await relay.expectMainChain(good);
        expectSame(await relay.read("isKnown", bad.hash), false);
      });
    }

    it("announces no new tip when it stores nothing", async () => {
      const { relay } = await setUp(start);
      const both = new Contract(relay.address, await abiOf("BtcRelay"));
      const bad = mineOn(start, { version: 1 });
      expectSame((await both.send("storeBlockHeader", hex(bad.raw))).events, [refused(bad, 10130)]);
    });

    it("keeps the first of two tips with equal work, and follows a fork that overtakes", async () => {
      const { relay, expectCall } = await setUp(start);
      const fork = mine(start, [{ label: "fork" }, {}, { version: 1 }]);
      await expectCall(["storeMany", headersOf([chain[0], fork[0]]), 2], 101, stored(chain[0]), stored(fork[0]));
      await relay.expectTip(chain[0]);
      await expectCall(["storeMany", headersOf(fork.slice(1)), 2], 0, stored(fork[1]), refused(fork[2], 10130));
      await relay.expectMainChain(fork[1]);
    });
  });

  describe("proofs", () => {
    const small = transactionOf({ outputScript: Buffer.alloc(4) });
    const transactions = [...transactionsOf(6), small];
    const tree = treeOf(transactions.map(hash256));
    const start = startAt({ bits: HARD_BITS });
    const chain = mine(start, [{ merkleRoot: tree.root }, {}, {}, {}, {}, {}], LATE);
    const proof = (index: number, changes = {}) => ({
      rawTx: transactions[index],
      index,
      siblings: tree.branch(index),
      block: chain[0].hash,
      ...changes,
    });

    async function setUpWith(blocks: Block[], confirmations?: number) {
      const parts = await setUp(start, confirmations);
      await parts.relay.submit(blocks);
      const target = await deploy("ScriptedTarget", false, encodeAbiParameters([{ type: "int256" }], [-5n]));

      /** All four calls agree on `code`, and the target is called only if that is 1. */
      async function expectCode({ rawTx, index, siblings, block }, code: number, { byId = true } = {}) {
        const [txid, rest, ok] = [idOf(rawTx), [index, siblings.map(numberOf), signed(block)], code === 1];
        const id = BigInt.asIntN(256, txid);
        const before = await target.read("calls");
        const events = [
          ["VerifyTransaction", txid, code],
          ["RelayTransaction", txid, ok ? -5 : 30010],
        ];
        if (byId) await parts.expectCall(["verifyId", id, ...rest], Number(ok));
        await parts.expectCall(["verifyRaw", hex(rawTx), ...rest], ok ? id : 0, events[0]);
        await parts.expectCall(["relayRaw", hex(rawTx), ...rest, BigInt(target.address)], ok ? -5 : 0, ...events);
        await parts.expectCall(
          ["relayWithId", hex(rawTx), id, ...rest, BigInt(target.address)],
          ok ? -5 : 0,
          ...events,
        );
        expectSame((await target.read("calls")) - before, ok ? 2 : 0);
      }
      return { ...parts, target, expectCode };
    }

    it("verifies and relays with exactly six confirmations, whatever the sign of a hash", async () => {
      const { relay, target, expectCode } = await setUpWith(chain);
      const indexes = [true, false].map((negative) =>
        transactions.findIndex((rawTx) => numberOf(hash256(rawTx)) < 0n === negative),
      );
      for (const index of indexes) {
        await expectCode(proof(index), 1);
        const seen = await Promise.all(["lastCaller", "lastTx", "lastTxid"].map((name) => target.read(name)));
        expectSame(seen, [relay.address, hex(transactions[index]), idOf(transactions[index])]);
      }
    });

    it("wants the confirmations that the relay was deployed with", async () => {
      await (await setUpWith(chain.slice(0, 5))).expectCode(proof(1), 20020);
      await (await setUpWith(chain.slice(0, 1), 1)).expectCode(proof(1), 1);
    });

    it("verifies the only transaction of a block", async () => {
      const block = mineOn(start, { merkleRoot: hash256(transactions[0]) });
      await (await setUpWith([block], 1)).expectCode(proof(0, { siblings: [], block: block.hash }), 1);
    });

    it("refuses a block that is unknown or stale", async () => {
      const { relay, expectCode } = await setUpWith(chain);
      await expectCode(proof(1, { block: mineOn(chain[5]).hash }), 20030);
      await expectCode(proof(1, { block: "0x00" }), 20030);
      await relay.submit(mine(start, 7, { label: "fork" }));
      await expectCode(proof(1), 20030);
    });

    it("refuses a branch that leads elsewhere, and an index that is not the transaction's own", async () => {
      const { expectCode } = await setUpWith(chain);
      await expectCode(proof(1, { index: 0 }), 20040);
      await expectCode(proof(1, { rawTx: transactions[2] }), 20040);
      await expectCode(proof(1, { index: 9 }), 20060);
      await expectCode(proof(1, { index: -7 }), 20060);

      const odd = treeOf(transactions.slice(0, 3).map(hash256));
      const block = mineOn(start, { merkleRoot: odd.root });
      await (
        await setUpWith([block], 1)
      ).expectCode(proof(2, { index: 3, siblings: odd.branch(2), block: block.hash }), 20060);
    });

    it("refuses a branch of over 127 levels, whether to its own root or to one of zero", async () => {
      const [leaf, siblings] = [hash256(transactions[1]), Array(128).fill(tree.root)];
      for (const merkleRoot of [rootOf(leaf, 0, siblings), Buffer.alloc(32)]) {
        const block = mineOn(start, { merkleRoot });
        const { expectCall } = await setUpWith([block], 1);
        await expectCall(["verifyId", numberOf(leaf), 0, siblings.map(numberOf), signed(block.hash)], 0);
      }
    });

    it("refuses a transaction of 64 bytes, or with its witness", async () => {
      const { expectCode } = await setUpWith(chain);
      await expectCode(proof(6), 20050, { byId: false });
      await expectCode(proof(1, { rawTx: withWitness(transactions[1]) }), 20080);
    });

    it("refuses a payment forged under a 64-byte transaction", async () => {
      let forged = transactions[1];
      for (let lockTime = 0; hash256(forged)[4] !== 1; lockTime++) forged = transactionOf({ lockTime });
      const siblings = [small.subarray(32), hash256(transactions[0])];
      const block = mineOn(start, { merkleRoot: rootOf(hash256(forged), 2, siblings) });
      await (await setUpWith([block], 1)).expectCode({ rawTx: forged, index: 2, siblings, block: block.hash }, 20070);
    });

    it("does not relay other bytes under a txid that verifies", async () => {
      const { target, expectCall } = await setUpWith(chain);
      const txid = idOf(transactions[1]);
      const call = [
        "relayWithId",
        hex(transactions[2]),
        BigInt.asIntN(256, txid),
        1,
        tree.branch(1).map(numberOf),
        signed(chain[0].hash),
        BigInt(target.address),
      ];
      await expectCall(call, 0, ["VerifyTransaction", txid, 20090], ["RelayTransaction", txid, 30010]);
      expectSame(await target.read("calls"), 0);
    });

    it("reverts when the target does, has no code, or is no address", async () => {
      const { consumer, target } = await setUpWith(chain);
      const relayTo = (to: bigint) =>
        consumer.send("relayRaw", hex(transactions[1]), 1, tree.branch(1).map(numberOf), signed(chain[0].hash), to);
      const failing = await deploy("ScriptedTarget", true, "0xdeadbeef");
      expect((await outcomeOf(relayTo(BigInt(failing.address)))).data).to.equal("0xdeadbeef");
      await expectRevert(relayTo(0x1234n), "TargetHasNoCode", `0x${"1234".padStart(40, "0")}`);
      const tooLong = BigInt(target.address) + 2n ** 160n;
      await expectRevert(relayTo(tooLong), "SafeCastOverflowedUintDowncast", 160, tooLong);
    });

    it("verifies nothing, and calls no block main, while a reorg is pending", async () => {
      const long = [...chain, ...mine(chain[5], 150, LATE)];
      const { relay, classic, expectCode } = await setUpWith(long);
      await relay.submit(mine(chain[5], 2));
      const views = () =>
        Promise.all([classic.read("getBlockHash", 101), classic.read("inMainChain", signed(chain[0].hash))]);
      await expectCode(proof(1), 20100);
      expectSame(await views(), [0, 0]);
      await relay.finishReorg();
      await expectCode(proof(1), 1);
      expectSame(await views(), [signed(chain[0].hash), 1]);
    });

    it("computes the root of any branch", async () => {
      const { classic } = await setUpWith(chain);
      const leaf = hash256(transactions[3]);
      for (const [index, siblings] of [
        [3, tree.branch(3)],
        [2, tree.branch(3)],
        [0, []],
        [1, [leaf]],
      ]) {
        expectSame(
          await classic.read("computeMerkle", numberOf(leaf), index, siblings.map(numberOf)),
          numberOf(rootOf(leaf, index, siblings)),
        );
      }
    });
  });

  describe("views", () => {
    for (const height of [0, 100]) {
      it(`tells main blocks from stale and unknown ones, from a checkpoint at ${height}`, async () => {
        const start = startAt({ height });
        const chain = [start, ...mine(start, 7)];
        const [stale, unknown] = [mineOn(chain[5], { label: "stale" }), mineOn(chain[7])];
        const { relay, classic } = await setUp(start);
        await relay.submit(chain.slice(1));
        await relay.submit([stale]);

        const hashes = [...[...chain, stale, unknown].map(({ hash }) => [signed(hash)]), [0], [-1]];
        const nothing = hex(Buffer.alloc(80));
        expectSame(await classic.readAll("getBlockHeader", hashes), [
          ...[...chain, stale].map(({ raw }) => hex(raw)),
          nothing,
          nothing,
          nothing,
        ]);
        expectSame(await classic.readAll("inMainChain", hashes), [1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0]);
        expectSame(await classic.readAll("within6Confirms", hashes), [0, 0, 0, 1, 1, 1, 1, 1, 0, 0, 0, 0]);
        expectSame(
          await classic.readAll("getFeeAmount", hashes),
          hashes.map(() => 0),
        );

        const heights = [
          ...chain.map((block) => block.height),
          height - 1,
          height + 8,
          -1,
          2 ** 32 + height,
          -(2n ** 255n),
        ];
        expectSame(
          await classic.readAll(
            "getBlockHash",
            heights.map((at) => [at]),
          ),
          [...chain.map(({ hash }) => signed(hash)), 0, 0, 0, 0, 0],
        );
      });
    }

    const difficultyOf = (blocks: Block[]) =>
      blocks.reduce((sum, { bits }) => sum + targetOf(0x1d00ffff) / targetOf(bits), 0n);

    async function expectDifficulty(classic: Contract, expected: bigint) {
      for (const name of ["getAverageBlockDifficulty", "getAverageChainWork"])
        expectSame(await classic.read(name), expected);
    }

    it("sums the difficulty of ten blocks, or of all while there are fewer", async () => {
      const read = () => readFileSync(new URL("../../../fixtures/testnet3/testnet3-0-2016.bin", import.meta.url));
      const chain = readRun({ network: "testnet3", first: 0, read });
      const { relay, classic } = await setUp(chain[0]);
      for (const block of chain.slice(0, 13)) {
        await relay.submit([block]);
        await expectDifficulty(classic, BigInt(Math.min(block.height + 1, 10)));
      }
      await expectDifficulty((await setUp(chain[50])).classic, 10n);
    });

    it("rounds a difficulty below 1 down", async () => {
      await expectDifficulty((await setUp(startAt())).classic, 0n);
    });

    itWithData("sums the difficulty of the last ten blocks, across a retarget", async () => {
      const chain = readRun(listFiles("headers").find(({ name }) => name === "mainnet-822527-830592"));
      const blocks = chain.filter(({ height }) => height >= 824_530 && height <= 824_556);
      const { relay, classic } = await setUp(blocks[9]);
      for (let i = 9; i < blocks.length; i++) {
        await relay.submit([blocks[i]]);
        await expectDifficulty(classic, difficultyOf(blocks.slice(i - 9, i + 1)));
      }
    });
  });
});
