import { expect } from "chai";
import { runCli } from "../../support/cli.ts";
import { useAnvil } from "../../support/evm.ts";
import { useScratch } from "../../support/scratch.ts";
import { minedChain, SCRIPT_A, useSources } from "../../support/source-tests.ts";
import { type BitcoindOptions, startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { startBlockDn } from "../../support/stand-ins/blockdn.ts";
import { startEsplora } from "../../support/stand-ins/esplora.ts";

const KEY = "t-64f0=c1:d2e3";

describe("the command line's sources", () => {
  const { serve } = useSources();
  const anvil = useAnvil();
  const save = useScratch();
  const startNode = (options: BitcoindOptions, chain = minedChain(3)) =>
    serve((served) => startBitcoind(served, options), chain);

  describe("with a key in a header", () => {
    it("take it from a flag, a variable or the config file, as it is pasted", async () => {
      const { server } = await startNode({ apiKey: KEY });
      const header = ["header", 2, "--source", server.url];
      expect((await runCli(header)).stderr).to.include("--source-header");
      expect((await runCli([...header, "--source-header", "x-api-key: wrong"])).stderr).to.include("refused the key");
      for (const [flags, env] of [
        [["--source-header", `X-API-Key:${KEY}`]],
        [[], { BTC_RELAY_SOURCE_HEADER: `accept: a, b\r\n "x-api-key: \u200b${KEY}"\n` }],
        [["--config", save("key.toml", `source-header = "127.0.0.1 = x-api-key: ${KEY} "`)]],
      ]) {
        expect(await runCli([...header, ...flags], env)).to.include({ code: 0, stderr: "" });
      }
    });

    it("send it to one host and port only", async () => {
      const chain = minedChain(3);
      const servers = [await startNode({}, chain), await serve(startEsplora, chain), await serve(startBlockDn, chain)];
      const sources = servers.flatMap(({ server }) => ["--source", server.url]);
      const run = (header: string) => runCli(["header", 2, ...sources, "--source-header", header]);
      const receivers = new Set<number>();
      for (const [i, { server }] of servers.entries()) {
        server.intercept = (_url, _honest, { headers }) => void (headers["x-key"] === KEY && receivers.add(i));
      }

      expect((await run(`x-key: ${KEY}`)).stderr).to.include("the header x-key could be for any of");
      expect((await run(`127.0.0.1=x-key: ${KEY}`)).stderr).to.include("could be for any of");
      expect((await run(`localhost=x-key: ${KEY}`)).stderr).to.include("is for no source");
      expect(receivers).to.be.empty;
      for (const [i, { server }] of servers.entries()) {
        expect((await run(`${new URL(server.url).host}=x-key: ${KEY}`)).code).to.equal(0);
        expect([...receivers]).to.deep.equal([i]);
        receivers.clear();
      }
    });

    it("never show it, though the server echoes it or it is malformed", async () => {
      const { server } = await startNode({});
      const run = (header: string) =>
        runCli(["header", 2, "--debug", "--source", server.url, "--source-header", header]);
      for (const reply of [
        { status: 403, body: `bad ${KEY}` },
        { body: { error: { code: 1, message: `bad ${KEY}` } } },
      ]) {
        server.intercept = () => reply;
        expect((await run(`Authorization: Bearer ${KEY}`)).stderr)
          .to.include("bad ***")
          .and.not.include(KEY);
      }
      for (const header of ["c1d2e3f4", "x-key: c1d2e3f4\nx: y", "x-key: c1d2e3f4é", "host: c1d2e3f4", "x-key:"]) {
        const { code, stderr } = await run(header);
        expect(code).to.equal(2);
        expect(stderr).to.include("--source-header must be NAME: VALUE").and.not.include("c1d2e3f4");
      }
    });
  });

  it("in their initial download are refused by deploy, and named by the other commands", async () => {
    const chain = minedChain(20);
    const txid = chain.pay(SCRIPT_A, 1);
    chain.mine(10);
    const options: BitcoindOptions = { headersAhead: 500 };
    const { server } = await startNode(options, chain);
    const env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0], BTC_RELAY_SOURCE: server.url };
    const words = "is still in its initial block download, at block 30 of 530";

    const before = await anvil.client.getBlockNumber({ cacheTime: 0 });
    const refused = await runCli(["deploy"], env);
    expect(refused.code).to.equal(1);
    expect(refused.stderr)
      .to.match(/^error: /)
      .and.include(words);
    expect(await anvil.client.getBlockNumber({ cacheTime: 0 })).to.equal(before);

    options.headersAhead = undefined;
    const { address } = (await runCli(["deploy", "--kind", "lite", "--json"], env)).json;
    options.headersAhead = 500;
    for (const command of [["sync"], ["status"], ["prove", txid], ["verify", txid], ["header", 25]]) {
      const { code, stderr } = await runCli([...command, "--relay", address], env);
      expect(stderr, command[0])
        .to.match(/^warning: /)
        .and.include(words);
      expect(code).to.equal(0);
    }
  });
});
