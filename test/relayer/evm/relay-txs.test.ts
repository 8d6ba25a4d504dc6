import { expect } from "chai";
import { type Hex, toHex } from "viem";
import { deployContract } from "../../../relayer/evm/actions/deploy-contract.ts";
import { paymentLedgerAbi } from "../../../relayer/evm/generated/PaymentLedger.ts";
import { encodeBatch, hasRelayTxs, simulateBatch } from "../../../relayer/evm/relay/batch.ts";
import { createSend } from "../../../relayer/evm/sender/create-send.ts";
import { buildProof, relayTxs } from "../../../relayer/index.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { startEthereumJs } from "../../support/evm-nodes/ethereumjs/node.ts";
import { deployLedger, KINDS, levelRelay, PAYEE, rejection, spendingNothing, useAnvil } from "../../support/evm.ts";
import { deployFirstRelay } from "../../support/first-release.ts";
import { placeTarget, TARGET_CODE, timesDelivered } from "../../support/service/targets.ts";

/** `for (i = count; i > 0; i--) slot[txid + i] = 1; return 0` */
const filling = (count: number): Hex =>
  `0x60${toHex(count, { size: 1 }).slice(2)}5b6001816024350155600190038060025760206000f3`;

async function deployCode(client, code: Hex) {
  const size = toHex(code.length / 2 - 1, { size: 1 }).slice(2);
  return (await deployContract(client, { data: `0x60${size}8060095f395ff3${code.slice(2)}` })).address;
}

/** Mines one block with a payment for each target. */
async function payTo(source, targets: Hex[]) {
  const txids = targets.map((_, i) => source.pay(PAYEE, 1000 + i));
  source.mine();
  return Promise.all(txids.map(async (txid, i) => ({ ...(await buildProof(source, { txid })), target: targets[i] })));
}

const deliveredIn = ({ outcomes }) => outcomes.map(({ delivered }) => delivered);

