import { expect } from "chai";
import { type Address, parseEther } from "viem";
import { requestHeader } from "../../relayer/evm/requests/request-header.ts";
import { runCli } from "../support/cli.ts";
import { CHECKPOINT, type Job, setUpJob } from "../support/evm-nodes/job.ts";
import { unknownWords } from "../support/evm-nodes/layers/provider.ts";
import { PROFILES, startProfile } from "../support/evm-nodes/profiles.ts";
import { NODES } from "../support/evm-nodes/table.ts";
import { PAYEE } from "../support/evm.ts";
import { timesDelivered } from "../support/service/targets.ts";

const REWARD = parseEther("0.2");

for (const row of NODES) {
  describe(`the whole job on ${row.title}, with a ${row.kind} relay`, function () {
    this.timeout(240_000);
    const { kind, behind = 40, splits = false, flags = [], meets = [] } = row;
    let job: Job;
    let target;
    /** Each step builds on the one before. */
    let hasFailed = false;

    before(async () => {
      job = await setUpJob(row);
      target = await job.deployTarget();
    });
    beforeEach(function () {
      if (hasFailed) this.skip();
    });
    afterEach(function () {
      hasFailed ||= this.currentTest!.state === "failed";
    });
    after(() => job?.close());

    function expectNoWaste(sent) {
      expect(
        sent.filter(({ status }) => status !== "success").map(({ hash }) => hash),
        "reverted",
      ).to.deep.equal([]);
      if (!job.node.met["charged the limit"]) return;
      for (const { gas, gasUsed, input } of sent)
        expect(
          Number(gas) / Number(gasUsed),
          `${gas} gas named for ${input.slice(0, 10)}, to ${gasUsed} needed`,
        ).to.be.below(1.5);
    }

    /** Runs a command that sends, and holds what it reports against the wallet's balance and the chain. */
    async function send(args, moved = 0n) {
      const { result, sent, spent } = await job.observe(() => job.cli(...args));
      expectNoWaste(sent);
      if (result.transactionHash) expect(sent.map(({ hash }) => hash)).to.deep.equal([result.transactionHash]);
      else expect(sent).to.have.length(result.transactions);
      expect(BigInt(result.fee) + BigInt(result.dataFee ?? 0), "the fees reported").to.equal(spent - moved);
      return result;
    }

    it("deploys", async () => {
      const deployed = await send(["deploy", "--kind", kind, "--height", CHECKPOINT, "--confirmations", 2]);
      job.env.BTC_RELAY_ADDRESS = deployed.address;
      expect(await job.relayTip()).to.equal(job.chain.blockAt(CHECKPOINT).hash);
    });

    it(`syncs ${behind} headers, and pays for each once`, async () => {
      const { submitted, transactions } = await send(["sync"]);
      expect(await job.relayTip()).to.equal(job.chain.tip.hash);
      expect(submitted).to.equal(behind);
      expect(transactions).to.be.within(...((splits ? [2, 6] : [1, 1]) as [number, number]));
    });

    it("follows a reorg", async () => {
      job.chain.reorg(3);
      await send(["sync"]);
      expect(await job.relayTip()).to.equal(job.chain.tip.hash);
    });

    it("relays a payment", async () => {
      const txid = job.chain.pay(PAYEE, 1000);
      job.chain.mine(2);
      await send(["sync"]);
      await send(["relay", txid, "--target", target]);
      expect(await timesDelivered(job.evm, target, txid)).to.equal(1);
    });

    it("takes, lists and refunds requests", async () => {
      job.env.BTC_RELAY_REQUESTS = (await send(["deploy-requests", "--refund-delay", 0])).address;
      const { height } = job.chain.tip;
      await send(["request", height, "hash", "--reward", `${REWARD}wei`], REWARD);
      await send(["request", 9000, "time", "--reward", "7wei"], 7n);
      await send(["refund", 9000, "time"], -7n);
      // The next relayer has these blocks to read past.
      for (let i = 0; i < 25; i++) await job.evm.request({ method: "evm_mine" } as never);
      expect((await job.cli("requests")).open.map((request) => request.height)).to.deep.equal([height]);
    });

    it("runs: headers, a reorg, old and new payments, and old and new requests", async () => {
      const { chain, evm } = job;
      const { height: asked, hash: answer } = chain.tip;
      const pay = (options = {}) => [chain.pay(PAYEE, 1000, options), chain.mine(2)][0] as string;
      const parks = meets.includes("never mined");
      // The first payment was delivered by hand, before the relayer knew of it.
      const txids = [...chain.blockAt(asked - 1).txids, pay()];
      const large = pay({ data: new Uint8Array(31_000).fill(1) });
      if (!parks) txids.push(large);

      const { result, sent, spent } = await job.observe(async () => {
        const patience = parks ? ["--replace-after", 0.2, "--attempts", 1] : [];
        const relayer = await job.startRelayer(
          "--watch",
          `${PAYEE}=${target}`,
          "--from",
          asked - 1,
          ...patience,
          ...flags,
        );
        const stopMining = parks ? job.keepMining() : undefined;
        const counts = () => Promise.all(txids.map((txid) => timesDelivered(evm, target, txid)));
        const caughtUp = (what: string) =>
          relayer.waitUntil(
            what,
            async () => (await job.relayTip()) === chain.tip.hash && !(await counts()).includes(0),
          );

        await caughtUp("the old payments are delivered");
        if (parks) await relayer.waitUntil("the large one is parked", () => relayer.metric("payments_parked"));
        stopMining?.();
        await relayer.waitUntil("the request is answered", () => relayer.metric("requests_answered_total"));
        await relayer.waitUntil(
          "it has seen the tip",
          async () => (await relayer.metric("relay_height")) === chain.tip.height,
        );
        chain.reorg(1);
        txids.push(pay());
        const request = {
          requests: job.env.BTC_RELAY_REQUESTS as Address,
          height: chain.tip.height - 1,
          reward: REWARD,
        };
        await requestHeader(evm, { ...request, field: "time" });
        await caughtUp("the new payment is delivered");
        const delivered = 'payments_delivered_total{by="self"}';
        await relayer.waitUntil("it has seen that", async () => (await relayer.metric(delivered)) === txids.length - 1);
        await relayer.waitUntil(
          "the new request is answered",
          async () => (await relayer.metric("requests_answered_total")) === 2,
        );

        const fees = await relayer.metric("fees_paid_wei_total");
        const evmReorgs = await relayer.metric('reorgs_total{chain="evm"}');
        return { fees, evmReorgs, code: (await relayer.stop()).code, counts: await counts(), log: relayer.log() };
      });

      const { log, fees, ...outcome } = result;
      expect(outcome).to.deep.equal({ code: 0, evmReorgs: 0, counts: txids.map(() => 1) });
      expectNoWaste(sent);
      expect(fees, "the fees counted").to.be.closeTo(Number(spent + 2n * REWARD), Number(spent + 2n * REWARD) / 1e9);
      expect(await timesDelivered(evm, target, large)).to.equal(parks ? 0 : 1);
      expect(JSON.stringify(await job.cli("get-answer", asked, "hash"))).to.include(answer);
      const errors = log.filter(({ level, msg }) => level === "error" && !(parks && /parked/.test(msg)));
      expect(errors.map(({ msg }) => msg)).to.deep.equal([]);
    });

    if (meets.length > 0) {
      it(`has met: ${meets.join(", ")}`, () => {
        expect(job.node.met).to.include.keys(meets).and.not.to.have.property("impatient");
      });
    }
  });
}

describe("deploy, on a chain before Cancun", () => {
  for (const [title, layers] of [
    ["anvil's", () => []],
    ["Ganache's", undefined],
    ["unknown", () => [unknownWords]],
  ] as const) {
    it(`says so and spends nothing, when the node says it in ${title} words`, async () => {
      const start = async () => {
        const { url, anvil, stop } = await startProfile({ ...PROFILES["before cancun"], ...(layers && { layers }) });
        return { anvil, env: { BTC_RELAY_RPC: url, BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[1] }, met: {}, stop };
      };
      const job = await setUpJob({ start });
      try {
        const { result, sent } = await job.observe(() => runCli(["deploy", "--height", CHECKPOINT], job.env));
        expect(result.stderr).to.match(/^error: .*Cancun/m);
        expect([result.code, sent]).to.deep.equal([1, []]);
      } finally {
        await job.close();
      }
    });
  }
});
