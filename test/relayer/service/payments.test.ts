import { rmSync } from "node:fs";
import { expect } from "chai";
import { type Address, type Hex, keccak256, parseGwei, toFunctionSelector } from "viem";
import { scriptToAddress } from "../../../relayer/bitcoin/address.ts";
import { sleep } from "../../../relayer/common/retry.ts";
import { relayTx } from "../../../relayer/evm/actions/relay-tx.ts";
import { syncRelay } from "../../../relayer/evm/sync/sync-relay.ts";
import { openStore } from "../../../relayer/service/store/open.ts";
import { SourceError } from "../../../relayer/sources/errors.ts";
import { type Anvil, startAnvil } from "../../../relayer/testing/anvil.ts";
import { placeTarget, TARGET_CODE, timesDelivered } from "../../support/service/targets.ts";
import { rejectionOf, until } from "../../support/service/wait.ts";
import { createWorld, type StartOptions, type TestRelayer, type World } from "../../support/service/world.ts";

const HOUR = 3_600_000;
const RELAY_TX = toFunctionSelector("relayTx(bytes,(uint256,bytes,uint256,bytes,bytes),address)");
const addressOf = (hex: string) => scriptToAddress(Buffer.from(hex, "hex"), "regtest")!;
const ADDRESS = addressOf(`0014${"11".repeat(20)}`);
const OTHER = addressOf(`0014${"22".repeat(20)}`);