describe("relayTxs", () => {
  const anvil = useAnvil();
  const counting = () => placeTarget(anvil.client, "counting");
  const times = ({ target, txid }) => timesDelivered(anvil.client, target, txid);
  const refuse = (call) => spendingNothing(anvil, () => rejection(relayTxs(anvil.client, call)));

  for (const kind of KINDS) {
    describe(`on a ${kind} relay`, () => {
      it("sends the payments and just the headers that they need in one transaction", async () => {
        const { relay, source, head } = await levelRelay(anvil, kind);
        const ledger = await deployLedger(anvil, relay.address);
        const deliveries = [
          ...(await payTo(source, [ledger.address, ledger.address])),
          ...(await payTo(source, [ledger.address])),
        ];
        source.mine(9);

        const result = await relayTxs(anvil.client, { relay: relay.address, source, deliveries });
        expect(result).to.include({ submitted: 7, transactions: 1 });
        expect(result.outcomes.map(({ txid, result }) => [txid, result])).to.deep.equal(
          deliveries.map(({ txid }, i) => [txid, [1000n, 1001n, 1000n][i]]),
        );
        expect([await head(), await ledger.totalPaid()]).to.deep.equal([source.blockAt(27).hash, 3001n]);
        const receipt = await anvil.client.getTransactionReceipt({ hash: result.outcomes[0].transactionHash });
        expect(result.gasUsed).to.equal(receipt.gasUsed);

        const call = { relay, source, deliveries, targetAbi: paymentLedgerAbi };
        const again = await spendingNothing(anvil, () => relayTxs(anvil.client, call));
        expect(again.outcomes[1].error).to.include({ name: "TargetRevertedError", errorName: "AlreadyProcessed" });
      });

      it("moves a relay off a stale branch first, however far that takes", async () => {
        const { relay, source } = await levelRelay(anvil, kind, { blocks: 35 });
        source.reorg(14, 1);
        const deliveries = await payTo(source, [await counting()]);
        source.mine(20);
        const result = await relayTxs(anvil.client, { relay, source, deliveries });
        expect([deliveredIn(result), await times(deliveries[0])]).to.deep.equal([[true], 1]);
      });

      it("lengthens a proof that the new headers would outdate", async () => {
        const { relay, source, sync } = await levelRelay(anvil, kind);
        const old = await payTo(source, [await counting()]);
        source.mine(10);
        await sync();
        source.mine(70);
        const deliveries = [...old, ...(await payTo(source, [await counting()]))];
        source.mine(5);
        const result = await relayTxs(anvil.client, { relay, source, deliveries });
        expect([deliveredIn(result), result.transactions]).to.deep.equal([[true, true], 1]);
      });

      it("syncs a relay of the first release, and then delivers one by one", async () => {
        const source = createRegtestChain();
        source.mine(20);
        const relay = await deployFirstRelay(anvil.client, { source, kind, height: 20 });
        expect(await hasRelayTxs(anvil.client, relay)).to.equal(false);
        const targets = [await counting(), await placeTarget(anvil.client, "reverting"), await counting()];
        const deliveries = await payTo(source, targets);
        source.mine(9);

        const result = await relayTxs(anvil.client, { relay, source, deliveries });
        expect(result).to.include({ submitted: 6, transactions: 3 });
        expect([deliveredIn(result), result.outcomes[1].error.name]).to.deep.equal([
          [true, false, true],
          "TargetRevertedError",
        ]);
        expect(await Promise.all(deliveries.map(times))).to.deep.equal([1, 0, 1]);
      });
    });
  }

  it("finds each target's gas, leaves out those that refuse, and reports one that fails only when it is paid", async () => {
    const { relay, source } = await levelRelay(anvil, "lite");
    const names = ["reverting", "burning", "twoFaced", "counting", "counting"] as const;
    const targets = [...(await Promise.all(names.map((name) => placeTarget(anvil.client, name))))];
    const deliveries = await payTo(source, [
      ...targets,
      `0x${"12".repeat(20)}`,
      await deployCode(anvil.client, filling(30)),
    ]);
    deliveries[4].gas = 5_000n;
    source.mine(5);

    const { outcomes, gasUsed } = await relayTxs(anvil.client, { relay, source, deliveries });
    const reasons = [
      /refused/,
      /too much|refused/,
      /passed its simulation/,
      undefined,
      /on 5000 gas/,
      /no code/,
      undefined,
    ];
    for (const [i, reason] of reasons.entries()) {
      if (reason) expect(outcomes[i].error?.message, `delivery ${i}`).to.match(reason);
      else expect(outcomes[i].delivered, `delivery ${i}`).to.equal(true);
    }
    expect(Number(gasUsed)).to.be.below(30 * 22_100 + 200_000 + 200_000);
  });

  it("delivers to the last target after others have burnt gas that they did not use in the estimate", async () => {
    const { relay, source } = await levelRelay(anvil, "lite");
    const twoFaced = await placeTarget(anvil.client, "twoFaced");
    const deliveries = await payTo(source, [twoFaced, twoFaced, await counting()]);
    source.mine(5);
    const result = await relayTxs(anvil.client, { relay, source, deliveries });
    expect([deliveredIn(result), await times(deliveries[2])]).to.deep.equal([[false, false, true], 1]);
  });

  it("sends the headers by themselves when they are more than `maxBatch`, or do not fit `maxGas`", async () => {
    for (const [limit, transactions] of [
      [{ maxBatch: 10 }, 3],
      [{ maxGas: 600_000n }, 2],
    ] as const) {
      const { relay, source } = await levelRelay(anvil, "full");
      source.mine(10);
      const deliveries = await payTo(source, [await counting()]);
      source.mine(9);
      const steps = [];
      const result = await relayTxs(anvil.client, {
        relay,
        source,
        deliveries,
        ...limit,
        onProgress: (step) => steps.push(step),
      });
      expect([deliveredIn(result), result.submitted, result.transactions]).to.deep.equal([[true], 16, transactions]);
      expect(steps).to.have.lengthOf(transactions - 1);
    }
  });

  it("pays for no header in vain, and says why", async () => {
    const { relay, source, sync } = await levelRelay(anvil, "lite");
    const [delivery, other] = await payTo(source, [await counting(), await counting()]);
    const refusalOf = async (deliveries, more = {}) => (await refuse({ relay, source, deliveries, ...more })).message;
    source.mine(3);
    expect(await refusalOf([delivery])).to.match(/needs 2 more blocks for 6 confirmations/);

    source.mine(2);
    expect(await refusalOf([delivery], { source: undefined })).to.match(/AboveTip/);
    expect(await refusalOf([delivery, { ...other, rawTx: delivery.rawTx }])).to.match(/Merkle root/);
    expect(await refusalOf([delivery, { ...delivery, target: delivery.target.toLowerCase() }])).to.match(
      /listed twice/,
    );
    for (const gas of [0n, 2n ** 24n]) expect(await refusalOf([{ ...delivery, gas }])).to.match(/must be from 1 to/);
    const rival = source.fork(20);
    rival.mine(9);
    expect(await refusalOf([delivery], { source: rival })).to.match(/source does not have at height 21/);

    const refused = [{ ...delivery, target: await placeTarget(anvil.client, "reverting") }];
    for (const deliveries of [refused, []]) {
      const result = await spendingNothing(anvil, () => relayTxs(anvil.client, { relay, source, deliveries }));
      expect([result.transactions, result.outcomes.length]).to.deep.equal([0, deliveries.length]);
    }

    await sync();
    expect(await refusalOf([{ ...delivery, gas: 900_000n }], { maxGas: 800_000n })).to.match(
      /need more than 800000 gas/,
    );
  });

  describe("under Glamsterdam", () => {
    let node, relay, source, sync, target;
    const isFilled = async ({ target: address, txid }) =>
      BigInt(await node.client.getStorageAt({ address, slot: toHex(BigInt(`0x${txid}`) + 1n, { size: 32 }) })) === 1n;

    before(async () => {
      node = await startEthereumJs({ hardfork: "amsterdam" });
      ({ relay, source, sync } = await levelRelay(node, "full"));
      target = await deployCode(node.client, filling(3));
    });
    after(() => node?.stop());

    it("gives a target the gas for its slots, and no reservoir", async () => {
      const deliveries = await payTo(source, [target, await deployCode(node.client, TARGET_CODE.counting)]);
      source.mine(5);
      const result = await relayTxs(node.client, { relay, source, deliveries });
      expect([deliveredIn(result), result.transactions, await isFilled(deliveries[0])]).to.deep.equal([
        [true, true],
        1,
        true,
      ]);
      const { gas } = await node.client.getTransaction({ hash: result.outcomes[0].transactionHash });
      expect(gas <= 2n ** 24n).to.equal(true);
    });

    it("is not misled by a reservoir, on which a target passes with too little gas of its own", async () => {
      const deliveries = (await payTo(source, [target])).map((delivery) => ({ ...delivery, gas: 100_000n }));
      source.mine(5);
      await sync();
      expect(await simulateBatch(node.client, relay, { newHeaders: "0x", deliveries }, 30_000_000n)).to.deep.equal([
        true,
      ]);
      const result = await relayTxs(node.client, { relay, deliveries });
      expect([deliveredIn(result), result.transactions]).to.deep.equal([[false], 0]);
    });

    it("the contract still gives each target its own gas after another has drained the reservoir", async () => {
      const targets = [
        await deployCode(node.client, filling(9)),
        await deployCode(node.client, TARGET_CODE.burning),
        target,
      ];
      const deliveries = (await payTo(source, targets)).map((delivery, i) => ({
        ...delivery,
        gas: i === 1 ? 5_000n : 400_000n,
      }));
      source.mine(5);
      await sync();
      const data = encodeBatch({ newHeaders: "0x", deliveries });
      await createSend(node.client)({ to: relay.address, data, gas: 2n ** 24n + 900_000n });
      expect(await Promise.all(deliveries.map(isFilled))).to.deep.equal([true, false, true]);
    });
  });
});
