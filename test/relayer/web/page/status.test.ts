import { expect } from "chai";
import { parseEther } from "viem";
import { deployRequests } from "../../../../relayer/evm/requests/deploy-requests.ts";
import { requestHeader } from "../../../../relayer/evm/requests/request-header.ts";
import { SourceError } from "../../../../relayer/sources/errors.ts";
import { describeInBrowser, noticeText, openPage, section } from "../../../support/browser.ts";
import { PAYEE, useSites } from "../../../support/site.ts";

describeInBrowser("the page's status view", () => {
  const createSite = useSites();

  it("shows the relay, and updates by itself without moving the keyboard's focus", async () => {
    const site = await createSite();
    const { gasUsed } = await site.advance(4);
    const page = await openPage((await site.serve()).url);
    await noticeText(page, "In step");
    expect(await section(page, "This relay").innerText())
      .to.include(site.relay)
      .and.include("regtest")
      .and.include(site.chain.blockAt(20).hash);
    const mean = Math.round(Number(gasUsed) / 4).toLocaleString("en-US");
    expect(await section(page, "Gas per header").innerText()).to.include(`${mean} on average over 4 headers`);
    expect(await section(page, "Open header requests").count()).to.equal(0);

    await page.getByRole("link", { name: "Block 23, 2 confirmations" }).focus();
    site.chain.mine(5);
    await noticeText(page, "Behind by 5 blocks");
    expect(await page.locator(".chain").textContent()).to.include("+2 more");
    await page.keyboard.press("Enter");
    await section(page, "Block 23").waitFor();
  });

  it("draws a fork below the main chain, before and after it wins", async () => {
    const site = await createSite();
    await site.advance(4);
    site.chain.reorg(2, 3);
    let page = await openPage((await site.serve()).url);
    const box = async (name: string) => (await page.getByRole("link", { name }).boundingBox())!;
    expect(await noticeText(page, "On a fork")).to.include("after block 22");
    expect((await box("Block 23, not relayed")).y).to.be.above((await box("Block 23, 2 confirmations")).y);

    await site.submit(23);
    page = await openPage((await site.serve()).url);
    const [loser, winner] = [await box("Block 24, stale"), await box("Block 24, 2 confirmations")];
    expect(loser.x).to.equal(winner.x);
    expect(loser.y).to.be.above(winner.y);
    await page.getByRole("link", { name: "Block 24, stale" }).click();
    await noticeText(page, "Not on the relay's main chain");
  });

  it("warns of a stale relay, and says that nothing was submitted", async () => {
    const site = await createSite({ kind: "lite", startTime: Math.floor(Date.now() / 1000) - 3.5 * 86_400 });
    const page = await openPage((await site.serve()).url);
    expect(await noticeText(page, "Stale")).to.include("3 days old");
    expect(await page.locator("main").innerText())
      .to.include("BtcRelayLite")
      .and.include("No headers have been submitted lately.");
  });

  it("lists open header requests", async () => {
    const site = await createSite();
    const { address: requests } = await deployRequests(site.anvil.client, { relay: site.relay });
    await (await openPage((await site.serve({ requests })).url)).getByText("Nobody is waiting for a header.").waitFor();

    await requestHeader(site.anvil.client, { requests, height: 30, field: "time" });
    await requestHeader(site.anvil.client, { requests, height: 31, field: "hash", reward: parseEther("0.25") });
    const card = section(await openPage((await site.serve({ requests })).url), "Open header requests");
    await card.waitFor();
    expect(await card.getByRole("cell").allInnerTexts()).to.deep.equal(["31", "hash", "0.25", "30", "time", "none"]);
  });

  it("shows the relay alone when the source and the logs fail, with their words as text", async () => {
    const site = await createSite();
    site.taps.source = () => Promise.reject(new SourceError("invalid", "node", "said <img src=x>"));
    site.taps.evm = (method) => method === "eth_getLogs" && Promise.reject(new Error("no <i>logs</i>"));
    const page = await openPage((await site.serve()).url);
    expect(await noticeText(page, "The Bitcoin source failed")).to.include("said <img src=x>");
    await noticeText(page, "Cannot compare");
    expect(await section(page, "Gas per header").innerText()).to.include("no <i>logs</i>");
  });

  it("goes from loading, to the EVM node's failure, to the status, to the loss of its server", async () => {
    const site = await createSite();
    const gate = Promise.withResolvers<void>();
    site.taps.evm = () => gate.promise;
    const server = await site.serve();
    const page = await openPage(server.url);
    await page.getByText("Reading the relay…").waitFor();

    gate.reject(new Error("connection refused"));
    expect(await noticeText(page, "The relay cannot be read")).to.include("keeps trying");
    site.taps.evm = undefined;
    await noticeText(page, "In step");
    expect(await page.getByRole("alert").count()).to.equal(0);

    await server.close();
    expect(await noticeText(page, "The server cannot be reached")).to.include("out of date");
  });

  it("fits a phone in every view, with the relay's tip in sight", async () => {
    const site = await createSite();
    const txid = site.chain.pay(PAYEE, 1, { data: new TextEncoder().encode("x".repeat(80)) });
    await site.advance(12);
    site.chain.mine(9);
    const { url } = await site.serve();
    const page = await openPage(url, { viewport: { width: 320, height: 640 } });
    await page.waitForFunction(() => {
      const box = document.querySelector('[aria-label^="Block 32,"]')?.getBoundingClientRect();
      return box && box.left >= 0 && box.right <= 320;
    });
    const views = { "": "Recent blocks", [`tx/${txid}`]: "Outputs", "header/21": "Block 21" };
    for (const [view, name] of Object.entries(views)) {
      await page.goto(`${url}/#/${view}`);
      await section(page, name).waitFor();
      expect(await page.evaluate(() => document.documentElement.scrollWidth), name).to.equal(320);
    }
  });

  it("follows the system's light or dark scheme, and has a word for a link that leads nowhere", async () => {
    const page = await openPage(`${(await (await createSite()).serve()).url}/#/constructor`);
    await noticeText(page, "No such view");
    const red = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    expect(await red()).to.be.above(200);
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await red()).to.be.below(50);
  });
});
