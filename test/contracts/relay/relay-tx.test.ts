import { expect } from "chai";
import { encodeAbiParameters, zeroAddress } from "viem";
import { deploy, expectRevert, expectSame, outcomeOf, Revert } from "../../support/contracts/evm.ts";
import { mine, startAt } from "../../support/contracts/miner.ts";
import { explorerOrder, hash256, hex } from "../../support/contracts/model.ts";
import { deployRelay, describeBothRelays, type Relay } from "../../support/contracts/relay.ts";
import { proofOf, transactionOf, transactionsOf, treeOf, withWitness } from "../../support/contracts/tree.ts";

const answering = (result: bigint) =>
  deploy("ScriptedTarget", false, encodeAbiParameters([{ type: "int256" }], [result]));

describeBothRelays("relayTx", (kind) => {
  const transactions = [...transactionsOf(2), transactionOf({ outputScript: Buffer.alloc(4) })];
  const tree = treeOf(transactions.map(hash256));
  const start = startAt();
  const chain = mine(start, [{ merkleRoot: tree.root }, {}, {}]);
  const [rawTx, txid, proof] = [
    hex(transactions[1]),
    explorerOrder(hash256(transactions[1])),
    proofOf(chain[0], 1, tree.branch(1)),
  ];
  let relay: Relay;

  beforeEach(async () => {
    relay = await deployRelay(kind, start, 3);
    await relay.submit(chain);
  });

  it("hands the target the transaction and its id, and hands back the result", async () => {
    for (const result of [7n, 0n, -(2n ** 255n)]) {
      const target = await answering(result);
      expectSame(await relay.read("relayTx", rawTx, proof, target.address), result);
      const { events } = await relay.sendEstimated("relayTx", rawTx, proof, target.address);
      expectSame(events, [["TransactionRelayed", txid, target.address, result]]);
      const seen = await Promise.all(["lastCaller", "lastTx", "lastTxid", "calls"].map((name) => target.read(name)));
      expectSame(seen, [relay.address, rawTx, BigInt(txid), 1]);
    }
  });

  it("delivers a transaction as often as it is asked to", async () => {
    const target = await answering(1n);
    for (let i = 0; i < 2; i++) await relay.send("relayTx", rawTx, proof, target.address);
    expectSame(await target.read("calls"), 2);
  });

  it("waits for the confirmations that it was deployed with", async () => {
    const early = await deployRelay(kind, start, 3);
    await early.submit(chain.slice(0, 2));
    await expectRevert(early.send("relayTx", rawTx, proof, (await answering(1n)).address), "TooFewConfirmations", 2, 3);
  });

  it("delivers nothing that does not verify", async () => {
    const { address } = await answering(1n);
    const relayTx = (bytes: Buffer, index: number) =>
      relay.send("relayTx", hex(bytes), proofOf(chain[0], index, tree.branch(index)), address);
    await expectRevert(relayTx(transactions[2], 2), "SixtyFourByteTransaction");
    await expectRevert(relayTx(withWitness(transactions[1]), 1), "TransactionHasWitness");
    expect((await outcomeOf(relayTx(transactionOf({ lockTime: 9 }), 1))).errorName).to.equal("MerkleRootMismatch");

    await relay.submitBranch(mine(start, 4, { label: "fork" }));
    await expectRevert(relayTx(transactions[1], 1), "NotOnMainChain", 101, chain[0].hash);
  });

  it("passes on the target's revert unchanged", async () => {
    for (const data of ["0x", "0xdeadbeef", `0x${"ab".repeat(300)}`]) {
      const target = await deploy("ScriptedTarget", true, data);
      expect((await outcomeOf(relay.send("relayTx", rawTx, proof, target.address))).data).to.equal(data);
    }
  });

  it("refuses a target with no code, a precompile too", async () => {
    for (const target of [zeroAddress, `0x${"4".padStart(40, "0")}`, `0x${"12".repeat(20)}`]) {
      await expectRevert(relay.send("relayTx", rawTx, proof, target), "TargetHasNoCode", target);
    }
  });

  it("fails when the target returns no number, or has no such function", async () => {
    for (const { address } of [await deploy("ScriptedTarget", false, "0x"), relay]) {
      expect(await outcomeOf(relay.send("relayTx", rawTx, proof, address))).to.be.instanceOf(Revert);
    }
  });
});
