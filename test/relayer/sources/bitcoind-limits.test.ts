import { expect } from "chai";
import { toHex } from "../../../relayer/bitcoin/bytes.ts";
import { RPC_METHODS } from "../../../relayer/sources/bitcoind/methods.ts";
import { openSources } from "../../../relayer/sources/open.ts";
import { checkSynced, readStatuses } from "../../../relayer/sources/status.ts";
import { expectRefusal, minedChain, refOf, SCRIPT_A, useSources } from "../../support/source-tests.ts";
import { type BitcoindOptions, startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { startElectrum } from "../../support/stand-ins/electrum.ts";

const REQUIRED = ["getblockchaininfo", "getblockhash", "getblockheader", "getblock"];

describe("a bitcoind with limits", () => {
  const { serve, keep } = useSources();

  /** 60 blocks, with a payment in block 21. */
  async function setUp(options: BitcoindOptions = {}) {
    const chain = minedChain(20);
    const txid = chain.pay(SCRIPT_A, 1);
    chain.mine(40);
    return { chain, txid, ...(await serve((served) => startBitcoind(served, options), chain)) };
  }

  describe("on its batches", () => {
    const error = { code: -32600, message: "no" };
    const refusals = {
      "HTTP 413": () => ({ status: 413, body: "<title>Request Entity Too Large</title>" }),
      "HTTP 403": () => ({ status: 403 }),
      "HTTP 502": () => ({ status: 502 }),
      "one error for all": () => ({ body: { id: null, error } }),
      "a list of one error": () => ({ body: [{ id: null, error }] }),
      "an error for each call past the cap": (answers, cap) => ({
        body: answers.map((answer, i) => (i < cap ? answer : { id: answer.id, error })),
      }),
      "leaving calls out": (answers, cap) => ({ body: answers.slice(0, cap) }),
    };

    for (const [how, refuse] of Object.entries(refusals)) {
      it(`gets smaller ones after ${how}, and keeps to that size`, async () => {
        const { source, server, chain } = await setUp();
        let refused = 0;
        server.intercept = (_, honest) =>
          honest().body.length > 7 ? (refused++, refuse(honest().body, 7)) : undefined;
        expect(toHex(await source.getHeaders(0, 100))).to.equal(chain.headers(0));
        expect(refused).to.be.within(1, 4);

        refused = 0;
        expect(toHex(await source.getHeaders(5, 100))).to.equal(chain.headers(5));
        expect(refused).to.equal(0);
      });
    }

    it("gets single calls if it takes no batch", async () => {
      const { source, chain } = await setUp({ maxBatch: 0 });
      expect(toHex(await source.getHeaders(50, 100))).to.equal(chain.headers(50));
    });

    it("may answer in any order", async () => {
      const { source, server, served, chain } = await setUp();
      server.intercept = (_, honest) => ({ body: honest().body.reverse() });
      expect(toHex(await source.getHeaders(0, 6))).to.equal(chain.headers(0, 5));
      expect(served.requests).to.have.length(2);
    });

    it("is not asked for ever smaller ones when it fails on a single call too", async () => {
      const { source, server, served } = await setUp();
      server.intercept = () => ({ status: 503, body: "Work queue depth exceeded" });
      await expectRefusal(source.getHeaders(0, 2016), "unreachable", "Work queue");
      expect(served.requests).to.have.length(2);
    });
  });

  it("ends its headers at the tip whatever its code for that, and nowhere else", async () => {
    const { source, server, chain } = await setUp();
    const error = { code: -1, message: "Block number out of range" };
    const refuseFrom =
      (height: number) =>
      (_, honest, { body }) => {
        const calls = [JSON.parse(body)].flat();
        const answers = [honest().body]
          .flat()
          .map((answer, i) =>
            calls[i].method === "getblockhash" && calls[i].params[0] >= height ? { id: answer.id, error } : answer,
          );
        return { body: body.startsWith("[") ? answers : answers[0] };
      };
    server.intercept = refuseFrom(61);
    expect(toHex(await source.getHeaders(55, 20))).to.equal(chain.headers(55));
    expect(await source.getHeaders(61, 1)).to.have.length(0);
    server.intercept = refuseFrom(58);
    await expectRefusal(source.getHeaders(55, 20), "invalid", "refused getblockhash");
  });

  it("has pruned a block below its pruned height, whatever its words", async () => {
    const { source, server, chain } = await setUp({ pruneHeight: 30 });
    server.intercept = (_, __, { body }) =>
      body.includes('"getblock"') ? { body: { error: { code: -32603, message: "cannot read block" } } } : undefined;
    await expectRefusal(source.getBlock(refOf(chain.blockAt(29))), "pruned");
    await expectRefusal(source.getBlock(refOf(chain.blockAt(30))), "invalid", "cannot read block");
  });

  describe("on its methods", () => {
    it("serves headers, proofs and payments with the required ones alone", async () => {
      const { source, txid, chain } = await setUp({ whitelist: REQUIRED });
      expect(await source.getInclusion(txid, 21)).to.deep.equal(await chain.getInclusion(txid));
      expect(await source.findPayments([SCRIPT_A], 1, 60)).to.have.length(1);
      await source.waitForBlock(chain.tip, 20);
      expect((await expectRefusal(source.getInclusion(txid), "unsupported", "getrawtransaction")).hint).to.include(
        "--height",
      );
    });

    it("has the refused one named, with a line that allows all", async () => {
      const { source, chain } = await setUp({ whitelist: ["getblockchaininfo"] });
      await expectRefusal(source.getHeaders(0, 5), "unauthorized", "does not allow getblockhash (HTTP 403)");
      const { hint } = await expectRefusal(source.getBlock(chain.tip), "unauthorized", "does not allow getblock ");
      expect(hint).to.include(`rpcwhitelist=USER:${REQUIRED.join()},`);
    });

    it("is probed for each", async () => {
      const whitelist = ["getblockchaininfo", "getblockhash", "getblockheader", "getrawtransaction"];
      const { source } = await setUp({ whitelist, txindex: false, pruneHeight: 9 });
      const [report] = await readStatuses(source, { probe: true });
      expect(report).to.include({ network: "regtest", txIndex: false, prunedHeight: 9, servesBlocks: true });
      expect(report.refusedMethods).to.deep.equal(RPC_METHODS.filter(({ method }) => !whitelist.includes(method)));
      expect(await (await setUp()).source.getStatus!({ probe: true })).to.include({ txIndex: true });
    });
  });

  describe("in its initial download", () => {
    it("says so, in place of blaming its index or the txid", async () => {
      const { source, txid } = await setUp({ headersAhead: 1000, txindex: false });
      const words = "is still in its initial block download, at block 60 of 1060";
      await expectRefusal(source.getInclusion(txid), "starting", words);
      await expectRefusal(source.getInclusion(txid, 500), "starting", words);
      await expectRefusal(source.getInclusion(txid, 22), "not-found");
      expect(await source.getInclusion(txid, 21)).to.include({ height: 21 });
    });

    it("is found among several sources, each of which has its own report", async () => {
      const options = { headersAhead: 1000 };
      const { server, chain } = await setUp(options);
      const electrum = await serve(startElectrum, chain);
      const source = keep(await openSources([electrum.server.url, server.url]));
      await expectRefusal(checkSynced(source), "starting", "initial block download");
      options.headersAhead = undefined;
      await checkSynced(source);

      await server.close();
      const [up, down] = await readStatuses(source);
      expect(up).to.deep.include({ software: "ElectrumX 2.0b1", servesBlocks: false, tip: refOf(chain.tip) });
      expect(down.error).to.include({ kind: "unreachable" });
    });
  });
});
