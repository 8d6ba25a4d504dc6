import { readFileSync } from "node:fs";
import { expect } from "chai";
import * as fc from "fast-check";
import { advance, amountOf, counts, isInFlight, newPayment } from "../../../relayer/service/payments/payment.ts";
import { check } from "../../support/fuzz.ts";

const hash = (n: number) => `0x${String(n).repeat(64)}`;
const KEY = { txid: "a".repeat(64), target: `0x${"1".repeat(40)}` };
const ACCOUNT = `0x${"2".repeat(40)}`;
const blockAt = (height: number) => ({ height, hash: String(height).repeat(64), time: height });
const sighting = (more = {}) => ({ type: "found", ...KEY, address: "A", amount: 10, block: blockAt(1), ...more });
const deliveredAt = (blockNumber: number, logIndex = 0) => ({
  type: "delivered",
  delivery: { blockNumber, logIndex, transactionHash: hash(blockNumber) },
});
const after = (...events) => events.reduce(advance, newPayment(sighting()));

const small = fc.integer({ min: 1, max: 3 });
const simple = (...types: string[]) => fc.constantFrom(...types).map((type) => ({ type }));
const event = fc.oneof(
  fc
    .record({ address: fc.constantFrom("A", "B"), height: small, at: fc.option(small, { freq: 2, nil: undefined }) })
    .map(({ address, height, at }) =>
      sighting({ address, block: blockAt(height), announcedAt: at && { blockNumber: at, logIndex: 1 } }),
    ),
  simple("block-lost"),
  simple("finalized", "undone", "nonce-used"),
  simple("retried", "dismissed"),
  fc.constantFrom(0, 15, 25).map((minAmount) => ({ type: "weighed", minAmount })),
  fc.tuple(small, small).map(([nonce, n]) => ({ type: "sent", account: ACCOUNT, nonce, hash: hash(n) })),
  small.map((maxAttempts) => ({ type: "failed", reason: "no", until: 5, maxAttempts })),
  fc.constantFrom(
    { type: "too-early", reason: "soon", height: 9 },
    { type: "postponed", until: 7 },
    { type: "unverifiable", reason: "pruned" },
    { type: "searched", searchFrom: 2 },
    { type: "delivered", delivery: { blockNumber: 2 } },
  ),
  fc.tuple(small, fc.constantFrom(0, 2)).map(([block, index]) => deliveredAt(block, index)),
);
const lives = fc.array(event, { minLength: 20, maxLength: 60 });

function freeze(value) {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(freeze);
  return value;
}

/** Calls `test` with each step of many random lives. What `advance` is given is frozen, so it cannot change that. */
function everyStep(test: (step: { before; event; payment; isOnChain: boolean }) => void) {
  return check(lives, (events) => {
    let [payment, isOnChain] = [newPayment(sighting()), true];
    for (const event of events) {
      const before = payment;
      payment = advance(freeze(before), freeze(event));
      if (event.type === "found" || event.type === "block-lost") isOnChain = event.type === "found";
      test({ before, event, payment, isOnChain });
    }
  });
}

describe("a payment's life", () => {
  it("is never to be sent while its block is gone, nor while a delivery stands", () =>
    everyStep(({ payment: { status, delivery }, isOnChain }) => {
      if (["waiting", "dust", "parked"].includes(status))
        expect([isOnChain, delivery]).to.deep.equal([true, undefined]);
    }));

  it("is lost exactly when the target has had it and its block is gone, unless that was dismissed", () =>
    everyStep(({ payment: { status, delivery, deliveredEarlier }, isOnChain }) => {
      if (status === "dismissed") return;
      expect(status === "lost").to.equal(!isOnChain && Boolean(delivery ?? deliveredEarlier));
    }));

  it("is delivered only by a delivery after the target's last announcement", () =>
    everyStep(({ payment }) => {
      if (payment.status === "delivered") expect(payment.delivery).not.to.equal(undefined);
      const { delivery, announcedAt } = payment;
      if (!delivery?.transactionHash || !announcedAt) return;
      expect(10 * delivery.blockNumber + delivery.logIndex).to.be.above(10 * announcedAt.blockNumber + 1);
    }));

  it("loses a delivery only to a reorg before it is final, or to a newer announcement", () =>
    everyStep(({ before, event, payment }) => {
      if (before.delivery === undefined || payment.delivery !== undefined) return;
      if (event.type === "undone") expect(before.final).to.equal(undefined);
      else expect(payment.announcedAt).to.equal(event.announcedAt).and.not.deep.equal(before.announcedAt);
    }));

  it("forgets a transaction of ours only once that is accounted for", () =>
    everyStep(({ before, event, payment }) => {
      if (isInFlight(before) && !isInFlight(payment))
        expect(event.type).to.be.oneOf(["nonce-used", "delivered", "sent"]);
    }));

  it("is not changed by a second scan of the same block", () =>
    everyStep(({ event, payment }) => {
      if (event.type === "found") expect(advance(payment, event)).to.equal(payment);
    }));

  it("takes just the steps of the manual's diagram", async () => {
    const page = readFileSync(new URL("../../../docs/operate/payments.md", import.meta.url), "utf8");
    const members = (state: string) => (state === "open" ? ["waiting", "dust", "parked"] : [state]);
    const drawn = [...page.matchAll(/^ +(\w+) --> (\w+)/gm)].flatMap(([, from, to]) =>
      members(from).map((it) => `${it} ${to}`),
    );
    const taken = new Set<string>();
    await everyStep(({ before, payment }) => {
      if (before.status !== payment.status) taken.add(`${before.status} ${payment.status}`);
    });
    expect([...taken].sort()).to.deep.equal(drawn.sort());
  });

  it("adds up what it pays each address, and leaves dust behind when that is enough", () => {
    const weighed = { type: "weighed", minAmount: 15 };
    expect(after(weighed).status).to.equal("dust");
    const payment = after(weighed, sighting(), sighting({ address: "B", amount: 5 }), weighed);
    expect([payment.status, amountOf(payment)]).to.deep.equal(["waiting", 15]);
  });

  it("tells by the order of the logs whether a delivery in the announcement's block counts", () => {
    const announced = sighting({ address: "B", announcedAt: { blockNumber: 5, logIndex: 3 } });
    expect(after(deliveredAt(5, 2), { type: "finalized" }, announced).status).to.equal("waiting");
    expect(after(deliveredAt(5, 4), announced).status).to.equal("delivered");
    expect(counts(after(announced), deliveredAt(4, 9).delivery)).to.equal(false);
  });
});
