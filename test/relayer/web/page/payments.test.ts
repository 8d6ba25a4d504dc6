import { expect } from "chai";
import { paymentRecords } from "../../../../relayer/service/payments/view.ts";
import { openStore, type Store } from "../../../../relayer/service/store/open.ts";
import { describeInBrowser, noticeText, openPage, section } from "../../../support/browser.ts";
import { useScratch } from "../../../support/scratch.ts";
import { PAYEE, type Site, useSites } from "../../../support/site.ts";

const TARGET = "0xe7f1725E7734CE288F8367e1Bb143E90bb3F0512";
const SECRET = "hunter2hunter2";

describe("payments on the page and its API", () => {
  const createSite = useSites();
  const save = useScratch();
  let site: Site;
  let store: Store;
  let txid: string;
  const serve = (isListed: boolean) =>
    site.serve({ payments: () => paymentRecords(store, isListed), secrets: [SECRET] });

  before(async () => {
    site = await createSite();
    txid = site.chain.pay(PAYEE, 1234);
    await site.advance(3);
    store = await openStore(`${save("any", "")}-state`, "edit");
    const { height, hash, time } = site.chain.blockAt(21);
    const found = { target: TARGET, address: PAYEE, amount: 1234, block: { height, hash, time } };
    store.db.transaction(() => {
      for (let i = 0; i < 60; i++) store.payments.found({ ...found, txid: String(i).padStart(64, "0") });
      store.payments.found({ ...found, txid });
    });
    store.payments.apply(
      { txid, target: TARGET },
      { type: "failed", reason: `<b>no</b> ${SECRET}`, until: 0, maxAttempts: 1 },
    );
  });
  after(() => store.close());

  it("shows one transaction's delivery, without secrets, but no list unless that is allowed", async () => {
    const { get } = await serve(false);
    const { body } = await get(`/api/payments/0x${txid.toUpperCase()}`);
    expect(body.payments[0]).to.include({
      txid,
      target: TARGET,
      status: "parked",
      amount: 1234,
      error: "<b>no</b> ***",
    });
    for (const path of ["/api/payments", "/api/payments?status=parked"]) {
      const refused = await get(path);
      expect([refused.status, refused.body.error.code]).to.deep.equal([403, "not_listed"]);
    }
    expect((await get("/api/status")).body.listsPayments).to.equal(false);
  });

  it("tracks none without a relayer", async () => {
    const { get } = await site.serve();
    expect((await get(`/api/payments/${txid}`)).body).to.deep.equal({ tracked: false, payments: [], next: null });
  });

  it("lists them by pages and by status, and refuses bad input", async () => {
    const { get } = await serve(true);
    const first = (await get("/api/payments")).body;
    const second = (await get(`/api/payments?before=${first.next}`)).body;
    expect([first.payments[0].txid, first.payments.length, second.payments.length, second.next]).to.deep.equal([
      txid,
      50,
      11,
      null,
    ]);
    expect((await get("/api/payments?status=Parked")).body.payments).to.have.length(1);
    for (const path of ["?status=gone", "?before=1", "/abc"])
      expect((await get(`/api/payments${path}`)).status).to.equal(400);
  });

  describeInBrowser("in a browser", () => {
    it("leads from the status to the list and to a delivery, which it keeps up to date", async () => {
      const page = await openPage((await serve(true)).url);
      await page.getByRole("link", { name: "See payments" }).click();
      await page.getByRole("link", { name: "Older" }).waitFor();
      await page.getByRole("link", { name: "Parked" }).click();
      await page.getByRole("link", { name: txid.slice(0, 8) }).click();
      await noticeText(page, "Parked");
      expect(await section(page, "Delivery").innerText())
        .to.include(TARGET)
        .and.include("<b>no</b> ***");

      const transactionHash = `0x${"e1".repeat(32)}`;
      store.payments.apply(
        { txid, target: TARGET },
        { type: "delivered", delivery: { blockNumber: 1, transactionHash } },
      );
      await section(page, "Delivery").getByText(transactionHash).waitFor();
    });

    it("says so where the list is not allowed", async () => {
      const page = await openPage(`${(await serve(false)).url}/#/payments`);
      expect(await noticeText(page, "Payments are not listed here")).to.include("--list-payments");
    });
  });
});
