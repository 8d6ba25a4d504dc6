import { expect } from "chai";
import { zeroAddress } from "viem";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { abiOf, Contract, deploy, expectRevert, expectSame, outcomeOf } from "../../support/contracts/evm.ts";
import { describeBothRelays } from "../../support/contracts/relay.ts";
import { buildTransaction, rawOf } from "../../support/transactions.ts";

const REGTEST = 4;
const SCRIPT = "0x0014751e76e8199196d454941c45d1b3a323f1433bd6";

describeBothRelays("BitcoinTxReceiver and PaymentLedger", (kind) => {
  let bitcoin, relay, ledger;

  async function deployRelay() {
    const { address, abi } = await deploy(kind, REGTEST, bitcoin.checkpoint(0), 2);
    return new Contract(address, [...abi, ...(await abiOf("PaymentLedger"))]);
  }

  async function confirmed(txid) {
    bitcoin.mine(2);
    await relay.send("submitHeaders", bitcoin.headers(1));
    const { rawTx, proof } = bitcoin.prove(txid);
    return { id: `0x${txid}`, args: [rawTx, proof] };
  }

  beforeEach(async () => {
    bitcoin = createRegtestChain();
    relay = await deployRelay();
    ledger = await deploy("PaymentLedger", relay.address, SCRIPT);
  });

  it("records what a transaction paid to the script, and returns it", async () => {
    const outputs = [SCRIPT, "0x51", SCRIPT].map((script, i) => ({ script, value: 10n ** BigInt(i) }));
    const { id, args } = await confirmed(bitcoin.send(rawOf(buildTransaction({ outputs }))));
    expect(await ledger.read("isProcessed", id)).to.be.false;

    const { events } = await relay.send("relayTx", ...args, ledger.address);

    expectSame(events, [
      ["PaymentRecorded", id, 101],
      ["TransactionRelayed", id, ledger.address, 101],
    ]);
    expect(await ledger.read("isProcessed", id)).to.be.true;
    expect(await ledger.read("paid", id)).to.equal(101n);
  });

  it("adds payments up, in whatever order they come", async () => {
    const first = await confirmed(bitcoin.pay(SCRIPT, 5));
    const second = await confirmed(bitcoin.pay(SCRIPT, 70, { witness: true }));
    for (const { args } of [second, first]) await relay.send("relayTx", ...args, ledger.address);
    expect(await ledger.read("totalPaid")).to.equal(75n);
  });

  it("handles a transaction once", async () => {
    const { id, args } = await confirmed(bitcoin.pay(SCRIPT, 5));
    await relay.send("relayTx", ...args, ledger.address);
    await expectRevert(relay.send("relayTx", ...args, ledger.address), "AlreadyProcessed", id);
  });

  it("handles a transaction once, although a reorg moves it to another block", async () => {
    const txid = bitcoin.pay(SCRIPT, 5);
    const { id, args } = await confirmed(txid);
    await relay.send("relayTx", ...args, ledger.address);

    bitcoin.reorg(2, 1);
    bitcoin.send(args[0]);
    bitcoin.mine(2);
    const genesis = bitcoin.headers(0, 0);
    if (kind === "BtcRelay") await relay.send("submitHeaders", bitcoin.headers(1));
    else await relay.send("submitFork", 0, genesis, genesis, bitcoin.headers(1));

    const { rawTx, proof } = bitcoin.prove(txid);
    await expectRevert(relay.send("relayTx", rawTx, proof, ledger.address), "AlreadyProcessed", id);
  });

  it("handles a transaction once, although it is relayed again from inside the handler", async () => {
    const receiver = await deploy("ReenteringReceiver", relay.address);
    const { id, args } = await confirmed(bitcoin.pay(SCRIPT, 5));
    await receiver.send("callRelayOnce", relay.encode("relayTx", [...args, receiver.address]));
    await expectRevert(relay.send("relayTx", ...args, receiver.address), "AlreadyProcessed", id);
  });

  it("refuses a transaction that pays nothing to the script", async () => {
    const { id, args } = await confirmed(bitcoin.pay("0x51", 5));
    await expectRevert(relay.send("relayTx", ...args, ledger.address), "NothingPaid", id);
  });

  it("refuses a direct call, and a call from another relay", async () => {
    const { id, args } = await confirmed(bitcoin.pay(SCRIPT, 5));
    expect((await outcomeOf(ledger.send("processTransaction", args[0], id))).errorName).to.equal("CallerNotRelay");

    const other = await deployRelay();
    await other.send("submitHeaders", bitcoin.headers(1));
    await expectRevert(other.send("relayTx", ...args, ledger.address), "CallerNotRelay", other.address);
  });

  it("cannot be deployed for a relay that has no code", () =>
    expectRevert(deploy("PaymentLedger", zeroAddress, SCRIPT), "RelayHasNoCode", zeroAddress));
});
