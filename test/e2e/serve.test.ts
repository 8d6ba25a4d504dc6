import { setTimeout } from "node:timers/promises";
import { expect } from "chai";
import { createWallet } from "../support/browser-wallet.ts";
import { describeInBrowser, noticeText, openPage } from "../support/browser.ts";
import { runCli, spawnCli } from "../support/cli.ts";
import { useSites } from "../support/site.ts";
import { regtestData, ServedChain } from "../support/stand-ins/served-chain.ts";
import { startEsplora } from "../support/stand-ins/esplora.ts";

describe("btc-relay serve", () => {
  const createSite = useSites();

  it("serves a relay with no key, and ends cleanly on a signal", async () => {
    const site = await createSite();
    await site.advance(2);
    const esplora = await startEsplora(new ServedChain(regtestData(site.chain)));
    const flags = ["--rpc", site.anvil.url, "--relay", site.relay, "--source", esplora.url];
    const server = spawnCli(["serve", "--http", 0, "--json", ...flags]);
    try {
      const { url } = JSON.parse((await server.waitFor(/^\{.*\}\n/))[0]);
      expect(url).to.match(/^http:\/\/127\.0\.0\.1:\d+$/);
      const status = await (await fetch(`${url}/api/status`)).json();
      expect(status).to.include({ height: 22, hash: site.chain.tip.hash, lag: 0 });
      expect(await server.stop()).to.include({ code: 0, stderr: "" });
    } finally {
      await Promise.all([server.stop(), esplora.close()]);
    }
  });

  it("is also served by run --http, which goes on relaying under a flood of proof requests", async () => {
    const site = await createSite();
    const esplora = await startEsplora(new ServedChain(regtestData(site.chain)));
    const flags = ["--rpc", site.anvil.url, "--relay", site.relay, "--source", esplora.url, "--poll", 1];
    const relayer = spawnCli(["run", "--http", 0, ...flags], { BTC_RELAY_PRIVATE_KEY: site.anvil.privateKeys[1] });
    const statuses = new Set<number>();
    let [serial, flooding] = [0, true];
    try {
      const [, url] = await relayer.waitFor(/"url":"(.*?)"/);
      const flood = Array.from({ length: 30 }, async () => {
        while (flooding) {
          const reply = await fetch(`${url}/api/proof/${String(serial++).padStart(64, "0")}`);
          if ((await reply.json()).error.code !== "starting") statuses.add(reply.status);
          await setTimeout(50);
        }
      });
      while (!statuses.has(503)) await setTimeout(50);
      site.chain.mine(3);
      while ((await (await fetch(`${url}/api/status`)).json()).height !== 23) await setTimeout(200);
      flooding = false;
      await Promise.all(flood);
      expect([...statuses]).to.have.members([404, 503]);
    } finally {
      flooding = false;
      await Promise.all([relayer.stop(), esplora.close()]);
    }
  });

  it("refuses a bad port or host name before it opens anything", async () => {
    const cases = { "is not a port": ["--http", "70000"], "is not a host name": ["--allow-host", "*"] };
    for (const [words, flags] of Object.entries(cases)) {
      for (const command of [["serve"], ["demo", "--serve"]]) {
        const { code, stderr } = await runCli([...command, ...flags]);
        expect([code, stderr.includes(words)], stderr).to.deep.equal([2, true]);
      }
    }
  });
});

describeInBrowser("btc-relay demo --serve", () => {
  it("offers a real payment that a wallet can relay", async () => {
    const demo = spawnCli(["demo", "--serve", "--http", 0, "--json"]);
    try {
      const { url, rpc, chainId } = JSON.parse((await demo.waitFor(/^\{.*\}\n/))[0]);
      const page = await openPage(url, { prepare: createWallet({ url: rpc }, { chainId }).prepare });
      await noticeText(page, "In step");
      await page.getByRole("link", { name: "Check it" }).click();
      await page.getByRole("button", { name: "Relay with wallet" }).click();
      expect(await noticeText(page, "Relayed")).to.include("returned 1000128");
      expect(await demo.stop("SIGINT")).to.include({ code: 0, stderr: "" });
    } finally {
      await demo.stop();
    }
  });
});