describe("the relayer's payments", () => {
  let anvil: Anvil;
  let world: World;
  let target: Address;

  const start = (options: StartOptions = {}) =>
    world.start({ watches: [{ address: ADDRESS, target, from: 21 }], ...options });
  const count = (txid: string, at = target) => timesDelivered(world.evm, at, txid);
  const become = (kind: keyof typeof TARGET_CODE) =>
    world.evm.setCode({ address: target, bytecode: TARGET_CODE[kind] });
  const syncByHand = () => syncRelay(world.evm, { relay: world.relay, source: world.chain });
  const relayByHand = (txid: string) => relayTx(world.evm, { relay: world.relay, ...world.chain.prove(txid), target });
  const pending = async (relayer: TestRelayer) =>
    (await world.evm.getTransactionCount({ address: relayer.address, blockTag: "pending" })) > (await relayer.nonce());

  function payDeep(address = ADDRESS) {
    const txid = world.chain.pay(address, 1000);
    world.chain.mine(2);
    return txid;
  }

  /** Has an earlier run find them, so that the next must read them from the source. */
  async function foundEarlier(...txids: string[]) {
    await syncByHand();
    const finder = await start({ standbyMs: HOUR });
    for (const txid of txids) await finder.reaches(txid, "waiting");
    await finder.stop();
    return txids;
  }

  before(async () => void (anvil = await startAnvil()));
  after(() => anvil.stop());
  beforeEach(async () => {
    world = await createWorld(anvil);
    target = await placeTarget(world.evm, "counting");
  });
  afterEach(() => world.close());

  describe("finding", () => {
    it("delivers a payment once it is deep enough, and not before", async () => {
      const relayer = await start();
      const txid = world.chain.pay(ADDRESS, 1000);
      const unwatched = world.chain.pay(OTHER, 1000);
      world.chain.mine(1);
      await world.level();
      await relayer.rounds();
      expect(await count(txid)).to.equal(0);
      world.chain.mine(1);
      await relayer.reaches(txid, "delivered");
      expect([await count(txid), await count(unwatched)]).to.deep.equal([1, 0]);
      expect(await relayer.metric('payments_delivered_total{by="self"}')).to.equal(1);
    });

    it("watches every standard kind of address, in old blocks of a lite relay too", async () => {
      await world.close();
      world = await createWorld(anvil, "lite");
      const [short, long] = ["33".repeat(20), "44".repeat(32)];
      const addresses = [`76a914${short}88ac`, `a914${short}87`, `0014${short}`, `0020${long}`, `5120${long}`].map(
        addressOf,
      );
      const txids = addresses.map((address) => world.chain.pay(address, 1000));
      world.chain.mine(100);
      const relayer = await start({ watches: addresses.map((address) => ({ address, target, from: 21 })) });
      for (const txid of txids) await relayer.reaches(txid, "delivered");
      expect(await Promise.all(txids.map((txid) => count(txid)))).to.deep.equal([1, 1, 1, 1, 1]);
    });

    it("delivers once to each target of an address, however the watches are written", async () => {
      const second = await placeTarget(world.evm, "counting");
      const watches = [
        { address: ADDRESS, target },
        { address: ADDRESS.toUpperCase(), target },
        { address: ADDRESS, target: second },
      ];
      const relayer = await start({ watches });
      const txid = payDeep();
      await until("both have it", async () => (await count(txid)) && (await count(txid, second)));
      await relayer.rounds();
      expect([await count(txid), await count(txid, second)]).to.deep.equal([1, 1]);
    });

    it("starts at the start height, and goes back when that is lowered", async () => {
      const [early, late] = [payDeep(), payDeep()];
      const relayer = await start({ watches: [{ address: ADDRESS, target, from: 22 }] });
      await relayer.reaches(late, "delivered");
      await relayer.stop();
      expect(await count(early)).to.equal(0);

      const again = await start({ watches: [{ address: ADDRESS, target, from: 0 }] });
      await again.reaches(early, "delivered");
      expect(await again.logged(/nothing below the relay's checkpoint/)).to.include({ checkpointHeight: 20 });
      expect([await count(early), await count(late)]).to.deep.equal([1, 1]);
    });

    it("starts a watch with no start height where the relay stood, before its own headers", async () => {
      const txid = payDeep();
      world.chain.mine(10);
      await (await start({ watches: [{ address: ADDRESS, target }] })).reaches(txid, "delivered");
    });

    it("finds what was paid while it was down, with no start height given", async () => {
      const watches = [{ address: ADDRESS, target }];
      const relayer = await start({ watches });
      await relayer.rounds(1);
      await relayer.stop();
      const txid = payDeep();
      world.chain.mine(10);
      await syncByHand();
      await (await start({ watches })).reaches(txid, "delivered");
    });

    it("finds a payment in a fork that replaces blocks which it has scanned", async () => {
      const relayer = await start();
      for (let i = 0; i < 3; i++) {
        world.chain.mine(2);
        await until(
          "it has scanned",
          async () => (await relayer.metric("scanned_height")) === world.chain.tip.height - 1,
        );
      }
      const fork = world.chain.fork(21);
      const txid = fork.pay(ADDRESS, 1000);
      fork.mine(6);
      world.chain.adopt(fork);
      await relayer.reaches(txid, "delivered");
    });

    it("does not deliver again a payment that a deep reorg moves to another block", async () => {
      const relayer = await start({ evmConfirmations: 1 });
      const txid = payDeep();
      await relayer.reaches(txid, "final");
      const fork = world.chain.fork(20);
      fork.mine(1);
      fork.send(world.chain.transaction(txid));
      fork.mine(3);
      world.chain.adopt(fork);
      await until("it has moved", () => relayer.payments()[0].block.height === 22);
      await relayer.rounds();
      expect(await count(txid)).to.equal(1);
    });

    it("keeps a payment below a raised start height through a reorg that leaves its block alone", async () => {
      await become("reverting");
      const txid = payDeep();
      world.chain.mine(5);
      const relayer = await start({ attempts: 1 });
      await relayer.reaches(txid, "parked");
      await relayer.stop();

      world.chain.reorg(3, 4);
      const again = await start({ watches: [{ address: ADDRESS, target, from: 24 }] });
      await again.logged(/deep enough are gone/);
      await again.rounds();
      expect(again.payments()[0]).to.include({ txid, status: "parked" });
    });

    it("goes on however many payments wait for a target that is no longer watched", async () => {
      const relayer = await start();
      await relayer.reaches(payDeep(), "delivered");
      const [{ address, block }] = relayer.payments();
      const left = { target: `0x${"1".repeat(40)}`, address, block, amount: 1e8 };
      relayer.store.db.transaction(() => {
        for (let i = 0; i < 1_000; i++) relayer.store.payments.found({ ...left, txid: String(i).padStart(64, "0") });
      });

      const txid = payDeep();
      await until("it is delivered", () => count(txid));
    });

    it("drops a parked payment that a reorg has taken off the chain", async () => {
      await become("reverting");
      const relayer = await start({ attempts: 1 });
      await relayer.reaches(payDeep(), "parked");
      const fork = world.chain.fork(20);
      fork.mine(3);
      world.chain.adopt(fork);
      await until("it is no longer parked", async () => (await relayer.metric("payments_parked")) === 0);
      expect(relayer.payments()[0].status).to.equal("stale");
    });
  });

  describe("delivering once", () => {
    it("spends nothing on a payment that somebody else has delivered", async () => {
      const txid = payDeep();
      await syncByHand();
      const { transactionHash } = await relayByHand(txid);
      const relayer = await start();
      expect((await relayer.reaches(txid, "delivered")).delivery).to.include({ transactionHash });
      await relayer.rounds();
      expect([await count(txid), await relayer.nonce()]).to.deep.equal([1, 0]);
    });

    it("finds a delivery far back without its state file, in ranges that the node allows", async () => {
      const relayer = await start();
      const txid = payDeep();
      await relayer.reaches(txid, "delivered");
      await relayer.stop();
      rmSync(relayer.statePath);
      await world.evm.mine({ blocks: 150 });

      const again = await start({ evmConfirmations: 3 });
      again.proxy.intercept = ({ method, params }) => {
        if (method !== "eth_getLogs") return;
        const [{ fromBlock, toBlock }] = params as { fromBlock: Hex; toBlock: Hex }[];
        if (Number(toBlock) - Number(fromBlock) >= 5)
          return { error: { code: -32005, message: "block range is too large" } };
      };
      await again.reaches(txid, "final");
      expect(await count(txid)).to.equal(1);
    });

    it("does not wait for a rival on finding its own deliveries without its state file", async () => {
      const relayer = await start();
      const old = payDeep();
      await relayer.reaches(old, "delivered");
      await relayer.stop();
      rmSync(relayer.statePath);

      const fresh = payDeep();
      await (await start({ pollMs: HOUR })).reaches(fresh, "delivered");
      expect([await count(old), await count(fresh)]).to.deep.equal([1, 1]);
    });

    it("trusts its receipt when the node's logs lag behind", async () => {
      const relayer = await start();
      relayer.proxy.intercept = ({ method }) => (method === "eth_getLogs" ? { result: [] } : undefined);
      const txid = payDeep();
      await relayer.reaches(txid, "delivered");
      await world.evm.mine({ blocks: 1 });
      await relayer.rounds();
      expect([await count(txid), relayer.payments()[0].status]).to.deep.equal([1, "delivered"]);
    });

    it("has its transaction on disk before the broadcast, and finds it after losing the node there", async () => {
      const txid = payDeep();
      await syncByHand();
      const relayer = await start();
      let recorded: unknown[] = [];
      relayer.proxy.intercept = ({ method, params }) => {
        if (recorded.length > 0) return { break: "reset" };
        if (method !== "eth_sendRawTransaction") return;
        recorded = [relayer.payments()[0].sent?.hashes, [keccak256(params[0] as Hex)]];
        return { break: "reset", forward: true };
      };
      await until("it is mined", () => count(txid));
      await relayer.stop();
      expect(recorded[0]).to.deep.equal(recorded[1]);
      expect(relayer.payments()[0].status).to.equal("waiting");

      const again = await start();
      again.proxy.intercept = ({ method }) => (method === "eth_getLogs" ? { result: [] } : undefined);
      await again.reaches(txid, "delivered");
      expect([await count(txid), await again.nonce()]).to.deep.equal([1, 1]);
    });

    it("replaces, and does not repeat, a delivery that an earlier run left pending", async () => {
      const txid = payDeep();
      await syncByHand();
      await world.evm.setAutomine(false);
      const relayer = await start({ replaceAfterMs: 100 });
      await until("it is pending", () => pending(relayer));
      await relayer.stop();

      const again = await start({ replaceAfterMs: 100 });
      await again.logged(/replaced a pending transaction/);
      await world.evm.mine({ blocks: 1 });
      await world.evm.setAutomine(true);
      await again.reaches(txid, "delivered");
      await again.rounds();
      expect([await count(txid), await again.nonce()]).to.deep.equal([1, 1]);
    });

    it("delivers again after a reorg of the EVM chain, until the delivery is deep", async () => {
      const txid = payDeep();
      await syncByHand();
      const id = await world.evm.snapshot();
      const relayer = await start({ evmConfirmations: 5 });
      await relayer.reaches(txid, "delivered");
      await relayer.stop();
      await world.evm.revert({ id });
      await world.evm.setBalance({ address: relayer.address, value: 10n ** 18n });

      const again = await start({ evmConfirmations: 5 });
      await again.logged(/has undone a delivery/);
      await again.logged(/delivered a payment/);
      await world.evm.mine({ blocks: 3 });
      await again.rounds();
      expect(again.payments()[0]).to.include({ status: "delivered" }).and.not.include({ final: true });
      await world.evm.mine({ blocks: 1 });
      await again.reaches(txid, "final");
      expect(await count(txid)).to.equal(1);
    });

    it("keeps a payment at its nonce, so that a transaction which a reorg freed cannot repeat it", async () => {
      const relayer = await start();
      const heard: Hex[] = [];
      relayer.proxy.intercept = ({ method, params }) =>
        void (method === "eth_sendRawTransaction" && heard.push(params[0] as Hex));
      const id = await world.evm.snapshot();
      for (let i = 0; i < 3; i++) {
        world.chain.mine(1);
        await world.level();
      }
      const txid = payDeep();
      await relayer.reaches(txid, "delivered");
      await relayer.stop();
      await world.evm.revert({ id });

      const again = await start();
      await again.logged(/delivered a payment/);
      await again.stop();
      // Another node's pool has kept all that was reorganised away.
      for (const serializedTransaction of heard)
        await world.evm.sendRawTransaction({ serializedTransaction }).catch(() => {});
      await world.evm.mine({ blocks: 1 });
      expect(await count(txid)).to.equal(1);
    });

    it("cancels its pending delivery when a rival's lands first", async () => {
      const txid = payDeep();
      await syncByHand();
      const relayer = await start({ replaceAfterMs: 100 });
      const withheld: Hex[] = [];
      relayer.proxy.intercept = ({ method, params }) => {
        if (method !== "eth_sendRawTransaction" || !(params[0] as Hex).includes(RELAY_TX.slice(2))) return;
        withheld.push(params[0] as Hex);
        return { result: keccak256(params[0] as Hex) };
      };
      await until("it has sent", () => withheld.length);
      await relayByHand(txid);
      await until("it has cancelled", () => relayer.nonce());
      await rejectionOf(world.evm.sendRawTransaction({ serializedTransaction: withheld[0] }));
      expect(await count(txid)).to.equal(1);
    });

    it("does not park a payment whose target refuses it because a rival came first", async () => {
      await become("once");
      const txid = payDeep();
      await syncByHand();
      const relayer = await start({ attempts: 1 });
      let raced = false;
      relayer.proxy.intercept = async ({ method }) => {
        if (method === "eth_sendRawTransaction" && !raced) raced = !!(await relayByHand(txid));
      };
      await relayer.reaches(txid, "delivered");
      expect(await relayer.metric('transactions_total{event="reverted"}')).to.equal(1);
      expect(relayer.log.filter(({ level }) => level === "error")).to.deep.equal([]);
    });

    it("takes AlreadyProcessed as delivered, and asks again once that is deep", async () => {
      await become("satisfied");
      const relayer = await start({ evmConfirmations: 3 });
      const txid = payDeep();
      await relayer.reaches(txid, "delivered");
      await world.evm.mine({ blocks: 2 });
      await relayer.reaches(txid, "final");
      expect(await relayer.nonce()).to.equal(1);
    });

    it("leaves a payment to the first relayer while on standby", async () => {
      const backup = await start({ name: "backup", standbyMs: HOUR });
      const first = await start();
      const txid = payDeep();
      await first.reaches(txid, "delivered");
      await backup.rounds();
      expect([await count(txid), await backup.nonce()]).to.deep.equal([1, 0]);
    });

    it("leaves a payment for a while to the relayer whose headers made it deep enough", async () => {
      const relayer = await start({ pollMs: HOUR });
      await until("it has looked once", () => relayer.roundCount() >= 1);
      const ahead = world.chain.fork(20);
      const txid = ahead.pay(ADDRESS, 1000);
      ahead.mine(2);
      await syncRelay(world.evm, { relay: world.relay, source: ahead });
      world.chain.adopt(ahead);
      await until("it has looked again", () => relayer.payments().length > 0 && relayer.roundCount() >= 2);
      expect([relayer.payments()[0].status, await count(txid)]).to.deep.equal(["waiting", 0]);
    });

    it("broadcasts nothing, and stops, once another relayer has taken its store", async () => {
      const relayer = await start();
      await relayer.rounds(1);
      rmSync(`${relayer.statePath}-lock`);
      (await openStore(relayer.statePath, "relayer")).close();
      const txid = payDeep();
      expect((await rejectionOf(relayer.ended)).message).to.match(
        /lock on the state file .* was deleted or taken over/,
      );
      expect(await count(txid)).to.equal(0);
    });

    it("makes at most two EVM calls in an idle round, with deliveries open and a payment parked", async () => {
      const refusing = await placeTarget(world.evm, "reverting");
      const watches = [
        { address: ADDRESS, target },
        { address: OTHER, target: refusing },
      ];
      const relayer = await start({ watches, attempts: 1 });
      const [paid, refused] = [payDeep(), payDeep(OTHER)];
      await relayer.reaches(paid, "delivered");
      await relayer.reaches(refused, "parked");
      await relayer.rounds(4);
      const [calls, rounds] = [relayer.proxy.calls.length, relayer.roundCount()];
      await relayer.rounds(20);
      expect(relayer.proxy.calls.length - calls).to.be.at.most(2 * (relayer.roundCount() - rounds + 1));
    });
  });

  describe("a failing target", () => {
    for (const [kind, error] of [
      ["reverting", /reverted with no reason/],
      ["burning", /reverted|gas/i],
    ] as const) {
      it(`parks a ${kind} target's payment for free, and holds nothing up`, async () => {
        const bad = await placeTarget(world.evm, kind);
        const relayer = await start({
          watches: [
            { address: OTHER, target: bad },
            { address: ADDRESS, target },
          ],
          attempts: 3,
        });
        const [refused, paid] = [payDeep(OTHER), payDeep()];
        const parked = await relayer.reaches(refused, "parked");
        await relayer.reaches(paid, "delivered");
        expect(parked.attempts).to.equal(3);
        expect(parked.error).to.match(error);
        expect(await relayer.metric("payments_parked")).to.equal(1);
        expect(await relayer.metric('transactions_total{event="reverted"}')).to.equal(0);
      });
    }

    it("caps what it pays a target that passes the simulation and then burns gas", async () => {
      await become("twoFaced");
      const txid = payDeep();
      await syncByHand();
      const relayer = await start({ attempts: 2, targetGas: 200_000n });
      await relayer.reaches(txid, "parked");
      await relayer.rounds();
      expect(await relayer.nonce()).to.equal(2);
      expect(await relayer.metric("gas_used_total")).to.be.within(2 * 200_000, 2 * 300_000);
    });

    it("backs off between attempts, and other payments pass meanwhile", async () => {
      const bad = await placeTarget(world.evm, "reverting");
      const relayer = await start({
        watches: [
          { address: OTHER, target: bad },
          { address: ADDRESS, target },
        ],
        retryDelayMs: HOUR,
      });
      payDeep(OTHER);
      await relayer.reaches(payDeep(), "delivered");
      await relayer.rounds();
      expect(relayer.payments()[0]).to.include({ status: "waiting", attempts: 1 });
    });

    it("delivers a parked payment when it is asked to retry", async () => {
      await become("reverting");
      const relayer = await start({ attempts: 1 });
      const txid = payDeep();
      const parked = await relayer.reaches(txid, "parked");
      await become("counting");
      await relayer.rounds();
      expect(await count(txid)).to.equal(0);
      relayer.store.payments.apply(parked, { type: "retried" });
      await relayer.reaches(txid, "delivered");
    });

    it("notices that somebody else has delivered a parked payment", async () => {
      await become("reverting");
      const relayer = await start({ attempts: 1 });
      const txid = payDeep();
      await relayer.reaches(txid, "parked");
      await become("counting");
      await relayByHand(txid);
      await relayer.reaches(txid, "delivered");
    });

    it("lets headers and other payments pass while a source is slow with one", async () => {
      const [slow, other] = await foundEarlier(payDeep(), payDeep());
      const getInclusion = world.chain.getInclusion.bind(world.chain);
      const release = new AbortController();
      world.chain.getInclusion = async (txid, height) => {
        if (txid === slow) await sleep(HOUR, release.signal);
        return getInclusion(txid, height);
      };
      const relayer = await start();
      await relayer.reaches(other, "delivered").finally(() => world.chain.mine(1));
      await world.level().finally(() => release.abort());
      await relayer.reaches(slow, "delivered");
    });

    it("does not blame the target for a source's failure, or for the price of gas", async () => {
      const [lost, other] = await foundEarlier(payDeep(), payDeep());
      await world.evm.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("500") });
      const getInclusion = world.chain.getInclusion.bind(world.chain);
      world.chain.getInclusion = (txid, height) =>
        txid === lost
          ? Promise.reject(new SourceError("pruned", "the node", "has pruned it"))
          : getInclusion(txid, height);
      const relayer = await start({ attempts: 1, maxFee: parseGwei("50") });
      await relayer.logged(/fee ceiling/);
      await world.evm.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("1") });
      await relayer.reaches(other, "delivered");
      expect(relayer.payments()[0]).to.include({ txid: lost, status: "waiting", attempts: 0 });
      const problem = await until("it says so", () => relayer.monitor.health().problems[0]);
      expect(problem.code).to.equal("delivery_stuck");
      expect(problem.message).to.include(lost).and.include("has pruned it");
      world.chain.getInclusion = getInclusion;
      await relayer.reaches(lost, "delivered");
      expect(relayer.monitor.health().problems).to.deep.equal([]);
    });
  });
});
