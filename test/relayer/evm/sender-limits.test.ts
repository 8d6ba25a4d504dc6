import { expect } from "chai";
import { createClient, type Hex, http, parseEther, parseGwei } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { getChainLimits } from "../../../relayer/evm/node/limits.ts";
import { quoteFees, replacementFees } from "../../../relayer/evm/sender/fees.ts";
import { sendCall } from "../../../relayer/evm/sender/send-call.ts";
import { createSender } from "../../../relayer/evm/sender/sender.ts";
import { createSend, syncRelay } from "../../../relayer/index.ts";
import { runCli } from "../../support/cli.ts";
import { feeCap, gasCap, noPendingState, sizeLimit } from "../../support/evm-nodes/layers/admission.ts";
import { chargesGasLimit, GAS_PRICE_ORACLE, GAS_PRICE_ORACLE_CODE } from "../../support/evm-nodes/layers/charges.ts";
import { type Layer, sentBy } from "../../support/evm-nodes/layers/layer.ts";
import { stubbornPool } from "../../support/evm-nodes/layers/pool.ts";
import { unknownWords } from "../../support/evm-nodes/layers/provider.ts";
import { RpcRefusal } from "../../support/evm-nodes/refusal.ts";
import { levelRelay, rejection, spendingNothing, useAnvil } from "../../support/evm.ts";
import { type RpcProxy, startRpcProxy } from "../../support/service/rpc-proxy.ts";
import { until } from "../../support/service/wait.ts";

const PAYEE = "0x0000000000000000000000000000000000001234";
const call = (bytes = 1) =>
  ({ to: PAYEE, data: `0x${"01".repeat(bytes)}` as Hex, gas: 30_000n + 50n * BigInt(bytes) }) as const;
const neverMined = ({ size }) => size > 9_000;

