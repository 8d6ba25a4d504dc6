import { expect } from "chai";
import { concat, maxUint256, toHex, zeroHash } from "viem";
import { headerHash } from "../../../relayer/bitcoin/header.ts";
import { mineHeader } from "../../../relayer/testing/miner.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import {
  balanceOf,
  BITS,
  CONDUCT,
  deploy,
  expectRefusal,
  HASH,
  KINDS,
  MERKLE_ROOT,
  NONCE,
  PARENT,
  send,
  setUp,
  TIME,
  VERSION,
  word,
} from "./fixture.ts";

const GENESIS =
  "0x0100000000000000000000000000000000000000000000000000000000000000000000003ba3edfd7a7b12b27ac72c3e67768f617fc81bc3888a51323a9fb8aa4b1e5e4a29ab5f49ffff001d1dac2b7c";

for (const kind of KINDS) {
  describe(`HeaderRequests over ${kind}: responses`, () => {
    let w;
    beforeEach(async () => (w = await setUp(kind)));

    const commit = (height) => send(w.requests, "commit", [height]);

    it("gives each field of Bitcoin's genesis block as explorers show it, its zero parent included", async () => {
      const checkpoint = { height: 0n, headers: GENESIS, epochStart: GENESIS, chainWork: 0x100010001n };
      const relay = await deploy(kind, [0, checkpoint, 1]);
      const requests = await deploy("HeaderRequests", [relay.address, 0n]);
      const expected = new Map([
        [HASH, "0x000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f"],
        [VERSION, word(1)],
        [PARENT, zeroHash],
        [MERKLE_ROOT, "0x4a5e1e4baab89f3a32518a88c31bc87f618f76673e2cc77ab2127b7afdeda33b"],
        [TIME, word(1231006505)],
        [BITS, word(0x1d00ffff)],
        [NONCE, word(2083236893)],
      ]);

      for (const [field, value] of expected) {
        expect(await requests.read.isAnswered([0n, field])).to.equal(false);
        await expectRefusal(requests.read.getHeader([0n, field]), "NotAnswered", 0n, field);
        await send(requests, "response", [0n, field, GENESIS, w.alice]);
        expect(await requests.read.isAnswered([0n, field])).to.equal(true);
        expect(await requests.read.getHeader([0n, field])).to.equal(value);
      }
      await expectRefusal(requests.read.getHeader([0n, 7n]), "NotAnswered", 0n, 7n);
    });

    it("stores a Merkle root of all zeros or all ones", async () => {
      for (const digit of ["0", "f"]) {
        w = await setUp(kind, { confirmations: 1 });
        const { hash: parent, time, bits, version } = w.bitcoin.tip;
        const header = mineHeader({ version, parent, merkleRoot: digit.repeat(64), time: time + 600, bits });
        await send(w.relay, "submitHeaders", [toHex(header)]);

        await w.respond(w.alice, 26n, MERKLE_ROOT, { headers: toHex(header) });
        expect(await w.requests.read.getHeader([26n, MERKLE_ROOT])).to.equal(`0x${digit.repeat(64)}`);
        expect(await w.requests.read.getHash([26n])).to.equal(`0x${headerHash(header)}`);
      }
    });

    it("pins the block, calls the requester back and pays the responder, once", async () => {
      const requester = await w.account();
      await w.request(requester, 23n, TIME, 700n);
      await w.request(w.alice, 50n, TIME, 5000n);
      const before = await balanceOf(w.responder);
      const value = word(w.bitcoin.blockAt(23).time);

      const { events } = await w.respond(requester, 23n, TIME);
      expect(events.map((event) => (event[0] === "CalledBack" ? event.slice(0, -1) : event))).to.deep.equal([
        ["BlockHashPinned", 23n, w.hashAt(23)],
        ["BlockHeaderResponded", requester.address, 23n, TIME, value, w.responder, 700n],
        ["CalledBack", 23n, TIME, value],
      ]);

      const second = await w.respond(requester, 23n, TIME);
      expect(second.events).to.deep.equal([
        ["BlockHeaderResponded", requester.address, 23n, TIME, value, w.responder, 0n],
      ]);
      expect(await balanceOf(w.responder)).to.equal(before + 700n);
    });

    it("answers each requester of a field on its own, also one that asks after an answer", async () => {
      const [first, second] = [await w.account(), await w.account()];
      await w.request(first, 22n, HASH, 1n);
      await w.request(second, 22n, HASH, 20n);
      await w.respond(first, 22n, HASH);
      expect(await w.rewardOf(second, 22n, HASH)).to.equal(20n);

      await w.request(first, 22n, HASH, 300n);
      for (const [requester, reward] of [
        [second, 20n],
        [first, 300n],
      ]) {
        const { named } = await w.respond(requester, 22n, HASH);
        expect(named("BlockHeaderResponded")[0].at(-1)).to.equal(reward);
        expect(named("CalledBack")).to.have.lengthOf(1);
      }
    });

    it("pays for nothing but the main chain's header at that height, deep enough", async () => {
      for (const height of [23n, 24n, 26n]) await w.request(w.alice, height, HASH, 700n);
      const rival = w.bitcoin.fork(22);
      rival.mine();

      await expectRefusal(w.respond(w.alice, 24n, HASH), "TooFewConfirmations", 2n, 3n);
      await expectRefusal(w.respond(w.alice, 26n, HASH, { headers: w.header(25) }), "AboveTip", 26n, 25n);
      await expectRefusal(w.respond(w.alice, 19n, HASH), "BelowCheckpoint", 19n, 20n);
      await expectRefusal(
        w.respond(w.alice, 23n, HASH, { headers: w.header(22) }),
        "NotOnMainChain",
        23n,
        w.hashAt(22),
      );
      await expectRefusal(
        w.respond(w.alice, 23n, HASH, { headers: rival.headers(23) }),
        "NotOnMainChain",
        23n,
        `0x${rival.tip.hash}`,
      );
      await expectRefusal(w.respond(w.alice, 23n, HASH, { headers: "0x" }), "InvalidHeadersLength", 0n);
      await expectRefusal(
        w.respond(w.alice, 23n, HASH, { headers: concat([w.header(23), "0x00"]) }),
        "InvalidHeadersLength",
        81n,
      );
      await expectRefusal(w.respond(w.alice, 23n, 7n), "UnknownField", 7n);
      expect(await balanceOf(w.requests.address)).to.equal(2100n);
    });

    it("reads the field from the first of several headers", async () => {
      await w.respond(w.alice, 22n, PARENT, { headers: w.bitcoin.headers(22) });
      expect(await w.requests.read.getHeader([22n, PARENT])).to.equal(w.hashAt(21));
    });

    it("keeps the reward from a responder that cannot take ether", async () => {
      await w.request(w.alice, 22n, HASH, 700n);
      const from = await w.account({ onEther: CONDUCT.revert });
      await expectRefusal(w.respond(w.alice, 22n, HASH, { from }), "TransferFailed", from.address, 700n);
      await w.respond(w.bob, 22n, HASH, { from });
      expect(await w.rewardOf(w.alice, 22n, HASH)).to.equal(700n);
    });

    describe("submitAndRespond", () => {
      const submitAndRespond = (height, newHeaders, minReward, from = w.responder) =>
        send(w.requests, "submitAndRespond", [height, HASH, w.header(height), w.alice, newHeaders, minReward], {
          from,
        });

      beforeEach(async () => {
        await w.request(w.alice, 30n, HASH, 700n);
        w.bitcoin.mine(7);
      });

      it("submits the missing headers and takes the reward", async () => {
        const before = await balanceOf(w.responder);
        await submitAndRespond(30n, w.bitcoin.headers(26), 700n);

        expect(await w.relay.read.getLastBlockHeight()).to.equal(32n);
        expect(await w.requests.read.getHash([30n])).to.equal(w.hashAt(30));
        expect(await balanceOf(w.responder)).to.equal(before + 700n);
      });

      it("responds with no new headers, or with ones that a rival has just sent", async () => {
        await send(w.relay, "submitHeaders", [w.bitcoin.headers(26)]);
        expect((await submitAndRespond(29n, "0x", 0n)).named("BlockHeaderResponded")).to.have.lengthOf(1);
        await submitAndRespond(30n, w.bitcoin.headers(26), 1n);
        expect(await w.rewardOf(w.alice, 30n, HASH)).to.equal(0n);
      });

      it("submits nothing if the headers do not confirm the block", async () => {
        await expectRefusal(submitAndRespond(30n, w.bitcoin.headers(26, 31), 700n), "TooFewConfirmations", 2n, 3n);
        await expectRefusal(submitAndRespond(30n, w.bitcoin.headers(27), 700n), "UnknownParent", w.hashAt(26));
        expect(await w.relay.read.getLastBlockHeight()).to.equal(25n);
      });

      it("stops before the headers when the reward is smaller than expected, or a front-runner has it", async () => {
        await expectRefusal(submitAndRespond(30n, "0x00", 701n), "RewardTooLow", 700n, 701n);
        await submitAndRespond(30n, w.bitcoin.headers(26), 700n, w.bob);
        await expectRefusal(submitAndRespond(30n, w.bitcoin.headers(26), 700n), "RewardTooLow", 0n, 700n);
      });
    });

    describe("pins", () => {
      it("pins a confirmed block's hash, which answers field 0 alone and closes no request", async () => {
        await w.request(w.alice, 23n, HASH, 700n);
        await expectRefusal(w.requests.read.getHash([23n]), "NotPinned", 23n);
        expect((await commit(23n)).events).to.deep.equal([["BlockHashPinned", 23n, w.hashAt(23)]]);
        expect((await commit(23n)).events).to.deep.equal([]);

        expect(await w.requests.read.getHash([23n])).to.equal(w.hashAt(23));
        expect(await w.requests.read.getHeader([23n, HASH])).to.equal(w.hashAt(23));
        await expectRefusal(w.requests.read.getHeader([23n, TIME]), "NotAnswered", 23n, TIME);
        expect(await w.rewardOf(w.alice, 23n, HASH)).to.equal(700n);
      });

      it("pins no block that is too shallow, or that the relay does not have", async () => {
        await expectRefusal(commit(24n), "TooFewConfirmations", 2n, 3n);
        await expectRefusal(commit(26n), "AboveTip", 26n, 25n);
        await expectRefusal(commit(maxUint256), "AboveTip", maxUint256, 25n);
        await expectRefusal(commit(19n), "BelowCheckpoint", 19n, 20n);
      });

      it("keeps a pin through a deeper reorg, but answers nobody else from the stale block", async () => {
        const [stale, staleHash] = [w.header(22), w.hashAt(22)];
        await w.respond(w.alice, 22n, MERKLE_ROOT);
        await w.request(w.bob, 22n, MERKLE_ROOT, 700n);
        await w.reorg();

        expect(await w.requests.read.getHash([22n])).to.equal(staleHash);
        await expectRefusal(w.respond(w.bob, 22n, MERKLE_ROOT, { headers: stale }), "NotOnMainChain", 22n, staleHash);
      });

      for (const way of ["commit", "response"]) {
        it(`drops a stale block's answers when a ${way} brings in the new one`, async () => {
          await w.respond(w.alice, 22n, MERKLE_ROOT);
          await w.reorg();

          const { named } = await (way === "commit" ? commit(22n) : w.respond(w.bob, 22n, TIME));
          expect(named("BlockHashPinned")).to.deep.equal([["BlockHashPinned", 22n, w.hashAt(22)]]);
          await expectRefusal(w.requests.read.getHeader([22n, MERKLE_ROOT]), "NotAnswered", 22n, MERKLE_ROOT);
        });
      }

      it("passes on the relay's refusal of a pinned height that its tip has fallen below", async () => {
        const bitcoin = createRegtestChain({ bits: 0x2000ffff });
        const relay = await deploy(kind, [4, bitcoin.checkpoint(), 1]);
        const requests = await deploy("HeaderRequests", [relay.address, 0n]);
        const light = bitcoin.fork();
        light.mine(3, { spacing: 1201 });
        await send(relay, "submitHeaders", [light.headers(1)]);
        await send(requests, "commit", [3n]);

        bitcoin.mine();
        const { headers, epochStart } = bitcoin.checkpoint(0);
        if (kind === "BtcRelay") await send(relay, "submitHeaders", [bitcoin.headers(1)]);
        else await send(relay, "submitFork", [0n, headers, epochStart, bitcoin.headers(1)]);
        await expectRefusal(send(requests, "commit", [3n]), "AboveTip", 3n, 1n);
      });
    });
  });
}

