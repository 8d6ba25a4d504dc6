import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { generatePrivateKey } from "viem/accounts";
import { runCli } from "../../support/cli.ts";
import { deployLedger, levelRelay, PAYEE, spendingNothing, useAnvil } from "../../support/evm.ts";
import { useScratch } from "../../support/scratch.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { flip, regtestData, ServedChain } from "../../support/stand-ins/served-chain.ts";
import { listen, sendReply } from "../../support/stand-ins/server.ts";

const TESTNET = `file:${fileURLToPath(new URL("../../../fixtures/testnet3", import.meta.url))}`;
const TOKEN = "s3cr3tT0k3n";

describe("bad input", () => {
  const anvil = useAnvil();
  const save = useScratch();
  let chain, served, bitcoind, env, target, txid;

  // The relay is at 22, the source at 30, and the payment in 21.
  before(async () => {
    const { source, relay, sync } = await levelRelay(anvil, "full");
    chain = source;
    txid = chain.pay(PAYEE, 1000);
    chain.mine(10);
    await sync({ to: 22 });
    target = (await deployLedger(anvil, relay.address)).address;
    served = new ServedChain(regtestData(chain));
    bitcoind = await startBitcoind(served);
    env = {
      BTC_RELAY_RPC: anvil.url,
      BTC_RELAY_ADDRESS: relay.address,
      BTC_RELAY_SOURCE: bitcoind.url,
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0],
    };
  });
  afterEach(() => (bitcoind.intercept = undefined));
  after(() => bitcoind.close());

  /** One message, perhaps with a hint; no result, no secret and no gas. */
  async function expectRefusal(args, message: RegExp, { code = 1, ...more }: Record<string, unknown> = {}) {
    const result = await spendingNothing(anvil, () => runCli([...args, "--json"], { ...env, ...more }));
    expect(result.stderr)
      .to.match(/^error: [^\n]+\n( {2}[^\n]+\n)?$/)
      .and.to.match(message);
    expect(result.stderr).not.to.match(
      new RegExp(`not expected|password@127|${TOKEN}|${anvil.privateKeys[0].slice(2)}`),
    );
    expect(result).to.include({ code, stdout: "" });
  }

  /** The port of a server of ours that has just gone. */
  async function closedPort() {
    const server = await listen(createServer());
    await server.close();
    return server.port;
  }

  async function withRpc(reply, test: (url: string) => Promise<void>) {
    const server = await listen(createServer((request, response) => sendReply(response, reply(request.url))));
    await test(`http://127.0.0.1:${server.port}/v3/${TOKEN}`).finally(server.close);
  }

  /** Changes bitcoind's answers, alone or in a batch. */
  const answerWith = (change) => {
    bitcoind.intercept = (_, honest) => {
      const { body } = honest();
      return { body: Array.isArray(body) ? body.map(change) : change(body) };
    };
  };

  it("a source of another network", async () => {
    for (const command of [["sync"], ["status"], ["verify", txid]]) {
      await expectRefusal([...command, "--source", TESTNET], /is on testnet3, but relay 0x\w{40} follows regtest/);
    }
  });

  it("a --network that the relay or the source does not follow", async () => {
    await expectRefusal(["sync", "--network", "mainnet"], /--network is mainnet, but relay \w+ follows regtest/, {
      code: 2,
    });
    await expectRefusal(["deploy", "--network", "mainnet"], /regtest.*mainnet/);
  });

  it("an address with no relay", async () => {
    await expectRefusal(["sync", "--relay", anvil.client.account.address], /there is no relay at 0xf39F/);
    await expectRefusal(["status", "--relay", target], /is not a relay/);
  });

  it("an EVM node that is down", async () => {
    const rpc = `http://user:${TOKEN}@127.0.0.1:${await closedPort()}/${TOKEN}?key=${TOKEN}`;
    await expectRefusal(
      ["deploy", "--rpc", rpc],
      /the EVM node at http:\/\/127.0.0.1:\d+\/\*\*\* cannot be reached \(ECONNREFUSED\)/,
    );
    expect((await runCli(["status", "--rpc", rpc, "--debug"], env)).stderr)
      .to.include("fetch failed")
      .and.not.include(TOKEN);
  });

  it("an EVM node that refuses the token, or is a web page", async () => {
    await withRpc(
      () => ({ status: 401 }),
      (rpc) => expectRefusal(["sync", "--rpc", rpc], /answered with HTTP status 401/),
    );
    await withRpc(
      () => ({ body: "<html>" }),
      (rpc) => expectRefusal(["sync", "--rpc", rpc], /did not answer with JSON/),
    );
    await withRpc(
      (path) => ({ body: { jsonrpc: "2.0", id: 1, error: { code: -32002, message: `\x1b[31mno project\n${path}` } } }),
      (rpc) => expectRefusal(["sync", "--rpc", rpc], /failed: \[31mno project \/v3\/\*\*\*/),
    );
    for (const body of [{}, { jsonrpc: "2.0", id: 1, result: null }, { jsonrpc: "2.0", id: 1, result: "garbage" }]) {
      for (const command of ["sync", "deploy"]) {
        await withRpc(
          () => ({ body }),
          (rpc) => expectRefusal([command, "--rpc", rpc], /the EVM node at .* gave a malformed reply/),
        );
      }
    }
  });

  it("a Bitcoin node that is down", async () => {
    await expectRefusal(
      ["sync", "--source", `http://user:${TOKEN}@127.0.0.1:${await closedPort()}`],
      /127.0.0.1:\d+ .*(reach|refus)/,
    );
  });

  it("a Bitcoin node that is still starting", async () => {
    answerWith(({ id }) => ({ jsonrpc: "2.0", id, error: { code: -28, message: "Loading block index…" } }));
    await expectRefusal(["sync"], /is still starting: Loading block index/);
  });

  it("a wrong password", async () => {
    await expectRefusal(["sync", "--source", bitcoind.url.replace("password", TOKEN)], /refused .*(login|password)/);
  });

  it("no key, and an empty wallet", async () => {
    await expectRefusal(["sync"], /has no key/, { BTC_RELAY_PRIVATE_KEY: "", code: 2 });
    for (const command of ["sync", "deploy"]) {
      await expectRefusal([command], /account 0x\w{40} has insufficient funds/, {
        BTC_RELAY_PRIVATE_KEY: generatePrivateKey(),
      });
    }
  });

  it("an unknown transaction", async () => {
    await expectRefusal(["relay", "ab".repeat(32), "--target", target], /has no transaction (ab){32}/);
    await expectRefusal(["prove", txid, "--height", 22], /has no transaction \w+ in block 22/);
  });

  it("an unconfirmed transaction", async () => {
    served.mempool.set("cd".repeat(32), new Uint8Array());
    await expectRefusal(["relay", "cd".repeat(32), "--target", target], /unconfirmed/);
  });

  it("a transaction that is too shallow", async () => {
    for (const command of [
      ["verify", txid],
      ["relay", txid, "--target", target],
    ]) {
      await expectRefusal(command, /has 2 of 6 confirmations on the relay, and needs 4 more blocks/);
    }
    await expectRefusal(["verify", chain.blockAt(25).merkleRoot], /above the relay's tip, 22, and needs 8 more blocks/);
  });

  it("a pruned block", async () => {
    const isBlock = ({ result }) => typeof result === "string" && result.length > 160;
    const pruned = { code: -1, message: "Block not available (pruned data)" };
    answerWith((reply) => (isBlock(reply) ? { jsonrpc: "2.0", id: reply.id, error: pruned } : reply));
    await expectRefusal(["relay", txid, "--height", 21, "--target", target], /has pruned block 21/);
  });

  it("a header file that is cut short", async () => {
    const file = save("short.bin", (await chain.getHeaders(0, 31)).subarray(0, -7));
    await expectRefusal(["sync", "--source", `file:${file}`], /cut short.* 30\b|\b30\b.*cut short/);
  });

  it("a header file that does not link", async () => {
    const file = save("broken.bin", flip(await chain.getHeaders(0, 31), 27 * 80 + 10));
    await expectRefusal(["sync", "--source", `file:${file}`], /\b27\b/);
  });

  it("a header that breaks a rule", async () => {
    const fork = chain.fork();
    fork.mine(1, { time: chain.blockAt(1).time });
    const file = save("invalid.bin", await fork.getHeaders(0, 32));
    await expectRefusal(["sync", "--source", `file:${file}`], /header 31 has time .* \(TimeTooOld\)/);
  });

  it("a proof file that is missing or is no proof", async () => {
    await expectRefusal(["verify", "--proof", `${save("x", "")}.json`], /there is no such file/);
    await expectRefusal(["verify", "--proof", save("cut.json", '{"proof": {"hei')], /not valid JSON/);
  });
});