describe("the sender, at a chain's limits", () => {
  const anvil = useAnvil();
  const proxies: RpcProxy[] = [];
  afterEach(() => Promise.all([anvil.client.setAutomine(true), ...proxies.splice(0).map((proxy) => proxy.down())]));

  /** A new wallet, on a node with these layers. */
  async function connect(...layers: Layer[]) {
    const proxy = await startRpcProxy(anvil.url, layers);
    proxies.push(proxy);
    const key = generatePrivateKey();
    const account = privateKeyToAccount(key);
    await anvil.client.setBalance({ address: account.address, value: parseEther("10") });
    await anvil.client.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("1") });
    await anvil.client.mine({ blocks: 1 });
    const client = createClient({ account, transport: http(proxy.url, { retryCount: 0 }) });
    const nonce = (blockTag: "latest" | "pending" = "latest") =>
      anvil.client.getTransactionCount({ address: account.address, blockTag });
    return { client, proxy, nonce, direct: anvil.clientFor(key) };
  }

  /** Sends as a relayer does, round after round, until it ends in any other way than postponed. */
  async function persist(sender, request) {
    for (let rounds = 0; rounds < 30; rounds++) {
      const outcome = await sender.send(request).catch((error) => error);
      if (!["stuck", "superseded"].includes(outcome.reason)) return outcome;
    }
    return expect.fail("it is wedged");
  }

  describe("with a transaction that is never mined", () => {
    const cases = [
      ["no ceiling", [stubbornPool({ neverMined })], undefined],
      ["a ceiling near the market", [stubbornPool({ neverMined })], parseGwei("2.1")],
      ["a pool that wants twice as much", [stubbornPool({ neverMined, bump: 100n })], parseGwei("12")],
      ["unknown words", [unknownWords, stubbornPool({ neverMined, bump: 50n }), noPendingState], parseGwei("8")],
    ] as const;
    for (const [name, layers, maxFeePerGas] of cases) {
      it(`cancels it and goes on, with ${name}`, async () => {
        const { client, nonce } = await connect(...layers);
        const events = [];
        const sender = createSender(client, {
          replaceAfterMs: 60,
          maxFeePerGas,
          onEvent: (event) => events.push(event),
        });
        const error = await persist(sender, call(10_000));
        expect(error).to.include({ name: "TransactionTooLargeError", limit: "neverMined" });
        expect(error.message).to.match(/^a transaction of 10,000 bytes and 530,000 gas, 0x\w{64}, was never mined/);
        expect(events.every((event) => !(event.maxFeePerGas > maxFeePerGas!))).to.equal(true);

        const before = await nonce();
        await persist(sender, call());
        expect(await nonce()).to.be.above(before);
        expect((await getChainLimits(client)).maxBytes).to.be.within(5_000, 6_000);
      });
    }

    it("gets past one that an earlier run left at its highest fee", async () => {
      const { client } = await connect(stubbornPool({ neverMined }));
      const raw = await client.account.signTransaction({
        ...call(10_000),
        chainId: 31337,
        nonce: 0,
        gasPrice: parseGwei("40"),
      });
      await client.request({ method: "eth_sendRawTransaction", params: [raw] });
      expect(await persist(createSender(client, { replaceAfterMs: 200 }), call())).to.include({ status: "success" });
    });

    it("holds back a large one that nothing could replace under the ceiling, and sends a small one", async () => {
      const { client } = await connect();
      await anvil.client.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("10") });
      const sender = createSender(client, { replaceAfterMs: 60_000, maxFeePerGas: parseGwei("10.5") });
      const error = await rejection(sender.send(call(10_000)));
      expect([error.limit, error.hint]).to.deep.equal(["fee", "Wait for fees to fall, or raise --max-fee."]);
      expect(await sender.send(call())).to.include({ status: "success" });
    });

    it("leaves room to replace any offer for a large one, at any market under any ceiling", () => {
      for (const ceiling of [10n ** 3n, 10n ** 9n]) {
        for (let base = 0n; base <= 90n; base += 5n) {
          for (const tip of [0n, ceiling / 100n, ceiling]) {
            const baseFee = (base * ceiling) / 100n;
            const quote = quoteFees({ type: "eip1559", baseFee, nextBaseFee: baseFee, tip }, ceiling, true);
            const highest = { max: quote.toEnter, tip: quote.toEnter };
            expect(quote.fees.max >= baseFee && quote.toReplace <= quote.toEnter).to.equal(true);
            expect(replacementFees(highest, quote, quote.toCancel)).not.to.equal(undefined);
          }
        }
      }
    });

    it("names its own limit, and not --max-fee, when that is what it hits", async () => {
      const greedy: Layer = (it) =>
        sentBy(it) ? Promise.reject(new RpcRefusal(-32000, "transaction underpriced")) : it.pass();
      const { client } = await connect(greedy);
      const { reason, message, hint } = await rejection(createSender(client, { replaceAfterMs: 60_000 }).send(call()));
      expect(reason).to.equal("feeCeiling");
      expect(message + hint)
        .to.include("at the price which the node quotes")
        .and.not.to.include("--max-fee");
    });

    it("uses up a nonce of an EIP-7702 account that refuses transfers", async () => {
      const { client, nonce } = await connect();
      await anvil.client.setCode({ address: `0x${"77".repeat(20)}`, bytecode: "0x5f5ffd" });
      await anvil.client.setCode({ address: client.account.address, bytecode: `0xef0100${"77".repeat(20)}` });
      await createSender(client, { replaceAfterMs: 60_000 }).useUpNonces(0);
      expect(await nonce()).to.equal(1);
    });
  });

  describe("with a transaction that is refused", () => {
    const refusals = {
      "too dear": () => [feeCap(parseEther("0.002"))],
      "too much gas": () => [gasCap(1_200_000n)],
      "too much gas, in unknown words": () => [unknownWords, gasCap(1_200_000n)],
      "never mined": () => [stubbornPool({ neverMined: ({ size }) => size > 2_000 })],
    };
    for (const [name, layers] of Object.entries(refusals)) {
      it(`makes a batch smaller that is ${name}`, async () => {
        const { relay, source } = await levelRelay(anvil, "full");
        source.mine(30);
        const { client } = await connect(...layers());
        const result = await syncRelay(client, { relay, source, send: createSend(client, { replaceAfterMs: 60 }) });
        expect(result).to.include({ height: 50, submitted: 30 });
        expect(result.transactions).to.be.within(2, 4);
      });
    }

    it("gives the size of what cannot get smaller", async () => {
      const { client } = await connect(sizeLimit(5_000));
      const error = await rejection(sendCall(client, call(6_000)));
      expect(error).to.include({ name: "TransactionTooLargeError", limit: "bytes" });
      expect(error.message).to.match(
        /^a transaction of 6,000 bytes and [\d,]+ gas at .* more than the chain takes: oversized data$/,
      );
    });

    it("drops the spare gas and fee of a single call that is just too much", async () => {
      const { client } = await connect(gasCap(262_000n + 3_000n), feeCap(265_000n * parseGwei("2.5")));
      expect(await sendCall(client, call(6_000))).to.include({ status: "success" });
    });
  });

  describe("once a transaction may be out", () => {
    it("follows it through a refusal in unknown words and a failing node, and pays once", async () => {
      let failures = 0;
      const { client, nonce } = await connect(async (it) => {
        if (failures-- > 0) throw new RpcRefusal(-32077, "kaputt");
        const result = await it.pass();
        if (!sentBy(it)) return result;
        failures = 20;
        throw new RpcRefusal(-32077, "kaputt");
      });
      await sendCall(client, { ...call(), value: 5n });
      expect(await nonce("pending")).to.equal(1);
    });

    it("finds it by its nonce when the node refuses it in unknown words and does not show it", async () => {
      const { client, nonce } = await connect(async (it) => {
        const result = it.method === "eth_getTransactionByHash" ? null : await it.pass();
        if (sentBy(it)) throw new RpcRefusal(-32077, "kaputt");
        return result;
      });
      expect(await createSend(client)(call())).to.include({ status: "success" });
      expect(await nonce("pending")).to.equal(1);
    });

    it("does not take a slow receipt for another's transaction", async () => {
      let hidden = 5;
      const { client, nonce } = await connect(async ({ method, pass }) =>
        method === "eth_getTransactionReceipt" && hidden-- > 0 ? null : pass(),
      );
      await sendCall(client, call());
      expect(await nonce("pending")).to.equal(1);
    });

    it("names it when the time is up, and gives its receipt to a second try", async () => {
      const { client, nonce } = await connect();
      await anvil.client.setAutomine(false);
      const send = createSend(client, { replaceAfterMs: 30, timeoutMs: 1 });
      const { name, transactionHash } = await rejection(send(call()));
      expect(name).to.equal("TransactionUnconfirmedError");
      await anvil.client.mine({ blocks: 1 });
      expect(await send(call())).to.include({ transactionHash });
      expect(await nonce("pending")).to.equal(1);
    });
  });

  describe("as the SDK's default", () => {
    for (const layers of [[], [noPendingState]]) {
      it(`queues behind the account's own transaction, ${layers.length > 0 ? "even with no" : "with a"} pending state`, async () => {
        const { client, direct, nonce } = await connect(...layers);
        await anvil.client.setAutomine(false);
        const hash = await direct.sendTransaction({ to: PAYEE, gas: 21_000n, gasPrice: parseGwei("4") });
        const sending = createSend(client)(call());
        await until("both are pending", async () => (await nonce("pending")) === 2);
        await anvil.client.mine({ blocks: 1 });
        await sending;
        expect(await anvil.client.getTransactionReceipt({ hash })).to.include({ status: "success" });
      });
    }

    it("refuses options that make no sense", () => {
      for (const options of [{ maxFeePerGas: 20 }, { maxFeePerGas: 0n }, { replaceAfterMs: -1 }, { timeoutMs: NaN }]) {
        expect(() => createSend(anvil.client, options)).to.throw(`${Object.keys(options)[0]} must be`);
      }
    });

    it("sends calls that overlap", async () => {
      const { client, nonce } = await connect();
      await Promise.all([1, 2, 3].map((bytes) => sendCall(client, call(bytes))));
      expect(await nonce()).to.equal(3);
    });

    it("leaves the signing to a node that holds the account", async () => {
      const client = createClient({ account: anvil.client.account.address, transport: http(anvil.url) });
      expect(await sendCall(client, call())).to.include({ status: "success" });
    });
  });

  describe("where a transaction costs more than the gas that it uses", () => {
    it("learns from one receipt that the limit is charged, and then names little more than it needs", async () => {
      const { relay, source } = await levelRelay(anvil, "lite");
      source.mine(3);
      const { client } = await connect(chargesGasLimit());
      const first = await syncRelay(client, { relay, source, to: 22 });
      const { gasUsed } = await syncRelay(client, { relay, source });
      expect([first.gasUsed > 150_000n, gasUsed < 55_000n]).to.deep.equal([true, true]);
    });

    it("counts a rollup's fee for data against the balance", async () => {
      const { client } = await connect();
      await anvil.client.setCode({ address: GAS_PRICE_ORACLE, bytecode: GAS_PRICE_ORACLE_CODE });
      // Enough for the gas at the first offer, and for nothing else.
      await anvil.client.setBalance({ address: client.account.address, value: 32_500n * parseGwei("2.2") });
      const error = await rejection(createSend(client)(call(50))).finally(() =>
        anvil.client.setCode({ address: GAS_PRICE_ORACLE, bytecode: "0x" }),
      );
      expect(error.message).to.match(/insufficient funds: .* of which 0\.0000\d+ is the fee for its data$/);
    });
  });

  it("obeys --max-fee in a command", async () => {
    const { relay } = await levelRelay(anvil, "lite");
    const env = {
      BTC_RELAY_RPC: anvil.url,
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0],
      BTC_RELAY_ADDRESS: relay.address,
    };
    await anvil.client.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei("5") });
    const refused = await spendingNothing(anvil, () => runCli(["deploy-requests", "--max-fee", "4"], env));
    expect([refused.code, refused.stderr.split("\n")[0]]).to.deep.equal([
      1,
      "error: gas costs 5 gwei, and the fee ceiling is 4 gwei",
    ]);

    const { transactionHash: hash } = JSON.parse(
      (await runCli(["deploy-requests", "--max-fee", "5.5", "--json"], env)).stdout,
    );
    expect((await anvil.client.getTransaction({ hash })).maxFeePerGas).to.equal(parseGwei("5.5"));
  });
});
