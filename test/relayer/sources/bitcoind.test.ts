import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Block } from "bitcoinjs-lib";
import { expect } from "chai";
import { fromHex, toBareHex } from "../../../relayer/bitcoin/bytes.ts";
import { extendChain, startChain } from "../../../relayer/bitcoin/chain.ts";
import { formatProof } from "../../../relayer/bitcoin/formats/format.ts";
import { checkInclusion, toProvenTx } from "../../../relayer/bitcoin/proof.ts";
import { readCheckpoint } from "../../../relayer/sources/checkpoint.ts";
import { openSources } from "../../../relayer/sources/open.ts";
import { recorded, recordedBlocks, startCoreReplay } from "../../support/core-replay.ts";
import { startRegtestNode } from "../../support/regtest-node.ts";
import { describeWithData } from "../../support/shared-data.ts";
import { expectRefusal, FOREVER_MS, minedChain, SCRIPT_A, until, useSources } from "../../support/source-tests.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { listen, sendReply } from "../../support/stand-ins/server.ts";
import { rejectionOf } from "../../support/thrown.ts";

const UNKNOWN = "11".repeat(32);

describe("the bitcoind source", () => {
  const { keep, open, serve } = useSources();

  it("reads 2,016 headers in two requests", async () => {
    const chain = minedChain(2020);
    const { served, source } = await serve(startBitcoind, chain);
    expect(await source.getHeaders(1, 2016)).to.deep.equal(fromHex(chain.headers(1, 2016)));
    expect(served.requests).to.have.length(2);
    expect(await source.getHeaders(0, 1_000_000)).to.deep.equal(fromHex(chain.headers(0)));
  });

  it("reads again when a reorg falls in the middle of a batch", async () => {
    const chain = minedChain(10);
    const stale = chain.blockAt(9);
    chain.reorg(2);
    const { server, source } = await serve(startBitcoind, chain);
    const staleAnswers = [stale.hash, toBareHex(stale.header)];
    server.intercept = (_url, honest) => {
      const result = staleAnswers.shift();
      return result && { body: honest().body.with(0, { id: 0, result }) };
    };
    expect(await source.getHeaders(9, 3)).to.deep.equal(fromHex(chain.headers(9)));
  });

  it("refuses another coin, a web page, and keeps an echoed password out of its error", async () => {
    const { server, source } = await serve(startBitcoind, minedChain(1));
    server.intercept = () => ({ body: { result: { chain: "liquidv1", blocks: 1, bestblockhash: UNKNOWN } } });
    await expectRefusal(source.getNetwork(), "wrong-network", 'follows "liquidv1"');
    server.intercept = () => ({ status: 404, body: "<title>Not Found</title>" });
    expect((await expectRefusal(source.getTip(), "invalid", "RPC port (HTTP 404: Not Found)")).hint).to.include(
      "esplora+",
    );
    server.intercept = () => ({ body: { error: { code: -1, message: "user:password \x1b[2J" } } });
    await expectRefusal(source.getTip(), "invalid", "user:*** ");
  });

  describe("with a cookie file", () => {
    let cookieFile: string;
    beforeEach(async () => (cookieFile = join(await mkdtemp(join(tmpdir(), "btc-relay-")), ".cookie")));
    afterEach(() => rm(join(cookieFile, ".."), { recursive: true }));

    async function startNode() {
      const node = { login: "__cookie__:first", url: "" };
      const result = { chain: "regtest", blocks: 7, bestblockhash: UNKNOWN };
      const server = createServer(({ headers }, response) =>
        sendReply(
          response,
          headers.authorization === `Basic ${btoa(node.login)}` ? { body: { result } } : { status: 401 },
        ),
      );
      node.url = `http://127.0.0.1:${keep(await listen(server)).port}`;
      return node;
    }

    it("reads it again when the node has restarted", async () => {
      const node = await startNode();
      const source = await open(node.url, { cookieFile });
      await writeFile(cookieFile, node.login);
      expect((await source.getTip()).height).to.equal(7);

      node.login = "__cookie__:second";
      await rm(cookieFile);
      await expectRefusal(source.getTip(), "unreachable", `has no cookie: cannot read ${cookieFile}`);
      await writeFile(cookieFile, `\ufeff${node.login}\r\n`);
      expect((await source.getTip()).height).to.equal(7);
    });

    it("keeps it out of its error, whichever reply echoes it", async () => {
      const login = "__cookie__:0123456789abcdef";
      await writeFile(cookieFile, login);
      const echo = `${login} ${btoa(login)}`;
      for (const [reply, kind] of [
        [{ status: 502, body: echo }, "unreachable"],
        [{ status: 403, body: echo }, "unauthorized"],
        [{ status: 404, body: echo }, "invalid"],
        [{ body: { error: { code: -1, message: echo } } }, "invalid"],
      ] as const) {
        const { port } = keep(await listen(createServer((_, response) => sendReply(response, reply))));
        const source = await open(`http://127.0.0.1:${port}`, { cookieFile });
        await expectRefusal(source.getTip(), kind, "__cookie__:*** ***");
      }
    });

    it("tells a wrong cookie, a file that is none, and no login at all apart", async () => {
      const { url } = await startNode();
      await writeFile(cookieFile, "__cookie__:other");
      await expectRefusal(
        (await open(url, { cookieFile })).getTip(),
        "unauthorized",
        `refused the cookie in ${cookieFile}`,
      );
      await writeFile(cookieFile, "server=1\nrpcpassword=a:b\n");
      await expectRefusal(
        (await open(url, { cookieFile })).getTip(),
        "unauthorized",
        "is not one line of user:password",
      );
      await expectRefusal((await open(url)).getTip(), "unauthorized", "needs a login");
    });

    it("goes to one of several sources, and never to a second", async () => {
      const [mine, other] = [await startNode(), await startNode()];
      await writeFile(cookieFile, mine.login);
      const withLogin = other.url.replace("//", "//someone:else@");
      const { members } = keep(await openSources([withLogin, mine.url], { cookieFile }));
      await expectRefusal(members[0].getTip(), "unauthorized");
      expect((await members[1].getTip()).height).to.equal(7);

      const error = await rejectionOf(openSources([mine.url, other.url], { cookieFile }));
      expect(error.message).to.equal(`the cookie could belong to any of ${mine.url}, ${other.url}`);
    });

    it("names its permissions when this user may not read it", async () => {
      await writeFile(cookieFile, "__cookie__:first", { mode: 0 });
      const source = await open((await startNode()).url, { cookieFile });
      // Root may read any file, so it gives that up for the moment.
      const isRoot = process.geteuid?.() === 0;
      if (isRoot) process.seteuid("nobody");
      const refusal = expectRefusal(source.getTip(), "unauthorized", "permission denied");
      const { hint } = await refusal.finally(() => isRoot && process.seteuid(0));
      expect(hint).to.include("rpccookieperms=group");
    });

    it("prefers a login in the URL", async () => {
      const { url } = await startNode();
      expect((await (await open(url.replace("//", "//__cookie__:first@"), { cookieFile })).getTip()).height).to.equal(
        7,
      );
    });
  });

  describeWithData("on Bitcoin Core's recorded replies", () => {
    const BLOCK_111 = {
      getblockhash: "getblockhash",
      getblockheader: ([, verbose]) => (verbose ? "getblockheader-verbose" : "getblockheader-hex"),
      getblock: "getblock-0",
    };
    let block, txid;
    before(() => {
      block = { height: 111, hash: recorded("getblockhash").result };
      [txid] = recorded("getrawtransaction-txindex").params;
    });

    async function replay(replies) {
      const server = keep(await startCoreReplay({ ...BLOCK_111, ...replies }));
      return { source: await open(server.url), calls: server.calls };
    }
    const ask = async (replies, question) => question((await replay(replies)).source);

    it("reads the network, the tip, a header, its work and its block", async () => {
      const { source, calls } = await replay({ getblockchaininfo: "getblockchaininfo" });
      expect(await source.getNetwork()).to.equal("regtest");
      expect(await source.getTip()).to.deep.equal({ height: 113, hash: recorded("getbestblockhash").result });
      expect(toBareHex(await source.getHeaders(111, 1))).to.equal(recordedBlocks()[111].slice(0, 160));
      expect(await source.getChainWork(block)).to.equal(2n * 112n);
      expect(toBareHex(await source.getBlock(block))).to.equal(recordedBlocks()[111]);

      const asRecorded = ["getblockhash", "getblockheader-hex", "getblockheader-verbose", "getblock-0"];
      expect(calls.slice(2).map(({ params }) => params)).to.deep.equal(asRecorded.map((name) => recorded(name).params));
    });

    it("takes as its tip the last whole block, not the last header", async () => {
      const { blocks, headers } = recorded("getblockchaininfo-headers-ahead").result;
      expect(headers).to.be.above(blocks);
      expect(await ask({ getblockchaininfo: "getblockchaininfo-headers-ahead" }, (s) => s.getTip())).to.include({
        height: blocks,
      });
    });

    it("reads its status", async () => {
      const status = (reply) => ask({ getblockchaininfo: reply }, (source) => source.getStatus());
      expect(await status("getblockchaininfo")).to.include({ initialDownload: false, prunedHeight: undefined });
      expect(await status("getblockchaininfo-ibd")).to.include({ initialDownload: true });
      const { pruneheight } = recorded("getblockchaininfo-pruned").result;
      expect(await status("getblockchaininfo-pruned")).to.include({ prunedHeight: pruneheight });
    });

    for (const error of ["getblockhash-out-of-range", "jsonrpc-v1-error"]) {
      it(`ends a batch at the tip (${error})`, async () => {
        const getblockhash = ([height]) => (height === 111 ? "getblockhash" : error);
        expect(await ask({ getblockhash }, (source) => source.getHeaders(111, 5))).to.have.length(80);
      });
    }

    for (const [how, replies, height] of [
      ["by its height, with no index", { getrawtransaction: "getrawtransaction-no-txindex" }, 111],
      ["by the index", { getrawtransaction: "getrawtransaction-txindex-verbose" }],
      [
        "by its unspent output",
        { getrawtransaction: "getrawtransaction-no-txindex", gettxoutproof: "gettxoutproof-no-blockhash-unspent" },
      ],
    ]) {
      it(`finds a transaction ${how}, and gives Core's own proof`, async () => {
        const inclusion = await ask(replies, (source) => source.getInclusion(txid, height));
        checkInclusion(inclusion);
        const proof = formatProof(toProvenTx(inclusion), "gettxoutproof", { transactionCount: 5 });
        expect([inclusion.height, proof]).to.deep.equal([111, recorded("gettxoutproof-blockhash").result]);
      });
    }

    it("asks for the height of a spent transaction when there is no index", async () => {
      const replies = {
        getrawtransaction: "getrawtransaction-no-txindex",
        gettxoutproof: "gettxoutproof-no-blockhash-spent",
      };
      const error = await expectRefusal(
        ask(replies, (source) => source.getInclusion(txid)),
        "unsupported",
        "no transaction index",
      );
      expect(error.hint).to.include("--height");
    });

    it("finds no transaction that is unknown, or only in a stale block", async () => {
      await expectRefusal(
        ask({ getrawtransaction: "getrawtransaction-txindex-unknown" }, (s) => s.getInclusion(UNKNOWN)),
        "not-found",
        UNKNOWN,
      );
      const [stale] = recorded("getrawtransaction-stale-block").params;
      const getblockheader = ([, verbose]) => (verbose ? "getblockheader-stale" : "getblockheader-hex");
      await expectRefusal(
        ask({ getrawtransaction: "getrawtransaction-stale-block", getblockheader }, (s) => s.getInclusion(stale)),
        "not-found",
        "on its main chain",
      );
    });

    for (const [reply, kind, message] of [
      ["getblock-pruned", "pruned", "has pruned block 111"],
      ["getblock-header-only", "not-found", "not fully downloaded"],
      ["getblock-unknown", "not-found", "Block not found"],
    ]) {
      it(`names ${reply}`, () =>
        expectRefusal(
          ask({ getblock: reply }, (s) => s.getInclusion(txid, 111)),
          kind,
          message,
        ));
    }

    for (const [reply, kind, message] of [
      ["auth-wrong-password", "unauthorized", "refused the user name or password"],
      ["warmup-v1", "starting", "is still starting: "],
      ["warmup-v2", "starting", "is still starting: Loading P2P addresses"],
      ["work-queue-exceeded", "unreachable", "Work queue depth exceeded"],
      ["jsonrpc-v1-unknown-method", "unsupported", "Method not found"],
      ["jsonrpc-v2-unknown-method", "unsupported", "Method not found"],
      ["http-unknown-path", "invalid", "HTTP 404"],
    ]) {
      it(`names ${reply}, alone and in a batch`, async () => {
        const { source } = await replay({ getblockchaininfo: reply, getblockhash: reply });
        await expectRefusal(source.getTip(), kind, message);
        await expectRefusal(source.getHeaders(0, 2), kind, message);
      });
    }

    describe("waiting for a block", () => {
      const polls = (calls) => calls.filter(({ method }) => method === "waitfornewblock").map(({ params }) => params);

      it("polls again after each poll that times out, until the tip changes", async () => {
        const known = recorded("waitfornewblock-timeout").result;
        const script = ["waitfornewblock-timeout", "waitfornewblock-timeout", "waitfornewblock"];
        const { source, calls } = await replay({ waitfornewblock: () => script.shift() });
        await source.waitForBlock(known, FOREVER_MS);
        expect(polls(calls)).to.deep.equal(Array(3).fill([30_000, known.hash]));
      });

      it("leaves out the tip for a node that refuses it", async () => {
        const known = { height: 113, hash: recorded("getbestblockhash").result };
        const waitfornewblock = (params) => (params.length > 1 ? "getblockhash-wrong-type" : "waitfornewblock");
        const { source, calls } = await replay({ waitfornewblock, getbestblockhash: "getbestblockhash" });
        await source.waitForBlock(known, FOREVER_MS);
        await source.waitForBlock(known, FOREVER_MS);
        expect(polls(calls)).to.deep.equal([[30_000, known.hash], [30_000], [30_000]]);
      });

      it("just waits on a node that has no long poll, and does not ask again", async () => {
        const known = { height: 113, hash: recorded("getbestblockhash").result };
        const { source, calls } = await replay({ getbestblockhash: "getbestblockhash" });
        const stop = new AbortController();
        const waiting = source.waitForBlock(known, FOREVER_MS, stop.signal);
        await until(() => calls.length === 2);
        stop.abort();
        await waiting;
        await source.waitForBlock(known, 1);
        expect(polls(calls)).to.have.length(1);
      });
    });
  });

  describe("on a real node", () => {
    let node;
    before(async () => (node = await startRegtestNode()));
    after(() => node?.close());

    it("gives a checkpoint and headers that pass the rules, with the node's own work", async () => {
      const source = await open(node.url);
      const { checkpoint, countsFromCheckpoint } = await readCheckpoint(source, 50);
      const tip = extendChain(startChain(await source.getNetwork(), checkpoint), await source.getHeaders(51, 2016));
      expect(countsFromCheckpoint).to.equal(false);
      expect(tip).to.include({
        ...(await node.tip()),
        chainWork: BigInt(`0x${(await node.rpc("getblockchaininfo")).chainwork}`),
      });
    });

    it("follows a payment from the mempool into a block, through a reorg, and out of the chain", async () => {
      const source = await open(node.url);
      const txid = await node.pay(SCRIPT_A, 5000);
      await expectRefusal(source.getInclusion(txid), "unconfirmed");
      await expectRefusal(source.getInclusion(txid, 100), "unconfirmed");

      for (const change of [() => node.mine(), () => node.reorg(1, 1)]) {
        const block = await change();
        const proof = formatProof(toProvenTx(await source.getInclusion(txid)), "gettxoutproof", {
          transactionCount: 2,
        });
        expect(proof).to.equal(await node.rpc("gettxoutproof", [txid], block.hash));
        expect(await source.findPayments([SCRIPT_A], 110, 200)).to.deep.equal([{ txid, block, script: SCRIPT_A }]);
        expect(Block.fromBuffer(await source.getBlock(block)).hasWitness()).to.equal(true);
        expect(await source.getBlockHeight(block.hash)).to.equal(block.height);
      }

      await node.reorg(1, 2, { doubleSpend: true });
      await expectRefusal(source.getInclusion(txid), "not-found");
      expect(await source.getBlockHeight(UNKNOWN)).to.equal(undefined);
    });

    it("says that the node is down or the password wrong, without the password", async () => {
      const source = await open(node.url);
      const tip = await source.getTip();
      await node.stop();
      await expectRefusal(source.getTip(), "unreachable", /^http:\/\/127.0.0.1:\d+ (cannot be reached|closed)/);
      await node.start();
      expect(await source.getTip()).to.deep.equal(tip);

      const wrong = await open(node.url.replace("@", "x@"));
      await expectRefusal(wrong.getTip(), "unauthorized", /^http:\/\/127.0.0.1:\d+ refused the user name or password$/);
    });
  });
});
