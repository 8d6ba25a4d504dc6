import { readFileSync } from "node:fs";
import { expect } from "chai";
import { Transaction } from "bitcoinjs-lib";
import { toHex } from "../../../relayer/bitcoin/bytes.ts";
import { proveCandidate } from "../../../relayer/sources/indexed.ts";
import { dataPath, describeWithData, recordedLines } from "../../support/shared-data.ts";
import { expectRefusal, minedChain, refOf, SCRIPT_A, SCRIPT_B, useSources } from "../../support/source-tests.ts";
import { ambiguousChain } from "../../support/stand-ins/ambiguous-chain.ts";
import { startEsplora } from "../../support/stand-ins/esplora.ts";
import { hex, realData, sha256 } from "../../support/stand-ins/served-chain.ts";

const FAILURES = [
  ...[302, 400, 401, 403, 404, 413, 500, 503].map((status) => ({ status })),
  { body: "<!doctype html><title>Explorer</title>" },
  { body: { error: "no" } },
];

describe("the Esplora source", () => {
  const { serve, open } = useSources();

  for (const [flavor, requests] of [
    ["electrs", 10],
    ["mempool", 8],
  ] as const) {
    it(`reads 100 headers in ${requests} requests from ${flavor}`, async () => {
      const chain = minedChain(120);
      const { source, served } = await serve((served) => startEsplora(served, { flavor }), chain);
      expect(toHex(await source.getHeaders(11, 100))).to.equal(chain.headers(11, 110));
      expect(served.requests).to.have.length(requests);
    });
  }

  it("reads the main chain from a mempool that still lists the blocks which a reorg has replaced", async () => {
    const chain = minedChain(40);
    const staleHeaders = new Map(Array.from({ length: 20 }, (_, i) => [21 + i, chain.blockAt(21 + i).header]));
    const { source, served } = await serve(
      (served) => startEsplora(served, { flavor: "mempool", staleHeaders }),
      chain,
    );
    chain.reorg(20);
    expect(chain.tip.height).to.equal(41);

    for (const [from, last] of [
      [1, 41],
      [20, 21],
      [30, 30],
      [35, 40],
    ]) {
      expect(toHex(await source.getHeaders(from, last - from + 1))).to.equal(chain.headers(from, last));
    }
    served.lag = 1;
    expect(await source.getTip()).to.deep.equal(refOf(chain.blockAt(40)));
  });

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

  it("takes the other route when an optional one fails, in whatever way", async () => {
    const chain = minedChain(3);
    const txid = chain.pay(SCRIPT_A, 1);
    chain.mine(2);
    const { server } = await serve(startEsplora, chain);
    const optional = /merkle-proof$|\/hex$|\/block-height\/|\/block\/\w+$|\/blocks\/[6-9]$/;
    for (const reply of FAILURES) {
      server.intercept = ({ pathname }) => (optional.test(pathname) ? reply : undefined);
      const source = await open(server.url);
      expect(await source.getNetwork()).to.equal("regtest");
      expect(toHex(await source.getHeaders(2, 7))).to.equal(chain.headers(2));
      expect(await source.getInclusion(txid)).to.deep.equal(await chain.getInclusion(txid));
      expect(await source.getInclusion(txid, 4)).to.deep.equal(await chain.getInclusion(txid));
    }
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

    const historyOf = async (source, from = 1) => (await source.readHistories([{ script: SCRIPT_A, from }]))[0];
    const pagesRead = ({ requests }) => requests.filter((path) => path.includes("/scripthash/")).length;

    it("is read no further back than is asked", async () => {
      const { chain, txid } = paidChain();
      const { source, served } = await serve(startEsplora, chain);
      expect((await historyOf(source, 6)).candidates).to.deep.equal([{ txid, height: 6, blockHash: chain.tip.hash }]);
      expect(pagesRead(served)).to.equal(1);
    });

    it("is placed by block hash when mempool states heights that are too low", async () => {
      const { chain, txid } = paidChain();
      const { source } = await serve((s) => startEsplora(s, { flavor: "mempool", pollerLag: 2 }), chain);
      const { candidates } = await historyOf(source, 4);
      expect(candidates).to.have.length(61);
      expect(candidates.at(-1)).to.include({ txid, height: 4 });
      expect(candidates[0]).to.include({ height: 2 });
      expect(await proveCandidate(source, candidates[0])).to.include({ height: 4 });
      expect(await source.getInclusion(candidates[0].txid)).to.include({ height: 4 });
    });

    it("may come in pages that overlap, but must not go round in circles", async () => {
      const { source, server } = await serve(startEsplora, paidChain().chain);
      let last = [];
      server.intercept = (_, honest) => ({
        body: (last = honest().body.length ? [...last.slice(-1), ...honest().body] : []),
      });
      expect((await historyOf(source)).candidates).to.have.length(91);

      let first;
      server.intercept = (_, honest) => (first ??= honest());
      expect((await historyOf(source)).error.message).to.include("repeats a page");
    });

    it("is read by the other route when one fails, in whatever way", async () => {
      const { server } = await serve((s) => startEsplora(s, { flavor: "mempool" }), paidChain().chain);
      for (const reply of FAILURES) {
        server.intercept = ({ pathname }) => (pathname.includes("/txs/chain") ? reply : undefined);
        expect((await historyOf(await open(server.url))).candidates).to.have.length(91);
      }
    });

    it("is not asked for each script in turn once the server is down", async () => {
      const { source, served } = await serve(startEsplora, minedChain(3));
      served.fault = "hangup";
      const answers = await source.readHistories(Array(200).fill({ script: SCRIPT_A, from: 1 }));
      expect(answers.filter(({ error }) => error.kind === "unreachable")).to.have.length(200);
      expect(pagesRead(served)).to.be.below(40);
    });

    it("is used to find payments only far below the tip, and not if it fails", async () => {
      const { chain, txid } = paidChain();
      chain.mine(150);
      const late = chain.pay(SCRIPT_A, 1);
      chain.mine();
      const { source, server, served } = await serve(startEsplora, chain);
      const oldBlock = `/api/block/${chain.blockAt(6).hash}/raw`;
      served.indexLag = 5;
      expect((await source.findPayments([SCRIPT_A], 6, 157)).map(({ txid }) => txid)).to.deep.equal([txid, late]);
      expect(served.requests).to.not.include(oldBlock);

      server.intercept = ({ pathname }) => (pathname.includes("/scripthash/") ? { status: 500 } : undefined);
      expect((await source.findPayments([SCRIPT_A], 6, 6)).map(({ txid }) => txid)).to.deep.equal([txid]);
      expect(served.requests).to.include(oldBlock);
    });

    it("stands in for blocks that the server does not serve, but is not believed about what is paid", async () => {
      const { chain, txid } = paidChain();
      const { source, server, served } = await serve((s) => startEsplora(s, { forgedScript: SCRIPT_B }), chain);
      server.intercept = ({ pathname }) => (pathname.endsWith("/raw") ? { status: 403 } : undefined);
      expect(await source.servesBlocks()).to.equal(false);
      expect((await source.findPayments([SCRIPT_A], 6, 6)).map(({ txid }) => txid)).to.deep.equal([txid]);

      served.lie = "payment";
      served.requests.length = 0;
      expect(await source.findPayments([SCRIPT_B], 6, 6)).to.deep.equal([]);
      expect(served.requests.filter((path) => path.endsWith("/merkle-proof"))).to.have.length(2);
    });

    it("names the kinds that scan blocks when the server keeps none", async () => {
      const { source } = await serve((s) => startEsplora(s, { flavor: "mempool-core" }), minedChain(3));
      const { error } = await historyOf(source);
      expect(error).to.include({ kind: "unsupported" });
      expect(error.hint).to.include("bitcoind");
    });
  });

  describeWithData("with the recorded replies of mempool's own back end", () => {
    const TXID = "a50ea5bd6ec3a5fa0fb241283e3c6a5703ac026550d73b5d51d53646e3deb630";
    const SCRIPT = Buffer.from("0014692c5451f8142e280fa564e7d65a727ae7b259a2", "hex");

    async function replay(backend: string) {
      const replies = recordedLines("mempool", "mempool-3.3.1").filter((reply) => reply.backend === backend);
      const { source, server } = await serve((s) => startEsplora(s, { flavor: "mempool" }), minedChain(1));
      server.intercept = ({ pathname, search }) => replies.find(({ path }) => `/api${path}` === pathname + search);
      return source;
    }

    it("ends a history of one transaction, which mempool gives again as the next page", async () => {
      const [{ candidates }] = await (await replay("electrum")).readHistories([{ script: SCRIPT, from: 1 }]);
      expect(candidates).to.have.length(1);
      expect(candidates[0]).to.include({ txid: TXID, height: 3714 });
    });

    it("has no index with only Core behind it", async () => {
      const [{ error }] = await (await replay("none")).readHistories([{ script: SCRIPT, from: 1 }]);
      expect(error.message).to.include("has no index of scripts");
    });

    for (const backend of ["electrum", "none"]) {
      it(`takes HTTP 500 for a proof as no verdict on the txid, with back end ${backend}`, async () => {
        await expectRefusal((await replay(backend)).getInclusion("ab".repeat(32)), "not-found", "has no transaction");
      });
    }
  });

  describeWithData("with mempool.space's real replies", () => {
    const real = (name: string) => readFileSync(dataPath("replies", "esplora", `mempool.space-${name}.json`), "utf8");

    it("rebuilds block 828,440's header from its fields", async () => {
      const { source, server, served } = await serve(startEsplora, realData("mainnet", 822_527, 830_592));
      const body = `[${real("v1-block-828440")}]`;
      server.intercept = () => ({ body });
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

        const { script } = transaction.outs.at(-1)!;
        const { source, server } = await serve(startEsplora, minedChain(1));
        server.intercept = ({ pathname }) =>
          pathname === `/api/scripthash/${hex(sha256(script))}/txs/chain`
            ? { body: `[${real(`tx-${name}`)}]` }
            : undefined;
        const { block_height: height, block_hash: blockHash } = reply.status;
        expect(await source.readHistories([{ script, from: height }])).to.deep.equal([
          { status: "listed", candidates: [{ txid: transaction.getId(), height, blockHash }] },
        ]);
      });
    }

    it("does not take an address's summary for its history", async () => {
      const { source, server } = await serve(startEsplora, minedChain(3));
      const body = real("address-genesis");
      server.intercept = () => ({ body });
      const [{ error }] = await source.readHistories([{ script: SCRIPT_A, from: 1 }]);
      expect(error.message).to.include("malformed script history");
    });
  });
});
