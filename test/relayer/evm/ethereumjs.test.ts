import { expect } from "chai";
import { startEthereumJs } from "../../support/evm-nodes/ethereumjs/node.ts";
import { KINDS, levelRelay, useAnvil } from "../../support/evm.ts";

describe("the EthereumJS node, on which Glamsterdam's gas is measured", () => {
  const anvil = useAnvil();

  it("charges at osaka what anvil charges, to the gas", async () => {
    for (const kind of KINDS) await levelRelay(anvil, kind, { blocks: 60 });
    const node = await startEthereumJs({ hardfork: "osaka" });
    try {
      const tip = await anvil.client.getBlockNumber();
      expect(Number(tip)).to.be.at.least(4);
      for (let blockNumber = 1n; blockNumber <= tip; blockNumber++) {
        const { transactions, gasUsed } = await anvil.client.getBlock({ blockNumber, includeTransactions: true });
        const hash = await node.client.sendTransaction({ to: transactions[0].to, data: transactions[0].input });
        expect(await node.client.getTransactionReceipt({ hash })).to.include({ status: "success", gasUsed });
      }
    } finally {
      await node.stop();
    }
  });
});
