import { createServer } from "node:http";
import { expect } from "chai";
import { encodeErrorResult, type Hex, numberToHex, parseAbi } from "viem";
import { paymentLedgerAbi } from "../../../relayer/evm/generated/PaymentLedger.ts";
import { proveTx, relayAbi, relayTx, verifyTx } from "../../../relayer/index.ts";
import { deployLedger, KINDS, levelRelay, PAYEE, rejection, spendingNothing, useAnvil } from "../../support/evm.ts";
import { listen } from "../../support/stand-ins/server.ts";

describe("verifyTx and relayTx", () => {
  const anvil = useAnvil();

  async function paid(kind, confirmations = 6) {
    const { source, relay, sync } = await levelRelay(anvil, kind);
    const txid = source.pay(PAYEE, 50_000);
    source.mine(confirmations);
    await sync();
    const ledger = await deployLedger(anvil, relay.address);
    const call = { relay, ...(await proveTx(anvil.client, { relay, source, txid })), target: ledger.address };
    return { source, relay, txid, ledger, call };
  }
  const refuse = (call) => spendingNothing(anvil, () => rejection(relayTx(anvil.client, call)));

  async function targetWith(bytecode: Hex) {
    const address = "0x00000000000000000000000000000000000C0DE0";
    await anvil.client.setCode({ address, bytecode });
    return address.toLowerCase();
  }
  /** Copies `data` from the end of its own code, and reverts with it. */
  const revertingWith = (data: Hex) =>
    targetWith(`0x61${numberToHex(data.length / 2 - 1, { size: 2 }).slice(2)}80600a5f395ffd${data.slice(2)}`);

  for (const kind of KINDS) {
    describe(`on a ${kind} relay`, () => {
      it("deliver a payment once, and decode the target's refusal of a second time", async () => {
        const { txid, ledger, call } = await paid(kind);
        expect(await relayTx(anvil.client, call)).to.include({ txid, result: 50_000n });
        expect(await ledger.totalPaid()).to.equal(50_000n);

        const error = await refuse({ ...call, targetAbi: paymentLedgerAbi });
        expect(error).to.deep.include({
          name: "TargetRevertedError",
          errorName: "AlreadyProcessed",
          args: [`0x${txid}`],
        });
      });

      it("say how many more blocks a shallow payment needs", async () => {
        const { source, relay, call } = await paid(kind, 2);
        const error = await refuse(call);
        expect(error).to.deep.include({ name: "ContractError", errorName: "TooFewConfirmations", args: [2n, 6n] });
        expect(error.message).to.include("needs 4 more blocks");
        expect(await verifyTx(anvil.client, { ...call, confirmations: 2 })).to.include({ confirmations: 2 });

        const txid = source.pay(PAYEE, 1);
        source.mine();
        const unsynced = await refuse({ ...call, ...(await proveTx(anvil.client, { relay, source, txid })) });
        expect(unsynced).to.deep.include({ errorName: "AboveTip", args: [23n, 22n] });
        expect(unsynced.message).to.include("needs 6 more blocks");
      });

      it("refuse a tampered transaction, and a target with no code", async () => {
        const { call } = await paid(kind);
        const rawTx = `${call.rawTx.slice(0, -2)}01`;
        expect(await refuse({ ...call, rawTx })).to.include({ name: "ContractError", errorName: "MerkleRootMismatch" });
        const target = anvil.client.account.address;
        expect(await refuse({ ...call, target })).to.deep.include({ errorName: "TargetHasNoCode", args: [target] });
      });
    });
  }

  it("blame the target for whatever it reverts with, and keep its text on one line", async () => {
    const { call } = await paid("lite");
    const refuseWith = async (data: Hex) => refuse({ ...call, target: await revertingWith(data) });

    const reason = await refuseWith(
      encodeErrorResult({ abi: parseAbi(["error Error(string)"]), args: ["no\n\x1b[2Jway"] }),
    );
    expect(reason.message).to.match(/refused the transaction: reverted with Error\(no \[2Jway\)$/);
    const borrowed = await refuseWith(encodeErrorResult({ abi: relayAbi, errorName: "ReorgPending" }));
    expect(borrowed).to.include({ name: "TargetRevertedError", hint: undefined });
    expect(await refuseWith("0xdeadbeef")).to.include({
      name: "TargetRevertedError",
      errorName: undefined,
      data: "0xdeadbeef",
    });
    expect((await refuseWith("0x")).hint).to.include("processTransaction");
  });

  it("spend nothing on a target that burns all its gas", async () => {
    const { call } = await paid("lite");
    const error = await refuse({ ...call, target: await targetWith("0x5b5f56"), maxGas: 500_000n });
    expect(error.name).to.be.oneOf(["TargetRevertedError", "TransactionTooLargeError"]);
  });

  it("fetch no URL that a target names in its revert", async () => {
    const { call, relay } = await paid("lite");
    let requests = 0;
    const server = await listen(createServer((_, response) => (requests++, response.end())));
    const abi = parseAbi(["error OffchainLookup(address, string[], bytes, bytes4, bytes)"]);
    const args = [relay.address, [`http://127.0.0.1:${server.port}/{data}`], "0x", "0x00000000", "0x"] as const;
    const error = await refuse({ ...call, target: await revertingWith(encodeErrorResult({ abi, args })) }).finally(
      server.close,
    );
    expect([error.name, requests]).to.deep.equal(["TargetRevertedError", 0]);
  });
});
