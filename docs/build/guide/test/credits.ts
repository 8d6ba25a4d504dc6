import { addressToScript, deployRelay, relayTx, syncRelay } from "btc-relay";
import { createRegtestChain } from "btc-relay/testing";
import { expect } from "chai";
import { network } from "hardhat";
import { toHex } from "viem";

const SHOP = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";
const ALICE = "0x00000000000000000000000000000000000a11ce";

async function setUp() {
  const { viem } = await network.create();
  const [client] = await viem.getWalletClients();
  const bitcoin = createRegtestChain();
  const relay = await deployRelay(client, { source: bitcoin, kind: "lite", confirmations: 6 });
  const credits = await viem.deployContract("Credits", [relay.address, toHex(addressToScript(SHOP, "regtest"))]);

  async function deliver(txid: string) {
    await syncRelay(client, { relay, source: bitcoin });
    return relayTx(client, { relay, ...bitcoin.prove(txid), target: credits.address, targetAbi: credits.abi });
  }
  const refusalOf = (txid: string) =>
    deliver(txid).then(
      () => "none",
      (error) => error.errorName,
    );
  return { bitcoin, credits, deliver, refusalOf };
}

describe("Credits", () => {
  it("credits a payment once, when it has six confirmations", async () => {
    const { bitcoin, credits, deliver, refusalOf } = await setUp();
    const txid = bitcoin.pay(SHOP, 50_000n, { data: ALICE });
    bitcoin.mine(5);
    expect(await refusalOf(txid)).to.equal("TooFewConfirmations");

    bitcoin.mine(1);
    await deliver(txid);
    expect(await credits.read.creditOf([ALICE])).to.equal(50_000n);
    expect(await refusalOf(txid)).to.equal("AlreadyProcessed");
  });

  it("refuses a payment to someone else, and one that names no account", async () => {
    const { bitcoin, refusalOf } = await setUp();
    const elsewhere = bitcoin.pay("mipcBbFg9gMiCh81Kj8tqqdgoZub1ZJRfn", 50_000n, { data: ALICE });
    const nameless = bitcoin.pay(SHOP, 50_000n);
    bitcoin.mine(6);
    expect(await refusalOf(elsewhere)).to.equal("NothingPaid");
    expect(await refusalOf(nameless)).to.equal("NoAccount");
  });
});
