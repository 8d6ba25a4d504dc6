import { expect } from "chai";
import { numberToHex, parseEther, parseGwei } from "viem";
import { z } from "zod";
import { syncRelay } from "../../../relayer/evm/sync/sync-relay.ts";
import type { Job } from "../../../relayer/service/job.ts";
import { SourceError } from "../../../relayer/sources/errors.ts";
import { type Anvil, startAnvil } from "../../../relayer/testing/anvil.ts";
import { TARGET_CODE } from "../../support/service/targets.ts";
import { until } from "../../support/service/wait.ts";
import { createWorld, type World } from "../../support/service/world.ts";

const HOUR = 3_600_000;

describe("the relayer's headers", () => {
  let anvil: Anvil;
  let world: World;
  const syncByHand = () => syncRelay(world.evm, { relay: world.relay, source: world.chain });

  before(async () => void (anvil = await startAnvil()));
  after(() => anvil.stop());
  beforeEach(async () => void (world = await createWorld(anvil)));
  afterEach(() => world.close());

  it("sends a block as soon as the source tells of it, however long the poll", async () => {
    const relayer = await world.start({ pollMs: HOUR });
    await until("it has looked once", () => relayer.roundCount() >= 1);
    world.chain.mine(1);
    await world.level();
  });

  for (const kind of ["full", "lite"] as const) {
    it(`follows and counts a Bitcoin reorg on a ${kind} relay`, async () => {
      await world.close();
      world = await createWorld(anvil, kind);
      const relayer = await world.start();
      world.chain.mine(5);
      await world.level();
      await relayer.rounds(1);
      world.chain.reorg(3, 4);
      await world.level();
      expect(await relayer.logged(/switched to a fork/)).to.include({ depth: 3, ancestor: 22 });
      expect(await relayer.metric('reorgs_total{chain="bitcoin"}')).to.equal(1);
    });
  }

  it("sends headers again after a reorg of the EVM chain", async () => {
    const relayer = await world.start();
    const id = await world.evm.snapshot();
    world.chain.mine(3);
    await world.level();
    await relayer.rounds(1);
    await world.evm.revert({ id });
    await world.level();
    expect(await relayer.metric('reorgs_total{chain="evm"}')).to.equal(1);
  });

  it("gathers a batch, and sends it in one transaction", async () => {
    const relayer = await world.start({ minBatch: 3 });
    world.chain.mine(2);
    await relayer.rounds();
    expect(await relayer.nonce()).to.equal(0);
    world.chain.mine(1);
    await world.level();
    expect(await relayer.nonce()).to.equal(1);
  });

  it("sends a short batch once its first header has waited long enough", async () => {
    await world.start({ minBatch: 100, maxWaitMs: 200, pollMs: HOUR });
    world.chain.mine(1);
    await world.level();
  });

  it("holds no fork back for a batch", async () => {
    world.chain.mine(2);
    await syncByHand();
    await world.start({ minBatch: 100 });
    world.chain.reorg(1, 2);
    await world.level();
  });

  it("spends nothing on standby while another relayer works", async () => {
    const backup = await world.start({ standbyMs: HOUR });
    for (let i = 0; i < 3; i++) {
      world.chain.mine(1);
      await backup.rounds(2);
      await syncByHand();
    }
    expect(await backup.nonce()).to.equal(0);
  });

  it("takes over when the standby delay runs out", async () => {
    await world.start({ standbyMs: 200, pollMs: HOUR });
    world.chain.mine(1);
    await world.level();
  });

  it("waits out a fee spike, and says why", async () => {
    await world.evm.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("500") });
    const relayer = await world.start({ maxFee: parseGwei("50") });
    world.chain.mine(1);
    await relayer.logged(/gas costs 500 gwei, and the fee ceiling is 50 gwei/);
    expect(await relayer.nonce()).to.equal(0);
    await world.evm.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("1") });
    await world.level();
  });

  it("replaces a stuck transaction with one that has the newest headers too", async () => {
    await world.evm.setAutomine(false);
    const relayer = await world.start({ replaceAfterMs: 300 });
    world.chain.mine(1);
    await relayer.logged(/still pending/);
    world.chain.mine(1);
    await until("both headers are pending", async () => {
      const { transactions } = await world.evm.getBlock({ blockTag: "pending", includeTransactions: true });
      return transactions[0]?.input.includes(world.chain.headers(21, 22).slice(2));
    });
    await world.evm.mine({ blocks: 1 });
    await world.level();
    expect(await relayer.nonce()).to.equal(1);
  });

  it("counts the gas and fees that left the wallet", async () => {
    const relayer = await world.start();
    world.chain.mine(4);
    await relayer.logged(/submitted headers/);
    await relayer.rounds(2);
    const balance = await world.evm.getBalance({ address: relayer.address });
    expect(await relayer.metric("fees_paid_wei_total")).to.equal(Number(parseEther("10") - balance));
    expect(await relayer.metric("gas_used_total")).to.equal(Number((await world.evm.getBlock()).gasUsed));
    expect(await relayer.metric("balance_wei")).to.equal(Number(balance));
    expect(await relayer.metric("headers_submitted_total")).to.equal(4);
    expect(await relayer.metric("relay_height")).to.equal(24);
  });

  it("is unhealthy with an empty wallet and then a lag, and recovers once it is funded", async () => {
    const relayer = await world.start();
    const problems = () =>
      relayer.monitor
        .health()
        .problems.map(({ code }) => code)
        .join();
    await until("it is healthy", () => problems() === "");
    await world.evm.setBalance({ address: relayer.address, value: 1n });
    await until("the wallet is low", () => problems() === "low_balance");
    world.chain.mine(4);
    await until("it lags", () => problems() === "lagging,low_balance");
    await relayer.logged(/cannot cover/);
    await world.evm.setBalance({ address: relayer.address, value: parseEther("1") });
    await until("it is healthy", () => problems() === "");
  });

  it("outlives both nodes, and counts the errors of each", async () => {
    const relayer = await world.start();
    await relayer.rounds(1);
    await relayer.proxy.down();
    world.chain.getTip = () => Promise.reject(new SourceError("unreachable", "the node", "is down"));
    await until("it is out of contact", () => relayer.monitor.health().problems[0]?.code === "no_contact");
    for (const source of ["evm", "the node"]) {
      await until(`${source} is blamed`, async () => (await relayer.metric(`errors_total{source="${source}"}`)) >= 3);
    }

    delete (world.chain as { getTip?: unknown }).getTip;
    await relayer.proxy.up();
    world.chain.mine(1);
    await world.level();
  });

  for (const method of ["eth_call", "eth_getBalance", "eth_getTransactionCount"]) {
    it(`blames the EVM node for a null from ${method}`, async () => {
      const relayer = await world.start();
      relayer.proxy.intercept = (call) => (call.method === method ? { result: null } : undefined);
      world.chain.mine(1);
      expect(await relayer.logged(new RegExp(`malformed reply to ${method}`))).to.include({ source: "evm" });
    });
  }

  it("does not pay for the same revert again and again", async () => {
    const relayer = await world.start({ retryDelayMs: HOUR });
    // Each simulation passes, and each transaction reverts.
    const { address } = world.relay;
    const bytecode = (await world.evm.getCode({ address }))!;
    relayer.proxy.intercept = async ({ method }) => {
      if (method === "eth_sendRawTransaction") await world.evm.setCode({ address, bytecode: TARGET_CODE.reverting });
      if (method === "eth_getTransactionReceipt") await world.evm.setCode({ address, bytecode });
    };
    world.chain.mine(1);
    await relayer.logged(/reverted/);
    await relayer.rounds(20);
    expect(await relayer.nonce()).to.equal(1);
  });

  it("does not pay again and again for headers that a node which is stuck does not show", async () => {
    const relayer = await world.start({ retryDelayMs: HOUR });
    const blockNumber = await world.evm.getBlockNumber();
    relayer.proxy.intercept = async ({ method, params }) => {
      if (method !== "eth_call") return;
      const call = { method, params: [params[0], numberToHex(blockNumber)] };
      return { result: await world.evm.request(call as never) };
    };
    world.chain.mine(1);
    const { retryInMs } = await relayer.logged(/does not stay|no progress/);
    expect(retryInMs).to.be.at.least(HOUR / 2);
  });

  it("makes at most two EVM calls a round beside a source that is behind", async () => {
    const behind = world.chain.fork(20);
    world.chain.mine(3);
    await syncByHand();
    world.chain.adopt(behind);
    const relayer = await world.start();
    await relayer.rounds(2);
    const [calls, rounds] = [relayer.proxy.calls.length, relayer.roundCount()];
    await relayer.rounds(10);
    expect(relayer.proxy.calls.length - calls).to.be.at.most(2 * (relayer.roundCount() - rounds + 1));
  });

  it("lets no job hold up the headers, and gives each its own state", async () => {
    const failing: Job = { name: "failing", start: () => ({ runRound: () => Promise.reject(new Error("broken")) }) };
    const seen: number[] = [];
    const counting: Job = {
      name: "counting",
      start({ openState }) {
        const state = openState("tally", { version: 1, schema: z.object({ starts: z.int() }), initial: { starts: 0 } });
        seen.push(++state.value.starts);
        return { runRound: async () => state.save() };
      },
    };
    const relayer = await world.start({ jobs: [failing, counting] });
    expect(await relayer.logged(/broken/)).to.include({ job: "failing", source: "relayer" });
    world.chain.mine(1);
    await world.level();
    await relayer.stop();
    await (await world.start({ jobs: [counting] })).rounds(0);
    expect(seen).to.deep.equal([1, 2]);
  });

  it("sees its transaction mined before it stops", async () => {
    await world.evm.setAutomine(false);
    const relayer = await world.start();
    world.chain.mine(1);
    await until("it has sent", () => relayer.metric('transactions_total{event="sent"}'));
    const stopped = relayer.stop();
    await world.evm.mine({ blocks: 1 });
    await stopped;
    expect(relayer.log.slice(-2).map(({ msg }) => msg)).to.deep.equal(["submitted headers", "stopped"]);
  });

  // Last, since it moves the EVM chain's clock.
  it("waits for a header that is ahead of the EVM chain's clock", async () => {
    const relayer = await world.start();
    world.chain.mine(1);
    world.chain.mine(1, { time: Math.floor(Date.now() / 1000) + 3 * 3600 });
    expect(await relayer.logged(/waiting for the EVM chain's clock/)).to.include({ height: 22 });
    expect((await world.tip()).height).to.equal(21);
    await world.evm.increaseTime({ seconds: 3700 });
    await world.level();
    expect(relayer.log.filter(({ level }) => level === "error")).to.deep.equal([]);
  });
});
