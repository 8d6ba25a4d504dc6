import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { build } from "esbuild";
import { describeInBrowser, openPage } from "../support/browser.ts";
import { FIXTURE_TX } from "../support/real-chain.ts";
import { listen } from "../support/stand-ins/server.ts";

describeInBrowser("btc-relay/offline", () => {
  it("bundles with nothing of Node's, and checks a real proof in a browser", async () => {
    const entry = fileURLToPath(new URL("../../relayer/offline.ts", import.meta.url));
    const { outputFiles } = await build({
      entryPoints: [entry],
      bundle: true,
      platform: "browser",
      format: "esm",
      write: false,
    });
    const server = await listen(
      createServer(({ url }, response) => {
        const isScript = url === "/offline.js";
        response.writeHead(200, { "content-type": isScript ? "text/javascript" : "text/html" });
        response.end(isScript ? outputFiles[0].text : "<title>Offline</title>");
      }),
    );

    try {
      const page = await openPage(`http://127.0.0.1:${server.port}/`);
      const text = readFileSync(new URL("bitcoin/samples/proof-v1.json", import.meta.url), "utf8");
      const verdicts = await page.evaluate(
        async ([text, address]) => {
          const sdk = await import("/offline.js");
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
