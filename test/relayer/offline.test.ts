import { readFileSync } from "node:fs";
import { expect } from "chai";
import { bundle } from "../../bench/bundling.ts";
import { describeInBrowser, openPage, serveModule } from "../support/browser.ts";
import { FIXTURE_TX } from "../support/real-chain.ts";

describeInBrowser("btc-relay/offline", () => {
  it("bundles with nothing of Node's, and checks a real proof in a browser", async () => {
    const server = await serveModule(await bundle('export * from "./relayer/offline.ts"'));

    try {
      const page = await openPage(server.url);
      const text = readFileSync(new URL("bitcoin/samples/proof-v1.json", import.meta.url), "utf8");
      const verdicts = await page.evaluate(
        async ([text, address]) => {
          const sdk = await import("/module.js");
          const [proven] = await sdk.readProof(text);
          const pays = (satoshis) => sdk.paysAtLeast(sdk.addressToScript(address, "testnet3"), satoshis);
          const checks = [
            sdk.validHeaderChain("testnet3"),
            sdk.enoughWork(2n ** 32n),
            pays(1_000_128n),
            pays(1_000_129n),
          ];
          return sdk.checkProof(proven, checks).checks.map(({ ok }) => ok);
        },
        [text, FIXTURE_TX.address],
      );
      expect(verdicts).to.deep.equal([true, true, true, true, false]);
    } finally {
      await server.close();
    }
  });
});