describe("HeaderRequests over BtcRelayLite, once the ring has moved on", () => {
  let w;
  beforeEach(async () => {
    w = await setUp("BtcRelayLite");
    await send(w.requests, "commit", [22n]);
    await w.advance(70);
  });

  it("still has a pinned hash, and takes a second commit of it", async () => {
    await expectRefusal(w.relay.read.getBlockHash([22n]), "HashNotHeld", 22n);
    expect((await send(w.requests, "commit", [22n])).events).to.deep.equal([]);
    expect(await w.requests.read.getHash([22n])).to.equal(w.hashAt(22));
  });

  it("answers for a pinned block only by a proof that the relay accepts", async () => {
    await w.request(w.alice, 22n, NONCE, 700n);
    await expectRefusal(w.respond(w.alice, 22n, NONCE), "ProofTooShort", 22n, 32n);
    await w.respond(w.alice, 22n, NONCE, { headers: w.bitcoin.headers(22, 32) });
    expect(await w.requests.read.getHeader([22n, NONCE])).to.equal(word(w.bitcoin.blockAt(22).nonce));
  });

  it("pays no reward and makes no callback for the header of a stale pin, by any route", async () => {
    const [staleHash, alone, toAnchor] = [w.hashAt(22), w.header(22), w.bitcoin.headers(22, 32)];
    await w.reorg();
    const requester = await w.account();
    await w.request(requester, 22n, NONCE, 700n);
    expect(await w.requests.read.getHash([22n])).to.equal(staleHash);

    for (const [headers, ...refusal] of [
      [alone, "ProofTooShort", 22n, 32n],
      [toAnchor, "NotOnMainChain", 22n, staleHash],
    ]) {
      await expectRefusal(w.respond(requester, 22n, NONCE, { headers }), ...refusal);
      const args = [22n, NONCE, headers, requester.address, "0x", 700n];
      await expectRefusal(send(w.requests, "submitAndRespond", args), ...refusal);
    }
    expect(await w.rewardOf(requester, 22n, NONCE)).to.equal(700n);
  });

  it("pins any other block only by a response that reaches an anchor", async () => {
    await expectRefusal(send(w.requests, "commit", [23n]), "HashNotHeld", 23n);
    await expectRefusal(w.respond(w.alice, 23n, HASH), "ProofTooShort", 23n, 32n);
    await w.respond(w.alice, 23n, HASH, { headers: w.bitcoin.headers(23, 32) });
    expect(await w.requests.read.getHash([23n])).to.equal(w.hashAt(23));
  });

  it("lets a proof that reaches an anchor replace a stale pin", async () => {
    const stale = w.header(22);
    await w.reorg();
    await w.respond(w.alice, 22n, HASH, { headers: w.bitcoin.headers(22, 32) });

    expect(await w.requests.read.getHash([22n])).to.equal(w.hashAt(22));
    await expectRefusal(w.respond(w.alice, 22n, HASH, { headers: stale }), "ProofTooShort", 22n, 32n);
  });
});
