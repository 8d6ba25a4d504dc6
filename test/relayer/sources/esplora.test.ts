import { readFileSync } from "node:fs";
import { expect } from "chai";
import { Transaction } from "bitcoinjs-lib";
import { toHex } from "../../../relayer/bitcoin/bytes.ts";
import { dataPath, describeWithData } from "../../support/shared-data.ts";
import { expectRefusal, minedChain, refOf, SCRIPT_A, SCRIPT_B, useSources } from "../../support/source-tests.ts";
import { ambiguousChain } from "../../support/stand-ins/ambiguous-chain.ts";
import { startEsplora } from "../../support/stand-ins/esplora.ts";
import { hex, realData, regtestData, sha256 } from "../../support/stand-ins/served-chain.ts";

describe("the Esplora source", () => {
  const { serve, open } = useSources();

  for (const [flavor, pages] of [
    ["electrs", 10],
    ["mempool", 7],
  ] as const) {
    it(`reads 100 headers in ${pages} pages from ${flavor}`, async () => {
      const chain = minedChain(120);
      const { source, served } = await serve((served) => startEsplora(served, { flavor }), chain);
      expect(toHex(await source.getHeaders(11, 100))).to.equal(chain.headers(11, 110));
      expect(served.requests).to.have.length(pages);
    });
  }

  it("reads pages whose length varies", async () => {
    const chain = minedChain(60);
    const { source, server } = await serve(startEsplora, chain);
    server.intercept = (_, honest) => {
      const blocks = honest().body as { height: number }[];
      return { body: blocks.slice(0, 1 + (blocks[0].height % 7)) };
    };
    expect(toHex(await source.getHeaders(3, 52))).to.equal(chain.headers(3, 54));
  });

  it("reads again when the chain reorganises between two pages", async () => {
    const chain = minedChain(40);
    const { source, server, served } = await serve(startEsplora, chain);
    server.intercept = () => void (served.requests.length === 2 && chain.reorg(25));
    expect(toHex(await source.getHeaders(1, 40))).to.equal(chain.headers(1, 40));
  });

  it("refuses a block whose fields do not give its id, or that is out of place", async () => {
    const { source, server } = await serve(startEsplora, minedChain(40));
    const change = (edit) => (server.intercept = (_, honest) => ({ body: edit(honest().body) }));

    change(([first, ...rest]) => [{ ...first, nonce: first.nonce + 1 }, ...rest]);
    await expectRefusal(source.getTip(), "invalid", "fields for block 40 that do not hash to its id");
    change((blocks) => blocks.toSpliced(3, 1));
    await expectRefusal(source.getTip(), "invalid", "gave block 36 for 37");
    change((blocks) => blocks.map((block) => ({ ...block, bits: "207fffff" })));
    await expectRefusal(source.getTip(), "invalid", "malformed list of blocks (0.bits");
    change((blocks) => (blocks[0].height === 30 ? [] : blocks));
    await expectRefusal(source.getHeaders(1, 40), "invalid", "has block 31, but gave no block 30");
  });

  it("waits out a 429, and shows an error page as a line", async () => {
    const chain = minedChain(3);
    const { source, server, served } = await serve(startEsplora, chain);
    server.intercept = () =>
      served.requests.length < 3 ? { status: 429, headers: { "retry-after": "0" } } : undefined;
    expect(await source.getTip()).to.deep.equal(refOf(chain.tip));

    server.intercept = () => ({ status: 503, body: "<html><head><title>Service Unavailable</title></head></html>" });
    await expectRefusal(source.getTip(), "unreachable", /answered HTTP 503: Service Unavailable$/);
  });

  it("says that the path is wrong when it meets the explorer's page or a 404", async () => {
    const { server } = await serve(startEsplora, minedChain(3));
    for (const url of [server.url.replace("/api", ""), `${server.url}/v2`]) {
      const source = await open(url);
      for (const ask of [() => source.getNetwork(), () => source.getTip(), () => source.getHeaders(1, 1)]) {
        expect((await expectRefusal(ask(), "unsupported", "no Esplora API")).hint).to.include("/api");
      }
    }
  });

  it("refuses a chain that is not Bitcoin's", async () => {
    const { source, server } = await serve(startEsplora, minedChain(3));
    server.intercept = () => ({ body: "14".repeat(32) });
    await expectRefusal(source.getNetwork(), "wrong-network", "14".repeat(32));
  });

  it("adds the coinbase to a branch that is ambiguous without it", async () => {
    const { data, txid, coinbase } = ambiguousChain();
    const inclusion = await (await serve(startEsplora, data)).source.getInclusion(txid);
    expect(hex(inclusion.coinbase!.rawTx)).to.equal(hex(coinbase));
    expect(inclusion.coinbase!.siblings).to.have.length(2);
  });

  describe("a script's history", () => {
    function paidChain() {
      const chain = minedChain(2);
      for (let block = 0; block < 3; block++) {
        for (let i = 0; i < 30; i++) chain.pay(SCRIPT_A, 1);
        chain.mine();
      }
      const txid = chain.pay(SCRIPT_A, 1);
      chain.mine();
      return { chain, txid };
    }

    it("is read no further back than is asked", async () => {
      const { chain, txid } = paidChain();
      const { source, served } = await serve(startEsplora, chain);
      expect((await source.findPayments([SCRIPT_A], 6, 6)).map((payment) => payment.txid)).to.deep.equal([txid]);
      expect(served.requests.filter((path) => path.includes("/scripthash/"))).to.have.length(1);
    });

    it("must not go round in circles", async () => {
      const { source, server } = await serve(startEsplora, paidChain().chain);
      let first;
      server.intercept = (_, honest) => (first ??= honest());
      await expectRefusal(source.findPayments([SCRIPT_A], 1, 6), "invalid", "repeats");
    });

    it("is not believed about what a transaction pays", async () => {
      const { source, served } = await serve((s) => startEsplora(s, { forgedScript: SCRIPT_B }), paidChain().chain);
      served.lie = "payment";
      expect(await source.findPayments([SCRIPT_B], 6, 6)).to.deep.equal([]);
      expect(served.requests.filter((path) => path.endsWith("/merkle-proof"))).to.have.length(2);
    });

    it("names the kinds that scan blocks when the server keeps none", async () => {
      const { source, server } = await serve(startEsplora, minedChain(3));
      server.intercept = () => ({ status: 405, body: "Address lookups cannot be used with bitcoind as backend." });
      expect((await expectRefusal(source.findPayments([SCRIPT_A], 1, 3), "unsupported")).hint).to.include("bitcoind");
    });
  });

  describeWithData("with mempool.space's real replies", () => {
    const real = (name: string) => readFileSync(dataPath("replies", "esplora", `mempool.space-${name}.json`), "utf8");

    it("rebuilds block 828,440's header from its fields", async () => {
      const { source, server, served } = await serve(startEsplora, realData("mainnet", 822_527, 830_592));
      server.intercept = () => ({ body: `[${real("v1-block-828440")}]` });
      expect(hex(await source.getHeaders(828_440, 1))).to.equal(hex(served.header(828_440)!));
    });

    for (const name of ["op-return-charley", "simple-legacy-p2pkh", "taproot-script-path", "whirlpool-coinjoin"]) {
      it(`finds a payment in a history that holds ${name}`, async () => {
        const reply = JSON.parse(real(`tx-${name}`));
        const transaction = Object.assign(new Transaction(), { version: reply.version, locktime: reply.locktime });
        for (const { txid, vout, sequence, scriptsig } of reply.vin) {
          transaction.addInput(Buffer.from(txid, "hex").reverse(), vout, sequence, Buffer.from(scriptsig, "hex"));
        }
        for (const { scriptpubkey, value } of reply.vout)
          transaction.addOutput(Buffer.from(scriptpubkey, "hex"), BigInt(value));

        // Its block is not at hand, so it is mined again, and that block is served at its real height.
        const chain = minedChain(0);
        chain.send(transaction.toBuffer());
        const [block] = chain.mine();
        const height = reply.status.block_height;
        const only = (bytes: Uint8Array) => (at: number) => (at === height ? bytes : undefined);
        const data = {
          ...regtestData(chain),
          tipHeight: () => height,
          header: only(block.header),
          block: only(block.raw),
        };

        const { script } = transaction.outs.at(-1)!;
        const { source, server } = await serve(startEsplora, data);
        server.intercept = ({ pathname }) =>
          pathname === `/api/scripthash/${hex(sha256(script))}/txs/chain`
            ? { body: `[${real(`tx-${name}`)}]` }
            : undefined;
        expect(await source.findPayments([script], height, height)).to.deep.equal([
          { txid: reply.txid, block: { height, hash: block.hash }, script },
        ]);
      });
    }

    it("does not take an address's summary for its history", async () => {
      const { source, server } = await serve(startEsplora, minedChain(3));
      server.intercept = () => ({ body: real("address-genesis") });
      await expectRefusal(source.findPayments([SCRIPT_A], 1, 3), "invalid", "malformed script history");
    });
  });
});
