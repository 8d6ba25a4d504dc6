import { expect } from "chai";
import { type Address, concat, encodeErrorResult, parseAbi, size, toHex } from "viem";
import { addressToScript } from "../../../../relayer/bitcoin/address.ts";
import { paymentLedgerAbi, paymentLedgerBytecode } from "../../../../relayer/evm/generated/PaymentLedger.ts";
import { startAnvil } from "../../../../relayer/testing/anvil.ts";
import { createWallet, type WalletOptions } from "../../../support/browser-wallet.ts";
import { describeInBrowser, noticeText, openPage } from "../../../support/browser.ts";
import { PAYEE, type Site, useSites } from "../../../support/site.ts";

const NO_CODE = "0x00000000000000000000000000000000000000aa";

describeInBrowser("relaying through the browser's wallet", () => {
  const createSite = useSites();
  let site: Site;
  let link: string;
  let ledger: Address;
  before(async () => {
    site = await createSite();
    const txid = site.chain.pay(PAYEE, 5_000);
    await site.advance(3);
    link = `${(await site.serve()).url}/#/tx/${txid}`;
  });
  beforeEach(async () => {
    const script = toHex(addressToScript(PAYEE, "regtest"));
    ledger = await site.deploy(paymentLedgerAbi, paymentLedgerBytecode, [site.relay, script]);
  });

  const totalPaid = () =>
    site.anvil.client.readContract({ address: ledger, abi: paymentLedgerAbi, functionName: "totalPaid" });

  async function relay(target: string, options: WalletOptions = {}, anvil = site.anvil) {
    const { calls, prepare } = createWallet(anvil, options);
    const page = await openPage(link, { prepare });
    await page.getByLabel("Target contract").fill(target);
    await page.keyboard.press("Enter");
    return { page, calls };
  }

  /** The reason shown, having checked that nothing was sent. */
  async function refusal(...args: Parameters<typeof relay>) {
    const { page, calls } = await relay(...args);
    const text = await noticeText(page, "Not relayed");
    expect(calls).to.not.include("eth_sendTransaction");
    return text;
  }

  function makeRevert(address: Address, reason: string) {
    const data = encodeErrorResult({ abi: parseAbi(["error Error(string)"]), args: [reason] });
    const length = toHex(size(data), { size: 2 });
    // codecopy(0, 12, length); revert(0, length)
    const bytecode = concat(["0x61", length, "0x600c5f3961", length, "0x5ffd", data]);
    return site.anvil.client.setCode({ address, bytecode });
  }

  it("delivers the payment, and explains why it cannot be delivered twice", async () => {
    const { page } = await relay(` ${ledger.toUpperCase()} `);
    expect(await noticeText(page, "Relayed")).to.include("The target returned 5000");
    expect(await totalPaid()).to.equal(5_000n);
    await page.getByRole("button", { name: "Relay with wallet" }).click();
    expect(await noticeText(page, "Not relayed")).to.include("already been given");
  });

  it("has a wallet on another chain switch first", async () => {
    const { page, calls } = await relay(ledger, { chainId: 1 });
    await noticeText(page, "Relayed");
    expect(calls.indexOf("wallet_switchEthereumChain")).to.be.within(0, calls.indexOf("eth_call"));
  });

  it("sends nothing if the wallet stays on another chain", async () => {
    const text = await refusal(ledger, { chainId: 1, declines: ["wallet_switchEthereumChain"] });
    expect(text).to.include("on chain 1, but the relay is on chain 31337");
  });

  it("sends nothing to another chain that has the same id", async () => {
    const other = await startAnvil();
    try {
      expect(await refusal(ledger, {}, other)).to.include(`no contract at ${site.relay}`);
    } finally {
      await other.stop();
    }
  });

  it("sends nothing to a target that has no code or would revert, and shows the reason as text", async () => {
    expect(await refusal(NO_CODE)).to.include("no contract at the target's address");
    await makeRevert(ledger, "<img src=x> closed");
    expect(await refusal(ledger)).to.equal("The call would revert: <img src=x> closed.");
  });

  it("says so when the user declines", async () => {
    const { page } = await relay(ledger, { declines: ["eth_sendTransaction"] });
    expect(await noticeText(page, "Not relayed")).to.include("declined");
    expect(await totalPaid()).to.equal(0n);
  });

  it("does not call a transaction relayed that reverted in its block", async () => {
    const beforeSend = (transaction) => ((transaction.gas = toHex(500_000)), makeRevert(ledger, "too late"));
    const { page } = await relay(ledger, { beforeSend });
    expect(await noticeText(page, "Not relayed")).to.match(/^Transaction 0x[0-9a-f]{64} reverted/);
  });

  it("takes the target from the link, refuses a mistyped one, and says when there is no wallet", async () => {
    const page = await openPage(`${link}?target=${ledger}`);
    await page.getByRole("button", { name: "Relay with wallet" }).click();
    expect(await noticeText(page, "Not relayed")).to.include("no wallet");

    const typos = { "0x1234": "40 hex digits", "0x5FbDB2315678afecb367f032d93F642f64180aa4": "checksum" };
    for (const [typo, words] of Object.entries(typos)) {
      await page.getByLabel("Target contract").fill(typo);
      await page.keyboard.press("Enter");
      await page.getByRole("alert").filter({ hasText: words }).waitFor();
    }
  });
});
