import { expect } from "chai";
import { describeInBrowser, noticeText, openPage, section } from "../../../support/browser.ts";
import { type Site, useSites } from "../../../support/site.ts";

describeInBrowser("the page's header view", () => {
  const createSite = useSites();
  let site: Site;
  let url: string;
  before(async () => {
    site = await createSite();
    await site.advance(5);
    site.chain.mine(1);
    ({ url } = await site.serve());
  });

  it("finds a header by keyboard alone, and gives it a link", async () => {
    const page = await openPage(url);
    for (const key of ["Tab", "Tab", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
    await page.locator("input:focus").waitFor();
    await page.keyboard.type(" #23 \n");
    expect(await noticeText(page, "On the relay's main chain")).to.equal("It has 3 confirmations.");
    const { hash, parent, merkleRoot } = site.chain.blockAt(23);
    expect(await section(page, "Block 23").innerText())
      .to.include(hash)
      .and.include(parent)
      .and.include(merkleRoot);

    await page.getByRole("button", { name: "Copy link" }).click();
    await page.getByRole("button", { name: "Copied" }).waitFor();
    expect(await page.evaluate(() => navigator.clipboard.readText())).to.equal(`${url}/#/header/23`);
  });

  it("opens a link by hash, steps past the relay's tip, and goes back", async () => {
    const page = await openPage(`${url}/#/header/${site.chain.blockAt(25).hash}`);
    await page.getByRole("link", { name: "Next" }).click();
    await noticeText(page, "Not in the relay");
    await page.getByRole("link", { name: "Next" }).click();
    expect(await noticeText(page, "Not found")).to.include("height 27");
    await page.goBack();
    await section(page, "Block 26").waitFor();
  });

  it("refuses what is neither a height nor a hash, typed or in a link", async () => {
    const page = await openPage(`${url}/#/header/tip`);
    expect(await noticeText(page, "That request is not valid")).to.include('"tip" is not');
    await page.getByRole("button", { name: "Look up", exact: true }).click();
    await page.getByText("Enter a block's height").waitFor();
    expect(await page.locator("input:focus").getAttribute("aria-invalid")).to.equal("true");
  });
});
