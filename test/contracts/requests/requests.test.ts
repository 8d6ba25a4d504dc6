import { expect } from "chai";
import { maxUint256, zeroAddress } from "viem";
import {
  balanceOf,
  CONDUCT,
  DELAY,
  deploy,
  expectRefusal,
  HASH,
  NONCE,
  now,
  rpc,
  send,
  setNextTime,
  setUp,
  TIME,
} from "./fixture.ts";

describe("HeaderRequests: asking and refunds", () => {
  let w;
  beforeEach(async () => (w = await setUp("BtcRelayLite")));

  const refund = (from, height = 50n, field = HASH) => send(w.requests, "refund", [height, field], { from });

  it("tells its relay, its delay and when it was deployed", async () => {
    const { read } = await deploy("HeaderRequests", [w.relay.address, 7n]);
    expect(await Promise.all([read.relay(), read.refundDelay(), read.deployedAt()])).to.deep.equal([
      w.relay.address,
      7n,
      await now(),
    ]);
  });

  it("only emits an event for a plain account's free request, and touches no storage", async () => {
    const { events, hash } = await w.request(w.alice, 50n, TIME);
    expect(events).to.deep.equal([["BlockHeaderRequested", w.alice, 50n, TIME, 0n]]);

    const operations = (await rpc("debug_traceTransaction", hash)).structLogs.map(({ op }) => op);
    expect(operations).to.include("LOG4").and.not.include("SSTORE").and.not.include("SLOAD");
    expect(await w.requests.read.getRequest([50n, TIME, w.alice])).to.deep.equal([0n, 0n]);
  });

  it("writes one slot for a contract's free request, which holds nothing to refund", async () => {
    const requester = await w.account();
    const { events, hash } = await w.request(requester, 50n, TIME);
    expect(events).to.deep.equal([["BlockHeaderRequested", requester.address, 50n, TIME, 0n]]);

    const { structLogs } = await rpc("debug_traceTransaction", hash);
    expect(structLogs.filter(({ op }) => op === "SSTORE")).to.have.lengthOf(1);
    expect(await w.requests.read.getRequest([50n, TIME, requester.address])).to.deep.equal([0n, 0n]);
    await setNextTime((await now()) + DELAY);
    await expectRefusal(refund(requester, 50n, TIME), "NothingToRefund", requester.address, 50n, TIME);
  });

  it("leaves a contract's reward and its clock alone when it asks for free, before or after", async () => {
    const requester = await w.account();
    await w.request(requester, 50n, HASH);
    await w.request(requester, 50n, HASH, 700n);
    const due = (await now()) + DELAY;
    await setNextTime(due - 100n);
    await w.request(requester, 50n, HASH);
    expect(await w.requests.read.getRequest([50n, HASH, requester.address])).to.deep.equal([700n, due]);
  });

  it("holds the reward of a paid request", async () => {
    const { events } = await w.request(w.alice, 50n, NONCE, 700n);
    expect(events).to.deep.equal([["BlockHeaderRequested", w.alice, 50n, NONCE, 700n]]);
    expect(await w.requests.read.getRequest([50n, NONCE, w.alice])).to.deep.equal([700n, (await now()) + DELAY]);
    expect(await balanceOf(w.requests.address)).to.equal(700n);
  });

  it("refuses a field that no header has", async () => {
    await expectRefusal(w.request(w.alice, 50n, 7n, 1n), "UnknownField", 7n);
    await expectRefusal(w.request(w.alice, 50n, maxUint256), "UnknownField", maxUint256);
  });

  it("takes a request for the checkpoint, and none below it", async () => {
    await w.request(w.alice, 20n, HASH, 1n);
    await expectRefusal(w.request(w.alice, 19n, HASH, 1n), "BelowCheckpoint", 19n, 20n);
  });

  it("refuses a reward that it could not record, and ether sent with no request", async () => {
    await rpc("hardhat_setBalance", w.bob, `0x1${"0".repeat(50)}`);
    await expectRefusal(w.request(w.bob, 50n, HASH, 2n ** 192n), "SafeCastOverflowedUintDowncast", 192, 2n ** 192n);
    await expectRefusal(rpc("eth_sendTransaction", { from: w.bob, to: w.requests.address, value: "0x1" }));
  });

  it("refunds at the end of the delay, not a second before, and once", async () => {
    await w.request(w.alice, 50n, HASH, 700n);
    const due = (await now()) + DELAY;
    const before = await balanceOf(w.alice);

    await setNextTime(due - 1n);
    await expectRefusal(refund(w.alice), "RefundTooEarly", due);
    await setNextTime(due);
    expect((await refund(w.alice)).events).to.deep.equal([["BlockHeaderRefunded", w.alice, 50n, HASH, 700n]]);

    expect(await balanceOf(w.alice)).to.equal(before + 700n);
    await expectRefusal(refund(w.alice), "NothingToRefund", w.alice, 50n, HASH);
  });

  it("adds a top-up to the reward, and restarts the delay for all of it", async () => {
    await w.request(w.alice, 50n, HASH, 700n);
    const later = (await now()) + DELAY;
    await setNextTime(later);
    const { events } = await w.request(w.alice, 50n, HASH, 50n);

    expect(events).to.deep.equal([["BlockHeaderRequested", w.alice, 50n, HASH, 750n]]);
    await expectRefusal(refund(w.alice), "RefundTooEarly", later + DELAY);
  });

  it("leaves a reward and its clock alone when others ask, or its requester asks for free", async () => {
    await w.request(w.alice, 50n, HASH, 700n);
    const due = (await now()) + DELAY;
    await setNextTime(due - 100n);
    await w.request(w.bob, 50n, HASH, 9n);
    await w.request(w.alice, 50n, HASH);
    await w.request(w.alice, 50n, TIME, 5n);
    await w.request(w.alice, 51n, HASH, 5n);

    expect(await w.requests.read.getRequest([50n, HASH, w.alice])).to.deep.equal([700n, due]);
    await setNextTime(due);
    await refund(w.alice);
    expect(await w.rewardOf(w.bob, 50n, HASH)).to.equal(9n);
    expect(await balanceOf(w.requests.address)).to.equal(19n);
  });

  it("refunds neither another account's reward, a free request nor an answered one", async () => {
    await w.request(w.alice, 50n, HASH, 700n);
    await w.request(w.bob, 50n, HASH);
    await w.request(w.alice, 22n, HASH, 700n);
    await w.respond(w.alice, 22n, HASH);
    await setNextTime((await now()) + DELAY);

    await expectRefusal(refund(w.bob), "NothingToRefund", w.bob, 50n, HASH);
    await expectRefusal(refund(w.alice, 22n), "NothingToRefund", w.alice, 22n, HASH);
  });

  it("keeps the reward of a requester that cannot take ether, until it names an account that can", async () => {
    const requester = await w.account({ onEther: CONDUCT.revert });
    await w.request(requester, 50n, HASH, 700n);
    await setNextTime((await now()) + DELAY);
    const refundTo = (to) => send(w.requests, "refundTo", [50n, HASH, to], { from: requester });

    await expectRefusal(refund(requester), "TransferFailed", requester.address, 700n);
    await expectRefusal(refundTo(zeroAddress), "TransferFailed", zeroAddress, 700n);
    const before = await balanceOf(w.alice);
    await refundTo(w.alice);
    expect(await balanceOf(w.alice)).to.equal(before + 700n);
  });

  it("refunds once to a requester that re-enters as it is paid", async () => {
    const requester = await w.account({ onEther: CONDUCT.reenter, reentry: () => ["refund", [50n, HASH]] });
    await w.request(w.alice, 50n, HASH, 5000n);
    await w.request(requester, 50n, HASH, 700n);
    await setNextTime((await now()) + DELAY);

    expect((await refund(requester)).named("Reentered")[0][1]).to.equal(false);
    expect([await balanceOf(requester.address), await balanceOf(w.requests.address)]).to.deep.equal([700n, 5000n]);
  });

  it("refunds at once with no delay, and never with the longest", async () => {
    w = await setUp("BtcRelayLite", { delay: 0n });
    await w.request(w.alice, 50n, HASH, 1n);
    await refund(w.alice);

    w = await setUp("BtcRelayLite", { delay: maxUint256 });
    await w.request(w.alice, 22n, HASH, 1n);
    await expectRefusal(refund(w.alice, 22n), "RefundTooEarly", maxUint256);
    await w.respond(w.alice, 22n, HASH);
    expect(await balanceOf(w.requests.address)).to.equal(0n);
  });
});
