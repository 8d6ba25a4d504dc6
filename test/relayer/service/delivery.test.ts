// Batches, what they may cost, and nodes with little history. payments.test.ts has what makes a delivery happen once.
import { expect } from "chai";
import {
  type Address,
  encodeErrorResult,
  getAddress,
  type Hex,
  parseAbi,
  parseEventLogs,
  parseTransaction,
  size,
  toHex,
} from "viem";
import { scriptToAddress } from "../../../relayer/bitcoin/address.ts";
import { decodeBlock } from "../../../relayer/bitcoin/block.ts";
import { fromWireHash } from "../../../relayer/bitcoin/hash.ts";
import { outputsOf } from "../../../relayer/bitcoin/transaction.ts";
import { relayTx } from "../../../relayer/evm/actions/relay-tx.ts";
import { relayAbi } from "../../../relayer/evm/generated/IBtcRelay.ts";
import { paymentLedgerAbi, paymentLedgerBytecode } from "../../../relayer/evm/generated/PaymentLedger.ts";
import { syncRelay } from "../../../relayer/evm/sync/sync-relay.ts";
import { type Anvil, startAnvil } from "../../../relayer/testing/anvil.ts";
import { runCli } from "../../support/cli.ts";
import { startEthereumJs } from "../../support/evm-nodes/ethereumjs/node.ts";
import { chargesGasLimit } from "../../support/evm-nodes/layers/charges.ts";
import { logRangeCap, pruning } from "../../support/evm-nodes/layers/history.ts";
import { sizeLimit } from "../../support/evm-nodes/layers/admission.ts";
import { stubbornPool } from "../../support/evm-nodes/layers/pool.ts";
import { deployLedger, PAYEE } from "../../support/evm.ts";
import { deployFirstRelay } from "../../support/first-release.ts";
import { chainFile } from "../../support/real-chain.ts";
import { placeTarget, TARGET_CODE, timesDelivered } from "../../support/service/targets.ts";
import { until } from "../../support/service/wait.ts";
import { createWorld, type StartOptions, type TestRelayer, type World } from "../../support/service/world.ts";
import { itWithData } from "../../support/shared-data.ts";

const HOUR = 3_600_000;
const OTHER = scriptToAddress(Buffer.from(`0014${"22".repeat(20)}`, "hex"), "regtest")!;

