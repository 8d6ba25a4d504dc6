import { readFile } from "node:fs/promises";
import { Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { PROOF_FORMATS } from "../../../../relayer/bitcoin/formats/names.ts";
import { heightNeeded, SourceError } from "../../../../relayer/sources/errors.ts";
import { ApiError } from "../../../../relayer/web/errors.ts";
import { describeInBrowser, noticeText, openPage, section } from "../../../support/browser.ts";
import { PAYEE, type Site, useSites } from "../../../support/site.ts";

const MARKUP = `<img src=x onerror="alert(1)"><b>bold</b>`;

describeInBrowser("the page's transaction view", () => {
  const createSite = useSites();
  let site: Site;
  let txid: string;
  before(async () => {
    site = await createSite();
    txid = site.chain.pay(PAYEE, 123_456_789, { data: new TextEncoder().encode(MARKUP) });
    for (let i = 0; i < 3; i++) site.chain.pay(PAYEE, 1);
    await site.advance(4);
  });
  afterEach(() => (site.taps.source = undefined));

  const open = async (view: string) => openPage(`${(await site.serve()).url}/#/${view}`);

  it("verifies a pasted explorer's link, and shows the outputs as text and the path as a picture", async () => {
    const page = await open("tx");
    await page.getByLabel("Transaction id").fill(`https://explorer.example/tx/${txid.toUpperCase()}#vout=0`);
    await page.keyboard.press("Enter");
    expect(await noticeText(page, "Verified by the relay")).to.include("4 confirmations");
    expect(new URL(page.url()).hash).to.equal(`#/tx/${txid}`);

    const outputs = section(page, "Outputs");
    expect(await outputs.innerText())
      .to.include(PAYEE)
      .and.include("1.23456789 BTC")
      .and.include(MARKUP);
    expect(await outputs.locator("img, b").count()).to.equal(0);
    const picture = page.getByRole("img", { name: "Merkle path of 3 levels" });
    expect(await picture.locator(".end title").allTextContents()).to.deep.equal([
      site.chain.blockAt(21).merkleRoot,
      txid,
    ]);
    expect(await picture.locator(".node.sibling").count()).to.equal(3);
  });

  it("shows data that is not text as hex, and a long list of outputs in parts", async () => {
    const transaction = new Transaction();
    transaction.addInput(new Uint8Array(32).fill(1), 0);
    // Not UTF-8; "a" after a right-to-left override; a push that is cut short; then bare OP_TRUEs.
    for (const script of ["6a02fffe", "6a04e280ae61", "6a05ff", ...Array(27).fill("51")]) {
      transaction.addOutput(Buffer.from(script, "hex"), 1n);
    }
    const id = site.chain.send(transaction.toBuffer());
    site.chain.mine(1);
    await site.submit(site.chain.tip.height);

    const outputs = section(await open(`tx/${id}`), "Outputs");
    await outputs.waitFor();
    const shown = await outputs.locator("code").allInnerTexts();
    expect([shown.length, ...shown.slice(0, 4)]).to.deep.equal([25, "0xfffe", "0xe280ae61", "0x05ff", "0x51"]);
    await outputs.getByRole("button", { name: "Show 5 more" }).click();
    expect(await outputs.getByRole("listitem").count()).to.equal(30);
  });

  it("copies and downloads the proof in every format", async () => {
    const { url } = await site.serve();
    const page = await openPage(`${url}/#/tx/${txid}`);
    const card = section(page, "Proof");
    let expected = "";
    for (const format of PROOF_FORMATS) {
      expected = await (await fetch(`${url}/api/proof/${txid}?height=21&format=${format}`)).text();
      await card.getByLabel("Format").selectOption(format);
      const [download] = await Promise.all([page.waitForEvent("download"), card.getByText("Download").click()]);
      expect(await readFile(await download.path(), "utf8"), format).to.equal(expected);
    }
    await card.getByRole("button", { name: "Copy" }).click();
    await card.getByRole("button", { name: "Copied" }).waitFor();
    expect(await page.evaluate(() => navigator.clipboard.readText())).to.equal(expected);
  });

  it("says so when the source cannot give a format", async () => {
    site.taps.source = (method) =>
      method === "getBlock" && Promise.reject(new SourceError("unsupported", "it", "has no blocks"));
    const page = await open(`tx/${txid}`);
    await page.getByLabel("Format").selectOption("gettxoutproof");
    await noticeText(page, "The source cannot answer this");
    expect(await page.getByRole("button", { name: "Download" }).isDisabled()).to.equal(true);
  });

  it("follows a transaction from unconfirmed, through the blocks that it lacks, to verified", async () => {
    const page = await open(`tx/${site.chain.pay(PAYEE, 1)}`);
    await noticeText(page, "Not in a block yet");
    await site.advance(1);
    expect(await noticeText(page, "2 more blocks needed")).to.include("1 of the 3 confirmations");
    expect(await page.getByRole("button", { name: "Relay with wallet" }).count()).to.equal(0);
    await site.advance(2);
    await noticeText(page, "Verified by the relay");
    await page.getByRole("button", { name: "Relay with wallet" }).waitFor();
  });

  it("gives the contract's reason for a refusal", async () => {
    const page = await open(`tx/${site.chain.blockAt(5).merkleRoot}?height=5`);
    expect(await noticeText(page, "Refused by the relay")).to.include("BelowCheckpoint");
    expect(await section(page, "Merkle path").innerText()).to.include("alone in its block");
  });

  it("asks for the height where the source needs one", async () => {
    site.taps.source = (method, [, height]) =>
      method === "getInclusion" && height === undefined && Promise.reject(heightNeeded("node", txid));
    const page = await open(`tx/${txid}`);
    await noticeText(page, "The block's height is needed");
    await page.keyboard.type("21\n");
    await noticeText(page, "Verified by the relay");
    expect(new URL(page.url()).hash).to.equal(`#/tx/${txid}?height=21`);
  });

  it("points at the field that is wrong, and says when a transaction is unknown", async () => {
    const page = await open("tx");
    const submit = async (id: string, height: string) => {
      await page.getByLabel("Transaction id").fill(id);
      await page.getByLabel("Block height").fill(height);
      await page.keyboard.press("Enter");
    };
    const wrong = () => page.locator("[aria-invalid]:focus").getAttribute("name");
    await submit(txid.slice(1), "");
    expect(await wrong()).to.equal("txid");
    await submit(txid, "1.5");
    expect(await wrong()).to.equal("height");
    await submit("ab".repeat(32), "");
    expect(await noticeText(page, "Not found")).to.include("ab".repeat(32));
  });

  it("shows that it is loading, names each failure of the server, and tries again", async () => {
    const gate = Promise.withResolvers<void>();
    site.taps.source = () => gate.promise;
    const page = await open(`tx/${txid}`);
    await page.getByText("Building the proof…").waitFor();
    gate.reject(new SourceError("unreachable", "node", "is down"));
    await noticeText(page, "The Bitcoin source failed");

    const failures = {
      "The server is busy": new ApiError("busy", "full"),
      "The relayer is starting": new ApiError("starting", "early"),
      "That took too long": new ApiError("timeout", "slow"),
      "Something went wrong": new TypeError("unforeseen"),
      "Verified by the relay": undefined,
    };
    for (const [title, error] of Object.entries(failures)) {
      site.taps.source = () => error && Promise.reject(error);
      await page.getByRole("button", { name: "Try again" }).click();
      await noticeText(page, title);
    }
  });
});
