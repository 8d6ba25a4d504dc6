import { expect } from "chai";
import { startAnvil } from "../../../relayer/testing/anvil.ts";
import { rejection } from "../../support/evm.ts";

describe("startAnvil", () => {
  it("starts a node with funded keys and the options given, and frees its port when stopped", async () => {
    const anvil = await startAnvil({ chainId: 77, gasLimit: 9_000_000, timestamp: 1_700_000_000 });
    try {
      expect(await anvil.client.getChainId()).to.equal(77);
      expect(await anvil.client.getBlock()).to.include({ gasLimit: 9_000_000n, timestamp: 1_700_000_000n });
      expect(await anvil.client.getBalance(anvil.clientFor(anvil.privateKeys[1]).account)).to.equal(10n ** 22n);
      expect((await rejection(startAnvil({ port: anvil.port }))).message).to.match(/^anvil did not start: /);
    } finally {
      await anvil.stop();
    }
    await (await startAnvil({ port: anvil.port })).stop();
  });
});
