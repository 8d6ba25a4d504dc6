import { expect } from "chai";
import { deployRelay, syncRelay, verifyTx } from "../../../relayer/index.ts";
import { createRegtestChain, startAnvil } from "../../../relayer/testing/index.ts";
import { rejectionOf } from "../../support/thrown.ts";

describe("the test kit, with a real relay", () => {
  let anvil;
  before(async () => (anvil = await startAnvil()));
  after(() => anvil?.stop());

  for (const kind of ["full", "lite"]) {
    it(`proves a payment to the ${kind} relay, however old, until a reorg drops it`, async () => {
      const { client } = anvil;
      const bitcoin = createRegtestChain();
      const relay = await deployRelay(client, { source: bitcoin, kind });
      const pay = () => bitcoin.pay("bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080", 50_000n, { witness: true });
      const [old, , recent] = [pay(), bitcoin.mine(100), pay(), bitcoin.mine(6)];
      await syncRelay(client, { relay, source: bitcoin });
      expect(await verifyTx(client, { relay, ...bitcoin.prove(old) })).to.deep.equal({ txid: old, confirmations: 106 });

      const proven = bitcoin.prove(recent);
      expect(await verifyTx(client, { relay, ...proven })).to.deep.equal({ txid: recent, confirmations: 6 });
      bitcoin.reorg(6);
      await syncRelay(client, { relay, source: bitcoin });
      expect((await rejectionOf(verifyTx(client, { relay, ...proven }))).errorName).to.equal("NotOnMainChain");
    });
  }
});
