import { expect } from "chai";
import { concat, toFunctionSelector } from "viem";
import {
  balanceOf,
  BITS,
  CONDUCT,
  DELAY,
  deploy,
  expectRefusal,
  HASH,
  now,
  refusalOf,
  rpc,
  send,
  setNextTime,
  setUp,
  TIME,
  word,
} from "./fixture.ts";

describe("HeaderRequests: callbacks", () => {
  let w;
  beforeEach(async () => (w = await setUp("BtcRelayLite")));

  const callbacksOf = async (response) => (await response).named("CalledBack").length;
  const isPending = ({ address }, height, field) => w.requests.read.isPending([height, field, address]);
  const requestWithGas = (from, gas, value = 0n) =>
    send(w.requests, "requestWithGas", [22n, HASH, BigInt(gas)], { from, value });

  for (const [kind, reward] of Object.entries({ paid: 700n, free: 0n })) {
    it(`calls no contract that did not ask for that very field of that block, beside a ${kind} request`, async () => {
      const [stranger, requester] = [await w.account(), await w.account()];
      await w.request(requester, 22n, HASH, reward);

      expect(await callbacksOf(w.respond(stranger, 22n, HASH))).to.equal(0);
      expect(await callbacksOf(w.respond(requester, 22n, TIME))).to.equal(0);
      expect(await callbacksOf(w.respond(requester, 21n, HASH))).to.equal(0);
      expect(await w.rewardOf(requester, 22n, HASH)).to.equal(reward);
      expect(await callbacksOf(w.respond(requester, 22n, HASH))).to.equal(1);
    });

    it(`calls back once for a ${kind} request, made twice or not, and once more for a new one`, async () => {
      const requester = await w.account();
      for (const times of [2, 1]) {
        for (let i = 0; i < times; i++) await w.request(requester, 22n, TIME, reward);
        expect(await isPending(requester, 22n, TIME)).to.equal(true);
        expect(await callbacksOf(w.respond(requester, 22n, TIME))).to.equal(1);
        expect(await isPending(requester, 22n, TIME)).to.equal(false);
        expect(await callbacksOf(w.respond(requester, 22n, TIME))).to.equal(0);
      }
    });
  }

  it("does not call a requester that has taken its reward back", async () => {
    const requester = await w.account();
    await w.request(requester, 22n, HASH, 700n);
    await setNextTime((await now()) + DELAY);
    await send(w.requests, "refund", [22n, HASH], { from: requester });
    expect(await callbacksOf(w.respond(requester, 22n, HASH))).to.equal(0);
  });

  it("calls back a contract that asked for free in its constructor", async () => {
    const requester = await deploy("EarlyRequester", [w.requests.address, 22n, TIME]);
    await w.respond(requester, 22n, TIME, { gas: "estimated" });
    expect(await requester.read.answers([22n, TIME])).to.equal(word(w.bitcoin.blockAt(22).time));
  });

  it("calls back an account with delegated code that asked for free in a transaction of its own", async () => {
    await rpc("hardhat_setCode", w.bob, concat(["0xef0100", (await w.account()).address]));
    try {
      await w.request(w.bob, 22n, TIME);
      expect(await callbacksOf(w.respond(w.bob, 22n, TIME))).to.equal(1);
    } finally {
      await rpc("hardhat_setCode", w.bob, "0x");
    }
  });

  it("pays a responder nothing for a free request, not even an empty call", async () => {
    const [requester, from] = [await w.account(), await w.account({ onEther: CONDUCT.revert })];
    await w.request(requester, 22n, TIME);
    expect(await callbacksOf(w.respond(requester, 22n, TIME, { from }))).to.equal(1);
  });

  it("answers a requester that has no code, with no gas set aside for it", async () => {
    await w.request(w.alice, 22n, HASH, 700n);
    await w.request(w.bob, 21n, HASH, 700n);
    const { gasUsed, named } = await w.respond(w.alice, 22n, HASH);
    expect(named("CallbackFailed")).to.deep.equal([]);
    await w.respond(w.bob, 21n, HASH, { gas: gasUsed + 15_000 });
    expect(await balanceOf(w.requests.address)).to.equal(0n);
  });

  for (const [conduct, fails] of Object.entries({ revert: true, burnGas: true, hugeReply: false, hugeRevert: true })) {
    it(`pays the responder, at under 130,000 more gas, when the callback's conduct is ${conduct}`, async () => {
      const [honest, hostile] = [await w.account(), await w.account({ onCallback: CONDUCT[conduct] })];
      await w.request(honest, 21n, TIME, 700n);
      await w.request(hostile, 22n, TIME, 700n);
      const before = await balanceOf(w.responder);

      const usual = await w.respond(honest, 21n, TIME);
      const { gasUsed, named } = await w.respond(hostile, 22n, TIME, { gas: "estimated" });
      expect(named("CallbackFailed")).to.deep.equal(fails ? [["CallbackFailed", hostile.address, 22n, TIME]] : []);
      expect(gasUsed - usual.gasUsed).to.be.below(130_000);
      expect(await balanceOf(w.responder)).to.equal(before + 1400n);
      expect(await w.requests.read.isAnswered([22n, TIME])).to.equal(true);
    });
  }

  it("has nothing to refund to a requester that re-enters from its callback", async () => {
    const requester = await w.account({ onCallback: CONDUCT.reenter, reentry: () => ["refund", [22n, HASH]] });
    await w.request(w.alice, 50n, HASH, 5000n);
    await w.request(requester, 22n, HASH, 700n);
    await setNextTime((await now()) + DELAY);

    const { named } = await w.respond(requester, 22n, HASH);
    const selector = toFunctionSelector("NothingToRefund(address,uint256,uint256)");
    expect(named("Reentered")).to.deep.equal([["Reentered", false, selector]]);
    expect([await balanceOf(requester.address), await balanceOf(w.requests.address)]).to.deep.equal([0n, 5000n]);
  });

  it("pays once to a responder that responds again as it is paid", async () => {
    const reentry = () => ["response", [22n, HASH, w.header(22), w.alice]];
    const from = await w.account({ onEther: CONDUCT.reenter, reentry });
    await w.request(w.bob, 50n, HASH, 5000n);
    await w.request(w.alice, 22n, HASH, 700n);

    const { named } = await w.respond(w.alice, 22n, HASH, { from });
    expect(named("BlockHeaderResponded").map((event) => event.at(-1))).to.deep.equal([700n, 0n]);
    expect([await balanceOf(from.address), await balanceOf(w.requests.address)]).to.deep.equal([700n, 5000n]);
  });

  describe("a requester that names its gas", () => {
    const gasOf = (requester) => w.requests.read.getCallbackGas([22n, HASH, requester.address ?? requester]);
    let requester;
    beforeEach(async () => (requester = await w.account()));

    for (const reward of [700n, 0n]) {
      it(`is given that for a reward of ${reward}, and the default for its next request`, async () => {
        const { events } = await requestWithGas(requester, 400_000, reward);
        expect(events).to.deep.equal([["BlockHeaderRequested", requester.address, 22n, HASH, reward]]);
        expect([await gasOf(requester), await isPending(requester, 22n, HASH)]).to.deep.equal([400_000n, true]);

        const { named } = await w.respond(requester, 22n, HASH, { gas: "estimated" });
        expect(Number(named("CalledBack")[0].at(-1))).to.be.within(399_500, 400_000);
        expect(await gasOf(requester)).to.equal(0n);
        await w.request(requester, 22n, HASH, reward);
        expect(await gasOf(requester)).to.equal(130_000n);
      });
    }

    it("must name from the default to five million", async () => {
      expect(await w.requests.read.callbackGasLimits()).to.deep.equal([130_000n, 5_000_000n]);
      for (const gas of [0n, 129_999n, 5_000_001n, 2n ** 24n + 200_000n]) {
        await expectRefusal(requestWithGas(requester, gas), "CallbackGasOutOfRange", gas, 130_000n, 5_000_000n);
      }
      for (const gas of [130_000n, 5_000_000n]) {
        await requestWithGas(requester, gas);
        expect(await gasOf(requester)).to.equal(gas);
      }
    });

    it("can raise it until it offers a reward, and never lowers it by asking again", async () => {
      await w.request(requester, 22n, HASH);
      await requestWithGas(requester, 300_000, 700n);
      for (const value of [0n, 1n]) {
        await expectRefusal(requestWithGas(requester, 300_001, value), "CallbackGasFixed", 300_000n);
      }

      await requestWithGas(requester, 300_000, 20n);
      await requestWithGas(requester, 200_000, 3n);
      await w.request(requester, 22n, HASH, 1n);
      await w.request(requester, 22n, HASH);
      expect([await gasOf(requester), await w.rewardOf(requester, 22n, HASH)]).to.deep.equal([300_000n, 724n]);
    });

    it("starts afresh after a refund", async () => {
      await requestWithGas(requester, 300_000, 700n);
      await setNextTime((await now()) + DELAY);
      await send(w.requests, "refund", [22n, HASH], { from: requester });
      expect(await gasOf(requester)).to.equal(0n);
      await requestWithGas(requester, 900_000, 700n);
      expect(await gasOf(requester)).to.equal(900_000n);
    });

    it("leaves no record of a plain account's free request", async () => {
      await requestWithGas(w.alice, 300_000);
      expect(await gasOf(w.alice)).to.equal(0n);
    });
  });

  describe("a responder that is short of gas", () => {
    const gasGiven = ({ named }) => named("CalledBack")[0]?.at(-1);

    /** An account that runs another's code (EIP-7702), which costs more to call. */
    async function delegated() {
      const address = `0x${"77".repeat(20)}`;
      const account = await w.account();
      await rpc("hardhat_setCode", address, concat(["0xef0100", account.address]));
      return { ...account, address };
    }

    const CASES = {
      "a contract": [() => w.account()],
      "a delegated account": [delegated],
      "a contract that named its gas": [() => w.account(), 5_000_000],
    };
    for (const [who, [create, named]] of Object.entries(CASES)) {
      it(`is refused at every limit that would starve the callback of ${who}`, async () => {
        const requester = await create();
        await (named ? requestWithGas(requester, named, 700n) : w.request(requester, 22n, HASH, 700n));
        const due = named ?? 130_000;
        const attempt = async (gas) => {
          const snapshot = await rpc("evm_snapshot");
          const response = w.respond(requester, 22n, HASH, { gas });
          const outcome = (await refusalOf(response))?.join() ?? gasGiven(await response);
          await rpc("evm_revert", snapshot);
          return outcome;
        };

        const full = await attempt(10_000_000);
        expect(Number(full)).to.be.within(due - 500, due);
        expect(await attempt("estimated")).to.equal(full);

        // Bisection ends on the very lowest limit that is paid.
        let [refused, paid] = [40_000, due + 300_000];
        while (paid - refused > 1) {
          const gas = (refused + paid) >> 1;
          const outcome = await attempt(gas);
          expect(outcome, `at ${gas} gas`).to.be.oneOf([full, "CallbackGasTooLow", ""]);
          [refused, paid] = outcome === full ? [refused, gas] : [gas, paid];
        }
        for (const short of [1, 500, 10_000, 30_000]) expect(await attempt(paid - short)).to.equal("CallbackGasTooLow");
      });
    }
  });
});