describe("the relayer's deliveries", () => {
  let anvil: Anvil;
  let world: World;
  let target: Address;

  const start = (options: StartOptions = {}) =>
    world.start({ watches: [{ address: PAYEE, target, from: 21 }], ...options });
  const counts = (txids: string[]) => Promise.all(txids.map((txid) => timesDelivered(world.evm, target, txid)));
  const syncByHand = () => syncRelay(world.evm, { relay: world.relay, source: world.chain });
  const problems = (relayer: TestRelayer) => relayer.monitor.health().problems.map(({ code }) => code);
  const reachAll = async (relayer: TestRelayer, txids: string[], status = "delivered") => {
    for (const txid of txids) await relayer.reaches(txid, status);
  };
  const refuseWith = (data: Hex) => {
    const length = toHex(size(data), { size: 1 }).slice(2);
    return world.evm.setCode({ address: target, bytecode: `0x60${length}600c60003960${length}6000fd${data.slice(2)}` });
  };
  const accept = () => world.evm.setCode({ address: target, bytecode: TARGET_CODE.counting });

  /** Pays each amount in one block, and makes that deep enough on the relay. */
  async function pay(...amounts: number[]) {
    const txids = amounts.map((amount) => world.chain.pay(PAYEE, amount));
    world.chain.mine(2);
    await syncByHand();
    return txids;
  }

  /** The txids that each EVM transaction delivered, in order. */
  async function transactions() {
    const logs = parseEventLogs({
      abi: relayAbi,
      eventName: "TransactionRelayed",
      logs: await world.evm.getLogs({ address: world.relay.address, fromBlock: 0n }),
    });
    return [...Map.groupBy(logs, (log) => log.transactionHash).values()].map((it) =>
      it.map(({ args }) => args.txid.slice(2)),
    );
  }

  async function renew(...args: Parameters<typeof createWorld>) {
    await world.close();
    world = await createWorld(...args);
  }

  before(async () => void (anvil = await startAnvil()));
  after(() => anvil.stop());
  beforeEach(async () => {
    world = await createWorld(anvil);
    target = await placeTarget(world.evm, "counting");
  });
  afterEach(() => world.close());

  describe("in batches", () => {
    it("sends a block's payments in one transaction, the larger first, and reads the block once", async () => {
      const [small, large, middle] = await pay(1_000, 9_000, 5_000);
      const reads: unknown[] = [];
      const getBlock = world.chain.getBlock.bind(world.chain);
      world.chain.getBlock = (block) => (reads.push(block.height), getBlock(block));
      world.chain.getInclusion = () => Promise.reject(new Error("not needed"));

      const finder = await start({ standbyMs: HOUR });
      await finder.reaches(small, "waiting");
      await finder.stop();
      await reachAll(await start(), [small, large, middle]);
      expect(await transactions()).to.deep.equal([[large, middle, small]]);
      expect(reads, "once by each of the two runs").to.deep.equal([21, 21]);

      const more = await pay(1, 2);
      await until("they are delivered", async () => (await counts(more)).every(Boolean));
      expect(reads.filter((height) => height === 23)).to.have.length(1);
    });

    it("sends them one by one to a relay of the first release, the larger first", async () => {
      await renew(anvil, "lite", deployFirstRelay);
      const [small, large, middle] = await pay(1_000, 9_000, 5_000);
      await reachAll(await start(), [small, large, middle]);
      expect(await transactions()).to.deep.equal([[large], [middle], [small]]);
    });

    it("leaves out a payment that its target refuses, and parks it with the reason", async () => {
      const bad = await placeTarget(world.evm, "reverting");
      const refused = world.chain.pay(OTHER, 9_000);
      const txids = await pay(2, 1);
      const relayer = await start({
        watches: [
          { address: PAYEE, target },
          { address: OTHER, target: bad },
        ].map((it) => ({ ...it, from: 21 })),
        attempts: 1,
      });
      expect((await relayer.reaches(refused, "parked")).error).to.include("reverted with no reason");
      expect([await transactions(), await relayer.nonce()]).to.deep.equal([[txids], 1]);
    });

    it("delivers the others once each, past targets that burn a batch's gas only on the chain", async () => {
      const bad = await placeTarget(world.evm, "twoFaced");
      const burners = [world.chain.pay(OTHER, 9_000), world.chain.pay(OTHER, 2)];
      const txids = await pay(5, 4, 3, 1);
      const relayer = await start({
        watches: [
          { address: PAYEE, target },
          { address: OTHER, target: bad },
        ].map((it) => ({ ...it, from: 21 })),
        attempts: 1,
      });
      await reachAll(relayer, burners, "parked");
      await reachAll(relayer, txids);
      expect(await counts(txids)).to.deep.equal([1, 1, 1, 1]);
    });

    it("splits a batch that the node calls too large, and parks at once what is too large alone", async () => {
      const huge = world.chain.pay(PAYEE, 9_000, { data: new Uint8Array(9_000) });
      const txids = await pay(...Array(12).fill(1_000));
      const relayer = await start({ layers: [sizeLimit(6_000)] });
      await reachAll(relayer, txids);
      expect(await relayer.reaches(huge, "parked")).to.include({ attempts: 1 });
      expect(await counts([huge, ...txids])).to.deep.equal([0, ...Array(12).fill(1)]);
    });

    it("parks a payment that is never mined, and goes on with the others and with headers", async () => {
      const huge = world.chain.pay(PAYEE, 9_000, { data: new Uint8Array(6_000) });
      const txids = await pay(2, 1);
      const layers = [stubbornPool({ neverMined: ({ size }) => size > 5_000 })];
      const relayer = await start({ layers, replaceAfterMs: 100 });
      await until(
        "it is parked",
        async () => (
          await world.evm.mine({ blocks: 1 }),
          await relayer.rounds(0),
          relayer.payments().find(({ txid, status }) => txid === huge && status === "parked")
        ),
      );
      await reachAll(relayer, txids);
      world.chain.mine(1);
      await world.level();
      expect(await counts([huge, ...txids])).to.deep.equal([0, 1, 1]);
    });

    it("names a limit near the need where the chain charges the limit", async () => {
      const relayer = await start({ layers: [chargesGasLimit()].flat() });
      const limits: bigint[] = [];
      relayer.proxy.intercept = ({ method, params }) =>
        void (method === "eth_sendRawTransaction" && limits.push(parseTransaction(params[0] as Hex).gas!));
      world.chain.mine(1);
      await world.level();
      const txids = [3, 2, 1].map((amount) => world.chain.pay(PAYEE, amount));
      world.chain.mine(2);
      await reachAll(relayer, txids);
      expect([(await transactions()).length, limits.at(-1)! < 300_000n], `${limits}`).to.deep.equal([1, true]);
    });
  });

  describe("within limits", () => {
    it("passes over dust, until the least amount is lowered", async () => {
      const [dust, enough] = await pay(999, 1_000);
      const relayer = await start({ minAmount: 1_000n });
      await relayer.reaches(enough, "delivered");
      await relayer.reaches(dust, "dust");
      expect([await counts([dust]), await relayer.metric("payments_dust"), problems(relayer)]).to.deep.equal([
        [0],
        1,
        [],
      ]);
      await relayer.stop();
      await (await start({ minAmount: 999n })).reaches(dust, "delivered");
    });

    it("spends no more than the budget, over restarts too, and still sends headers", async () => {
      const txids = await pay(9, 8, 7, 6, 5, 4, 3, 2);
      const budget = 250_000n * (await world.evm.getGasPrice());
      const relayer = await start({ budget });
      await until("it is spent", () => problems(relayer).includes("budget_spent"));
      const delivered = (await counts(txids)).join("");
      expect(delivered, "the larger ones").to.match(/^1+0+$/);
      const spent = 10n ** 19n - (await world.evm.getBalance({ address: relayer.address }));
      expect([spent <= budget, await relayer.metric("delivery_spent_wei")]).to.deep.equal([true, Number(spent)]);
      expect(await relayer.metric('problem{code="budget_spent"}')).to.equal(1);
      await relayer.stop();

      const again = await start({ budget: spent });
      world.chain.mine(1);
      await world.level();
      await again.rounds();
      expect([(await counts(txids)).join(""), problems(again)]).to.deep.equal([delivered, ["budget_spent"]]);
      again.store.db.run("UPDATE spending SET at = at - ?", [24 * HOUR]);
      await until("the next day's go", async () => (await counts(txids)).join("") !== delivered);
    });

    for (const hardfork of ["osaka", "amsterdam"] as const) {
      itWithData(
        `gives PaymentLedger the gas for a real transaction of 1,000 outputs, under ${hardfork}`,
        async function () {
          this.timeout(180_000);
          const transaction = decodeBlock(chainFile("blocks", "mainnet-831328.bin")).transactions[1287];
          const outputs = outputsOf(transaction);
          expect(outputs.length).to.be.at.least(1_000);
          const node = hardfork === "osaka" ? anvil : await startEthereumJs({ hardfork });
          try {
            await renew(node, "lite");
            const { script } = outputs.at(-1)!;
            const hash = await node.client.deployContract({
              abi: paymentLedgerAbi,
              bytecode: paymentLedgerBytecode,
              args: [world.relay.address, toHex(script)],
            });
            target = getAddress((await node.client.waitForTransactionReceipt({ hash })).contractAddress!);
            const txid = world.chain.send(transaction.raw);
            world.chain.mine(2);
            const relayer = await start({
              watches: [{ address: scriptToAddress(script, "regtest")!, target, from: 21 }],
              attempts: 1,
              pollMs: 200,
            });
            const payment = await until(
              "it is tried",
              () => relayer.payments().find(({ status }) => status !== "waiting"),
              90_000,
            );
            expect([payment.status, payment.error]).to.deep.equal(["delivered", undefined]);
            expect(
              await node.client.readContract({
                address: target,
                abi: paymentLedgerAbi,
                functionName: "paid",
                args: [`0x${txid}`],
              }),
            ).to.equal(1_000n * 546n);
            await relayer.stop();
          } finally {
            if (node !== anvil) await node.stop();
          }
        },
      );
    }
  });

  describe("that are early, or can never be", () => {
    it("tries a refused coinbase again once it is mature, and not before", async () => {
      await refuseWith("0x01");
      await pay();
      const { raw, hash, height, time } = world.chain.blockAt(21);
      const txid = fromWireHash(decodeBlock(raw).transactions[0].wireTxid);
      const relayer = await start({ attempts: 1 });
      relayer.store.payments.found({ txid, target, address: PAYEE, amount: 50e8, block: { hash, height, time } });
      await relayer.logged(/wants a payment later/);
      await accept();
      world.chain.mine(97);
      await world.level();
      await relayer.rounds();
      expect(relayer.payments()[0]).to.include({ status: "waiting", attempts: 0 });
      expect(relayer.payments()[0].error).to.include("coinbase");
      world.chain.mine(1);
      await relayer.reaches(txid, "delivered");
    });

    for (const [errorName, args, blocks] of [
      ["TooFewConfirmations", [2n, 5n], 3],
      ["StaleRelay", [1n], 1],
    ] as const) {
      it(`uses up no attempt on ${errorName}, and comes back ${blocks} blocks on`, async () => {
        const abi = parseAbi(["error TooFewConfirmations(uint256, uint256)", "error StaleRelay(uint256)"]);
        await refuseWith(encodeErrorResult({ abi, errorName, args }));
        const [txid] = await pay(1);
        const relayer = await start({ attempts: 1 });
        expect(await relayer.logged(/wants a payment later/)).to.include({ relayHeight: 22 + blocks });
        await accept();
        world.chain.mine(blocks);
        await relayer.reaches(txid, "delivered");
      });
    }

    it("parks at once a transaction of 64 bytes, which no relay accepts", async () => {
      const input = `01${"ab".repeat(32)}0000000000ffffffff`;
      const txid = world.chain.send(`0x02000000${input}01e8030000000000000451024e7300000000`);
      world.chain.mine(2);
      const relayer = await start({ watches: [{ address: "bcrt1pfeesnyr2tx", target, from: 21 }] });
      const parked = await relayer.reaches(txid, "parked");
      expect([parked.attempts, parked.error!.includes("64 bytes")]).to.deep.equal([1, true]);
    });
  });

  describe("that a Bitcoin reorg removes", () => {
    it("are lost, by name, until they are mined again or dismissed", async () => {
      const [back, gone] = await pay(2, 1);
      const raw = world.chain.transaction(back);
      const relayer = await start({ evmConfirmations: 1 });
      await reachAll(relayer, [back, gone], "final");
      const fork = world.chain.fork(20);
      fork.mine(3);
      world.chain.adopt(fork);
      await reachAll(relayer, [back, gone], "lost");
      expect(await relayer.logged(/it is lost/))
        .to.include({ level: "error", target, height: 21 })
        .and.have.property("txid")
        .oneOf([back, gone]);
      expect([await relayer.metric("payments_lost"), problems(relayer)]).to.deep.equal([2, ["payment_lost"]]);

      world.chain.send(raw);
      world.chain.mine(2);
      await relayer.reaches(back, "delivered");
      const state = ["--state", relayer.statePath];
      const { json } = await runCli(["payments", "--status", "lost", "--json", ...state]);
      expect(json.payments).to.have.length(1);
      expect(json.payments[0]).to.include({ txid: gone, target, status: "lost", height: 21, amount: 1 });
      expect(problems(relayer)).to.include("payment_lost");
      expect((await runCli(["dismiss", gone, ...state])).code).to.equal(0);
      expect(problems(relayer)).not.to.include("payment_lost");
      expect(await counts([back, gone])).to.deep.equal([1, 1]);
    });
  });

  describe("on a node that keeps 60 blocks and serves ten blocks of logs a call", () => {
    const scarce = () => ({ layers: [pruning(60), logRangeCap(10)], evmConfirmations: 5 });
    const logCalls = (relayer: TestRelayer) => relayer.proxy.calls.filter((method) => method === "eth_getLogs").length;
    const relayByHand = (txid: string) =>
      relayTx(world.evm, { relay: world.relay, ...world.chain.prove(txid), target });

    it("searches no further back than its own headers", async () => {
      await world.evm.mine({ blocks: 100 });
      const txid = world.chain.pay(PAYEE, 1);
      world.chain.mine(2);
      const relayer = await start(scarce());
      await relayer.reaches(txid, "delivered");
      expect([logCalls(relayer), relayer.proxy.met.pruned]).to.deep.equal([2, undefined]);
    });

    it("asks the relay when it first had the block, and finds a delivery since", async () => {
      await world.evm.mine({ blocks: 100 });
      const [done, open] = await pay(2, 1);
      const { transactionHash } = await relayByHand(done);
      await world.evm.mine({ blocks: 40 });
      const relayer = await start(scarce());
      await relayer.reaches(open, "delivered");
      expect((await relayer.reaches(done, "delivered")).delivery).to.include({ transactionHash });
      expect(await counts([done, open])).to.deep.equal([1, 1]);
    });

    it("asks a receiver about what the node has pruned", async () => {
      target = (await deployLedger(anvil, world.relay.address)).address;
      const [done, open] = await pay(2, 1);
      await relayByHand(done);
      await world.evm.mine({ blocks: 100 });
      const relayer = await start(scarce());
      await reachAll(relayer, [done, open]);
      await world.evm.mine({ blocks: 5 });
      await reachAll(relayer, [done, open], "final");
      expect([await transactions(), await relayer.nonce()]).to.deep.equal([[[done], [open]], 1]);
    });

    it("parks rather than risk a repeat for any other target, and sends on a retry", async () => {
      const [txid] = await pay(1);
      await world.evm.mine({ blocks: 100 });
      const relayer = await start(scarce());
      expect((await relayer.reaches(txid, "parked")).error).to.include("the oldest that the node keeps");
      expect(await counts([txid])).to.deep.equal([0]);
      await world.evm.mine({ blocks: 3 });
      expect((await runCli(["retry", "--state", relayer.statePath])).code).to.equal(0);
    });
  });
});
