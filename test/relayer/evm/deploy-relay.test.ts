import { expect } from "chai";
import { generatePrivateKey } from "viem/accounts";
import { createSend, deployRelay, getRelayInfo, openSource } from "../../../relayer/index.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { clientThrough, deployLedger, KINDS, rejection, spendingNothing, useAnvil } from "../../support/evm.ts";
import { useScratch } from "../../support/scratch.ts";
import { dataPath, itWithData } from "../../support/shared-data.ts";

describe("deployRelay", () => {
  const anvil = useAnvil();
  const save = useScratch();
  const chain = (blocks: number) => {
    const source = createRegtestChain();
    source.mine(blocks);
    return source;
  };

  for (const kind of KINDS) {
    it(`deploys a ${kind} relay that says the same of itself`, async () => {
      const source = chain(30);
      const { address } = await deployRelay(anvil.client, { source, kind, height: 15, confirmations: 3 });
      expect(await getRelayInfo(anvil.client, { relay: address.toLowerCase() as never })).to.deep.equal({
        address,
        kind,
        network: "regtest",
        checkpoint: { height: 15, hash: source.blockAt(15).hash, chainWork: 32n },
        requiredConfirmations: 3,
      });
    });
  }

  it("is full, with 6 confirmations, from 144 below the tip of a test network", async () => {
    const relay = await deployRelay(anvil.client, { source: chain(200) });
    expect(relay).to.include({ kind: "full", requiredConfirmations: 6, countsFromCheckpoint: false });
    expect(relay.checkpoint.height).to.equal(56);
  });

  itWithData("starts 12 below mainnet's tip", async () => {
    const source = await openSource(`file:${dataPath("chain", "headers", "mainnet-822527-830592.bin")}`);
    expect((await deployRelay(anvil.client, { source })).checkpoint.height).to.equal(830_580);
  });

  it("starts from genesis on a chain that is too short", async () => {
    expect((await deployRelay(anvil.client, { source: chain(5) })).checkpoint.height).to.equal(0);
  });

  it("starts no lower than a file allows, and counts work from there unless it is told", async () => {
    const source = await openSource(`file:${save("regtest-2016-2060.bin", await chain(2060).getHeaders(2016, 45))}`);
    const counted = await deployRelay(anvil.client, { source });
    expect(counted.checkpoint).to.include({ height: 2026, chainWork: 2n });
    expect(counted.countsFromCheckpoint).to.be.true;

    const told = await deployRelay(anvil.client, { source, chainWork: 4054n });
    expect(told.countsFromCheckpoint).to.be.false;
    expect((await getRelayInfo(anvil.client, { relay: told.address })).checkpoint.chainWork).to.equal(4054n);
  });

  it("refuses bad parameters before it spends anything", async () => {
    const source = chain(20);
    const refuse = (more) => spendingNothing(anvil, () => rejection(deployRelay(anvil.client, { source, ...more })));
    expect(await refuse({ height: 21 })).to.include({ name: "SourceError", kind: "not-found" });
    expect(await refuse({ network: "mainnet" })).to.include({ name: "SourceError", kind: "wrong-network" });
    expect(await refuse({ chainWork: 1n })).to.deep.include({ errorName: "InvalidCheckpoint", args: ["ChainWork"] });
    expect(await refuse({ confirmations: 0 })).to.include({ name: "UsageError" });
    expect(await refuse({ kind: "tiny" })).to.include({ name: "UsageError" });
  });

  it("needs to be told the network of a source that cannot tell", async () => {
    const source = Object.assign(chain(20), { getNetwork: async () => undefined }) as never;
    expect(await rejection(deployRelay(anvil.client, { source }))).to.include({
      name: "UsageError",
      hint: "Pass --network.",
    });
    expect(await deployRelay(anvil.client, { source, network: "regtest" })).to.include({ network: "regtest" });
  });

  it("names the account that cannot pay", async () => {
    const poor = anvil.clientFor(generatePrivateKey());
    const error = await rejection(deployRelay(poor, { source: chain(1) }));
    expect(error.name).to.equal("InsufficientFundsError");
    expect(error.message).to.include(poor.account.address);
  });

  it("waits out a node's brief failure after sending, and names the transaction if it lasts", async () => {
    const failing = (times: number) =>
      clientThrough(anvil, ({ method }, forward) =>
        method === "eth_getTransactionReceipt" && times-- > 0 ? Promise.reject(new Error("busy")) : forward(),
      );
    expect(await deployRelay(failing(3), { source: chain(1) })).to.include({ kind: "full" });
    const client = failing(Infinity);
    const send = createSend(client, { replaceAfterMs: 50, timeoutMs: 200 });
    const error = await rejection(deployRelay(client, { source: chain(1), send }));
    expect(error.message).to.match(
      /^transaction 0x\w{64} was sent, but has no receipt after 0 s: the EVM node failed: busy$/,
    );
  });

  describe("getRelayInfo", () => {
    it("tells an empty address from a contract that is no relay", async () => {
      const refuse = (relay) => rejection(getRelayInfo(anvil.client, { relay }));
      const empty = await refuse(anvil.client.account.address);
      expect(empty.name).to.equal("RelayNotFoundError");
      expect(empty.message).to.include("has no code");

      const relay = await deployRelay(anvil.client, { source: chain(1) });
      expect((await refuse((await deployLedger(anvil, relay.address)).address)).message).to.include("is not a relay");

      // Contracts that answer every call: with nothing, with one byte, and with words of all ones.
      const address = "0x00000000000000000000000000000000000c0de0";
      for (const bytecode of ["0x00", "0x60015ff3", "0x5f195f5260605ff3"] as const) {
        await anvil.client.setCode({ address, bytecode });
        expect((await refuse(address)).message, bytecode).to.include("is not a relay");
      }
    });
  });
});
