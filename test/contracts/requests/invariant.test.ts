// Seeded runs of random calls, from honest and hostile accounts, against a ledger that is kept here.
import { expect } from "chai";
import * as fc from "fast-check";
import {
  balanceOf,
  CONDUCT,
  CONFIRMATIONS,
  DELAY,
  KINDS,
  now,
  refusalOf,
  send,
  setNextTime,
  setUp,
} from "./fixture.ts";

const RUNS = Number(process.env.BTC_RELAY_TEST_REQUEST_RUNS ?? 2);
const STEPS = 120;

// Few heights and fields, so that calls collide.
const HEIGHTS = [22n, 26n, 29n];
const FIELDS = [0n, 6n];
const ACTIONS = ["pay", "pay", "pay", "free", "respond", "respond", "submit", "refund", "refund", "wait", "commit"];

const step = fc.record({
  action: fc.constantFrom(...ACTIONS),
  caller: fc.nat(5),
  height: fc.constantFrom(...HEIGHTS),
  field: fc.constantFrom(...FIELDS),
  value: fc.bigInt(1n, 10n ** 18n),
  pick: fc.nat(999),
});

async function run(kind, seed) {
  const w = await setUp(kind);
  const again = { onCallback: CONDUCT.reenter, onEther: CONDUCT.reenter };
  const refuser = await w.account({ onCallback: CONDUCT.revert, onEther: CONDUCT.revert });
  const accounts = [
    w.alice,
    refuser,
    await w.account({ onCallback: CONDUCT.burnGas }),
    await w.account({ onCallback: CONDUCT.hugeReply, onEther: CONDUCT.hugeReply }),
    await w.account({ ...again, reentry: () => ["refund", [22n, 0n]] }),
    await w.account({ ...again, reentry: () => ["response", [22n, 0n, w.header(22), w.alice]] }),
  ];
  const addressOf = (account) => account.address ?? account;
  const keyOf = (requester, height, field) => `${addressOf(requester)}/${height}/${field}`;
  w.bitcoin.mine(20);

  const open = new Map();
  const balances = new Map();
  for (const account of accounts) balances.set(addressOf(account), await balanceOf(addressOf(account)));
  const credit = (address, amount) => balances.set(address, balances.get(address) + amount);
  const exits = { BlockHeaderResponded: 0, BlockHeaderRefunded: 0 };
  let tip = 25;

  /** Takes out of the ledger each reward that left, those of re-entering calls too: whole, and only if it was there. */
  function settle(events, time) {
    for (const [name, requester, height, field, ...rest] of events.filter(([name]) => name in exits)) {
      const key = keyOf(requester, height, field);
      const held = open.get(key);
      expect(rest.at(-1), `${name} of ${key}`).to.equal(held?.reward ?? 0n);
      if (!held) continue;
      if (name === "BlockHeaderRefunded") expect(time >= held.refundableAt, "the delay has passed").to.equal(true);
      credit(name === "BlockHeaderRefunded" ? requester : rest.at(-2), held.reward);
      open.delete(key);
      exits[name]++;
    }
  }

  /** Makes a call, which must succeed exactly if `allowed`. */
  async function call(from, name, args, allowed, value = 0n) {
    const time = (await now()) + 1n;
    await setNextTime(time);
    const sent = send(w.requests, name, args, { from, value });
    const refusal = await refusalOf(sent);
    expect(refusal === undefined, `${name}(${args}): ${refusal}`).to.equal(allowed(time));
    if (!refusal) settle((await sent).events, time);
    return refusal ? undefined : time;
  }

  for (const { action, caller, value, pick, ...subject } of await fc.sample(step, {
    seed,
    numRuns: STEPS,
    unbiased: true,
  })) {
    const from = accounts[caller];
    // Three times in four, aim at a reward that is open.
    const aimed = pick % 4 > 0 && action !== "pay" ? [...open.values()][pick % open.size] : undefined;
    const { requester, height, field } = aimed ?? { requester: from, ...subject };
    const key = keyOf(requester, height, field);
    const held = open.get(key);
    const isConfirmedAt = (tip) => tip - Number(height) + 1 >= CONFIRMATIONS;
    const canBePaid = !held || from !== refuser;
    const response = [height, field, w.header(height), addressOf(requester)];

    if (action === "pay") {
      const time = await call(from, "request", [height, field], () => true, value);
      open.set(key, { requester, height, field, reward: (held?.reward ?? 0n) + value, refundableAt: time + DELAY });
      // A scripted account passes on the ether that its operator sends along.
      if (from === w.alice) credit(from, -value);
    } else if (action === "free") {
      await call(requester, "request", [height, field], () => true);
    } else if (action === "respond") {
      await call(from, "response", response, () => isConfirmedAt(tip) && canBePaid);
    } else if (action === "submit") {
      const args = [...response, w.bitcoin.headers(tip + 1, Math.min(tip + 3, 45)), 1n];
      if (await call(from, "submitAndRespond", args, () => !!held && isConfirmedAt(tip + 3) && canBePaid)) {
        tip = Math.min(tip + 3, 45);
      }
    } else if (action === "refund") {
      await call(requester, "refund", [height, field], (time) => time >= held?.refundableAt && requester !== refuser);
    } else if (action === "commit") {
      await call(from, "commit", [height], () => isConfirmedAt(tip));
    } else {
      await setNextTime((await now()) + DELAY / 2n + BigInt(pick));
      await w.request(w.bob, height, field);
    }

    const owed = [...open.values()].reduce((sum, { reward }) => sum + reward, 0n);
    expect(await balanceOf(w.requests.address), "the contract's balance").to.equal(owed);
    expect(await w.rewardOf(requester, height, field), key).to.equal(open.get(key)?.reward ?? 0n);
    for (const [address, balance] of balances) expect(await balanceOf(address), address).to.equal(balance);
  }

  // What is left can all be taken out.
  await setNextTime((await now()) + DELAY);
  for (const { requester, height, field } of open.values()) {
    await send(w.requests, "refundTo", [height, field, w.bob], { from: requester });
  }
  expect(await balanceOf(w.requests.address)).to.equal(0n);
  return exits;
}

for (const [index, kind] of KINDS.entries()) {
  describe(`HeaderRequests over ${kind}: invariants`, () => {
    it("always holds exactly the open rewards, each of which leaves once", async function () {
      this.timeout(RUNS * 150_000);
      const runs = [];
      for (let i = 0; i < RUNS; i++) runs.push(await run(kind, 2 * i + index));

      for (const exit of ["BlockHeaderResponded", "BlockHeaderRefunded"]) {
        expect(
          runs.reduce((sum, exits) => sum + exits[exit], 0),
          `rewards that left by ${exit}`,
        ).to.be.above(0);
      }
    });
  });
}