describe("DifficultyFeed", () => {
  let w, feed;
  beforeEach(async () => {
    w = await setUp("BtcRelayLite");
    feed = await deploy("DifficultyFeed", [w.requests.address]);
  });

  for (const value of [700n, 0n]) {
    it(`records the bits of a future block for a reward of ${value}, within the callback's gas`, async () => {
      await send(feed, "ask", [27n], { value });
      await w.advance(4);
      expect(await w.rewardOf(feed, 27n, BITS)).to.equal(value);
      await w.respond(feed, 27n, BITS, { gas: "estimated" });
      expect(await feed.read.bitsAt([27n])).to.equal(0x207fffff);
    });
  }

  it("takes no other field for the bits", async () => {
    await send(feed, "ask", [22n]);
    await w.respond(feed, 22n, TIME);
    expect(await feed.read.bitsAt([22n])).to.equal(0);
  });

  it("returns an unanswered reward to its owner", async () => {
    await send(feed, "ask", [50n], { value: 700n });
    const before = await balanceOf(w.owner);
    await setNextTime((await now()) + DELAY);
    await send(feed, "cancel", [50n]);
    expect(await balanceOf(w.owner)).to.equal(before + 700n);
  });

  it("obeys only its owner, and believes only HeaderRequests", async () => {
    for (const [name, args] of [
      ["ask", [50n]],
      ["cancel", [50n]],
      ["responseBlockHeader", [50n, BITS, word(1)]],
    ]) {
      await expectRefusal(send(feed, name, args, { from: w.alice }), "UnexpectedCaller", w.alice);
    }
  });
});
