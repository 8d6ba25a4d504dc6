import { readFileSync } from "node:fs";
import { expect } from "chai";
import { bundle, DAPP, sizeBesideViem } from "../../bench/bundling.ts";
import * as browser from "../../relayer/browser.ts";
import * as sdk from "../../relayer/index.ts";
import { parseAllowedOrigin } from "../../relayer/web/origins.ts";
import { createWallet } from "../support/browser-wallet.ts";
import { describeInBrowser, openPage, serveModule } from "../support/browser.ts";
import { startCli } from "../support/cli.ts";
import { deployLedger, KINDS, levelRelay, PAYEE, rejection, useAnvil } from "../support/evm.ts";
import { until } from "../support/service/wait.ts";
import { startEsplora } from "../support/stand-ins/esplora.ts";
import { regtestData, ServedChain } from "../support/stand-ins/served-chain.ts";

describe("btc-relay/browser", () => {
  it("has the SDK's names, but for that which opens sources of every kind", () => {
    expect(Object.keys(browser)).to.deep.equal(Object.keys(sdk).filter((name) => name !== "openSources"));
  });

  it("bundles whole with nothing of Node's, and a dapp's share of it in under 60 kB beside viem", async () => {
    expect(await bundle('export * from "./relayer/browser.ts"', ["viem"])).not.to.match(/\bBuffer\.|\bprocess\./);
    expect(await sizeBesideViem(DAPP)).to.be.below(60_000);
  });

  it("says which kinds of source a browser can reach", async () => {
    const { message, hint } = await rejection(browser.openSource("electrum+ssl://127.0.0.1"));
    expect(`${message}: ${hint}`).to.match(/^electrum\+ssl:\/\/ is no kind of source: In a browser/);
  });
});

describe("--allow-origin", () => {
  it("is read as a browser sends an origin", () => {
    const typed = [" HTTPS://App.Example.org:443/ ", "app.example.org", "localhost:5173", "http://[::1]:80"];
    const origins = ["https://app.example.org", "https://app.example.org", "http://localhost:5173", "http://[::1]"];
    expect(typed.map(parseAllowedOrigin)).to.deep.equal(origins);
  });

  it("refuses what is no single site", () => {
    for (const text of [
      "*",
      "https://*.example.org",
      "https://example.org/app",
      "https://a:b@example.org",
      "file:///x",
      "",
    ]) {
      expect(() => parseAllowedOrigin(text), text).to.throw("not a site's origin");
    }
  });
});

describeInBrowser("a dapp", () => {
  const anvil = useAnvil();
  const servers = [];
  const keep = (server) => (servers.push(server), server);
  let site;

  before(async () => {
    const example = /```js\n(.*?)```/s.exec(readFileSync("docs/build/browser.md", "utf8"))[1];
    site = keep(await serveModule(await bundle(example.replace('"btc-relay/browser"', '"./relayer/browser.ts"'))));
  });
  after(() => Promise.all(servers.map((server) => server.close())));

  for (const kind of KINDS) {
    it(`reads Esplora, and sends a payment with its missing headers from the user's wallet (${kind})`, async () => {
      const { source, relay, head } = await levelRelay(anvil, kind);
      const ledger = await deployLedger(anvil, relay.address);
      const txid = source.pay(PAYEE, 50_000, { witness: true });
      source.mine(6);
      const esplora = keep(await startEsplora(new ServedChain(regtestData(source))));
      const wallet = createWallet(anvil);
      const page = await openPage(site.url, { prepare: wallet.prepare, mayAsk: [esplora.url.replace("esplora+", "")] });

      const given = { esplora: esplora.url, relay: relay.address, target: ledger.address, txid };
      const result = await page.evaluate(async (given) => (await import("/module.js")).deliver(given), given);
      expect([result, await ledger.totalPaid(), await head()]).to.deep.equal([50_000n, 50_000n, source.tip.hash]);
      expect(wallet.calls.filter((method) => method === "eth_sendTransaction")).to.have.length(1);
    });
  }

  it("reads the API of `serve` only from a site that --allow-origin names", async () => {
    const { source, relay } = await levelRelay(anvil, "lite");
    const esplora = keep(await startEsplora(new ServedChain(regtestData(source))));
    const env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_ADDRESS: relay.address, BTC_RELAY_SOURCE: esplora.url };
    const serve = startCli(["serve", "--http", 0, "--json", "--allow-origin", site.url], env);
    try {
      const { url } = JSON.parse(await until("it listens", () => serve.printed.stdout));
      const statusesFrom = async (origin: string) =>
        (await openPage(origin, { mayAsk: [url] })).evaluate(
          (urls) =>
            Promise.all(
              urls.map((url) =>
                fetch(url).then(
                  ({ status }) => status,
                  () => "blocked",
                ),
              ),
            ),
          ["/api/status", "/api/header/x", "/"].map((path) => url + path),
        );
      expect(await statusesFrom(site.url)).to.deep.equal([200, 400, "blocked"]);
      expect(await statusesFrom(keep(await serveModule("")).url)).to.deep.equal(["blocked", "blocked", "blocked"]);
    } finally {
      await serve.stop();
    }
  });
});
