import { expect } from "chai";
import { createClient, type Hex, http, parseEther, parseGwei } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { createSender, type SenderEvent, type SenderOptions } from "../../../relayer/evm/sender/sender.ts";
import { isExecutionFailure } from "../../../relayer/evm/node/errors.ts";
import { type Anvil, type AnvilClient, startAnvil } from "../../../relayer/testing/anvil.ts";
import { type RpcProxy, startRpcProxy } from "../../support/service/rpc-proxy.ts";
import { placeTarget } from "../../support/service/targets.ts";
import { rejectionOf, until } from "../../support/service/wait.ts";

const PAYEE = "0x0000000000000000000000000000000000001234";
const request = (data: Hex = "0x01") => ({ to: PAYEE, data, gas: 50_000n }) as const;

for (const [name, hardfork, type] of [
  ["with EIP-1559", "osaka", "eip1559"],
  ["without EIP-1559", "berlin", "legacy"],
]) {
  describe(`the sender, on a chain ${name}`, () => {
    let anvil: Anvil;
    let proxy: RpcProxy;
    let wallet: AnvilClient;
    let key: Hex;
    let events: SenderEvent[];

    const start = (options: Partial<SenderOptions> = {}) =>
      createSender(createClient({ account: privateKeyToAccount(key), transport: http(proxy.url, { retryCount: 0 }) }), {
        replaceAfterMs: 60_000,
        onEvent: (event) => events.push(event),
        ...options,
      });
    const nonce = (blockTag: "latest" | "pending" = "latest") =>
      wallet.getTransactionCount({ address: wallet.account.address, blockTag });
    const broadcast = (count = 1) =>
      until("it has broadcast", () => events.filter((event) => event.type !== "mined")[count - 1]);
    const mine = () => wallet.mine({ blocks: 1 });
    const byHand = (gwei: string) =>
      wallet.sendTransaction({ to: PAYEE, nonce: 0, gas: 21_000n, gasPrice: parseGwei(gwei) });

    async function setPrice(gwei: string) {
      if (type === "legacy") return wallet.setMinGasPrice({ gasPrice: parseGwei(gwei) });
      await wallet.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei(gwei) });
    }

    before(async () => {
      anvil = await startAnvil({ hardfork });
      proxy = await startRpcProxy(anvil.url);
    });
    after(() => Promise.all([anvil.stop(), proxy.down()]));

    beforeEach(async () => {
      events = [];
      proxy.intercept = () => undefined;
      key = generatePrivateKey();
      wallet = anvil.clientFor(key);
      await wallet.request({ method: "anvil_dropAllTransactions" } as never);
      await wallet.setBalance({ address: wallet.account.address, value: parseEther("1") });
      await wallet.setAutomine(true);
      await setPrice("1");
      await mine();
    });

    it("sends the chain's kind of transaction, and reports it", async () => {
      const receipt = await start().send(request());
      expect(receipt).to.include({ status: "success", type });
      expect(events.map((event) => event.type)).to.deep.equal(["sent", "mined"]);
    });

    it("pays nothing for a call that would revert", async () => {
      const to = await placeTarget(wallet, "reverting");
      expect(isExecutionFailure(await rejectionOf(start().send({ ...request(), to })))).to.equal(true);
      expect(await nonce("pending")).to.equal(0);
    });

    it("sends nothing while gas costs more than the ceiling, and offers no more than it after", async () => {
      const sender = start({ maxFeePerGas: parseGwei("30") });
      await setPrice("31");
      expect(await rejectionOf(sender.send(request()))).to.include({
        name: "SendPostponedError",
        reason: "feeCeiling",
      });
      expect(await nonce("pending")).to.equal(0);

      await setPrice("30");
      await sender.send(request());
      expect(events[0]).to.include({ maxFeePerGas: parseGwei("30") });
    });

    it("replaces a stuck transaction at its nonce with a rising fee, up to the ceiling", async () => {
      await wallet.setAutomine(false);
      const sender = start({ replaceAfterMs: 1, maxFeePerGas: parseGwei("6") });
      for (let i = 0; i < 12; i++) expect(await rejectionOf(sender.send(request()))).to.include({ reason: "stuck" });

      const offers = events.filter((event) => "maxFeePerGas" in event);
      expect(offers.length).to.be.within(3, 11);
      for (const [i, offer] of offers.slice(1).entries()) {
        expect(offer).to.include({ type: "replaced", nonce: 0 });
        expect(Number(offer.maxFeePerGas)).to.be.within(Number(offers[i].maxFeePerGas) * 1.1, 6e9);
      }
      await mine();
      await sender.settle();
      expect(events.at(-1)).to.nested.include({ type: "mined", "receipt.transactionHash": offers.at(-1)!.hash });
      expect(await nonce("pending")).to.equal(1);
    });

    it("stops raising the fee at ten times the first offer when there is no ceiling", async () => {
      await wallet.setAutomine(false);
      const sender = start({ replaceAfterMs: 1 });
      for (let i = 0; i < 15; i++) await rejectionOf(sender.send(request()));
      const cancelling = events.findIndex(({ type }) => type === "cancelling");
      const offers = events.map((event) => Number(event.maxFeePerGas ?? 0));
      expect(offers[cancelling - 1] / offers[0]).to.be.within(9, 10);
      // The empty transaction that takes its place is the last offer.
      expect(offers.length).to.equal(cancelling + 2);
    });

    it("lets what is needed now take the place of a stuck transaction", async () => {
      await wallet.setAutomine(false);
      const sender = start({ replaceAfterMs: 1 });
      await rejectionOf(sender.send(request("0x01")));
      await rejectionOf(sender.send(request("0x02")));
      await mine();
      const block = await wallet.getBlock({ includeTransactions: true });
      expect(block.transactions.map(({ input, nonce }) => [input, nonce])).to.deep.equal([["0x02", 0]]);
    });

    it("does not pay twice for a call whose stuck transaction is mined just before it is sent again", async () => {
      await wallet.setAutomine(false);
      const sender = start({ replaceAfterMs: 1 });
      await rejectionOf(sender.send(request()));
      await mine();
      expect(await rejectionOf(sender.send(request()))).to.include({ reason: "superseded" });
      expect([await nonce("pending"), events.at(-1)!.type]).to.deep.equal([1, "mined"]);
    });

    it("says so when a proxy turns its transaction away", async () => {
      const refuse = (status: number) => {
        proxy.intercept = ({ method }) =>
          method === "eth_sendRawTransaction" ? { break: { status, body: "{}" } } : undefined;
        return rejectionOf(start({ replaceAfterMs: 1 }).send(request()));
      };
      expect((await refuse(403)).message).to.include("answered with HTTP status 403");
      expect((await refuse(413)).name).to.equal("TransactionTooLargeError");
      expect(events).to.deep.equal([]);
    });

    it("sends a dropped transaction again", async () => {
      await wallet.setAutomine(false);
      const sending = start().send(request());
      const { hash } = (await broadcast()) as { hash: Hex };
      await wallet.dropTransaction({ hash });
      await until("it is back", async () => (await nonce("pending")) === 1);
      await mine();
      expect((await sending).transactionHash).to.equal(hash);
      expect(events.map((event) => event.type)).to.deep.equal(["sent", "dropped", "mined"]);
    });

    it("finds its receipt when the reply to its broadcast is lost", async () => {
      proxy.intercept = ({ method }) =>
        method === "eth_sendRawTransaction" ? { break: "reset", forward: true } : undefined;
      expect((await start().send(request())).status).to.equal("success");
      expect(await nonce()).to.equal(1);
    });

    it("does not take a malformed receipt for a revert", async () => {
      proxy.intercept = ({ method }) => (method === "eth_getTransactionReceipt" ? { result: "banana" } : undefined);
      expect(await rejectionOf(start({ replaceAfterMs: 50 }).send(request()))).to.include({ reason: "stuck" });
      expect(events.at(-1).error.message).to.include("gave a malformed reply to eth_getTransactionReceipt");
    });

    it("says so when its nonce is used elsewhere, and takes the next one after", async () => {
      await wallet.setAutomine(false);
      const sender = start();
      const sending = rejectionOf(sender.send(request()));
      const { hash } = await broadcast();
      await byHand("50");
      await mine();
      expect(await sending).to.include({
        reason: "superseded",
        message: `another transaction took nonce 0 from ${hash}`,
      });

      await wallet.setAutomine(true);
      await sender.send(request());
      expect(await nonce()).to.equal(2);
    });

    it("gives a transaction from an earlier run its time", async () => {
      await wallet.setAutomine(false);
      const hash = await byHand("5");
      const seen = proxy.calls.length;
      const sending = rejectionOf(start().send(request()));
      await until("it waits", () => proxy.calls.length > seen + 5);
      await mine();
      expect(await sending).to.include({ reason: "superseded" });
      expect((await wallet.getTransactionReceipt({ hash })).status).to.equal("success");
      expect(events).to.deep.equal([{ type: "waiting", nonce: 0 }]);
    });

    it("outbids a stuck transaction from an earlier run, whose fee it does not know", async () => {
      await wallet.setAutomine(false);
      await byHand("5");
      await rejectionOf(start({ replaceAfterMs: 1 }).send(request("0x07")));
      await mine();
      const block = await wallet.getBlock({ includeTransactions: true });
      expect(block.transactions.map(({ input, nonce }) => [input, nonce])).to.deep.equal([["0x07", 0]]);
    });

    it("goes back to a nonce that a reorg has freed", async () => {
      const sender = start();
      const id = await wallet.snapshot();
      await sender.send(request("0x01"));
      await sender.send(request("0x02"));
      await wallet.revert({ id });
      const { transactionHash: hash } = await sender.send(request("0x03"));
      expect((await wallet.getTransaction({ hash })).nonce).to.equal(0);
    });

    it("signs nothing if the block that its guard checked is reorganised away", async () => {
      const id = await wallet.snapshot();
      await byHand("5");
      const guard = {
        check: () => wallet.revert({ id }).then(mine),
        record: () => Promise.reject(new Error("signed")),
      };
      expect(await rejectionOf(start().send(request(), guard))).to.include({ reason: "superseded" });
    });

    it("broadcasts nothing that its guard could not record", async () => {
      const guard = { check: async () => {}, record: () => Promise.reject(new Error("disk full")) };
      expect((await rejectionOf(start().send(request(), guard))).message).to.equal("disk full");
      expect(await nonce("pending")).to.equal(0);
    });

    it("names the wallet when it is empty", async () => {
      await wallet.setBalance({ address: wallet.account.address, value: 1n });
      const error = await rejectionOf(start().send(request()));
      expect(error.message).to.include(`account ${wallet.account.address} has insufficient funds`);
    });

    it("uses up nonces with empty transactions", async () => {
      await start().useUpNonces(2);
      expect(await nonce()).to.equal(3);
    });

    it("signs nothing once it is told to stop", async () => {
      expect(await rejectionOf(start({ signal: AbortSignal.abort() }).send(request()))).to.include({
        reason: "stopping",
      });
      expect(await nonce("pending")).to.equal(0);
    });
  });
}
