import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { decodeFunctionData } from "viem";
import { PROOF_FORMATS } from "../../../relayer/bitcoin/formats/names.ts";
import { BtcRelayError } from "../../../relayer/common/errors.ts";
import { relayAbi } from "../../../relayer/evm/generated/IBtcRelay.ts";
import { heightNeeded, SourceError } from "../../../relayer/sources/errors.ts";
import { openSources } from "../../../relayer/sources/open.ts";
import { readProof } from "../../../relayer/sources/resolve-proof.ts";
import { PROOF_LIMITS } from "../../../relayer/web/api/routes.ts";
import { ASSETS } from "../../../relayer/web/assets.ts";
import { buildPage } from "../../../scripts/lib/page.mjs";
import { useScratch } from "../../support/scratch.ts";
import { PAYEE, type Site, useSites } from "../../support/site.ts";

const UNKNOWN = "ab".repeat(32);

describe("the page's API", () => {
  const createSite = useSites();
  const save = useScratch();
  const ask = async (site: Site, path: string) => (await site.serve()).get(`/api/${path}`);
  const refusal = async (site: Site, path: string) => {
    const { status, body } = await ask(site, path);
    return [status, body.error?.code];
  };

  for (const kind of ["full", "lite"] as const) {
    describe(`with a ${kind} relay`, () => {
      let site: Site;
      let txid: string;
      let recent: string;
      let unrelayed: string;

      // The relay ends at 100, and the source at 102.
      before(async () => {
        site = await createSite({ kind });
        txid = site.chain.pay(PAYEE, 150_000, { data: new TextEncoder().encode("order 7") });
        for (let i = 0; i < 3; i++) site.chain.pay(PAYEE, 1);
        await site.advance(79);
        recent = site.chain.pay(PAYEE, 1);
        await site.advance(1);
        site.chain.mine(1);
        unrelayed = site.chain.pay(PAYEE, 1);
        site.chain.mine(1);
      });

      it("gives a proof that the contract accepts, with its outputs and path", async () => {
        const { status, body } = await ask(site, `proof/0x${txid.toUpperCase()}`);
        expect(status).to.equal(200);
        expect(body.verdict).to.deep.equal({ state: "verified", confirmations: 80, missingBlocks: 0, revert: null });
        expect(Transaction.fromHex(body.rawTx.slice(2)).getId()).to.equal(txid);
        const call = {
          address: site.relay,
          abi: relayAbi,
          functionName: "verifyTx",
          args: [body.rawTx, body.proof, 3n],
        };
        expect(await site.anvil.client.readContract(call)).to.equal(`0x${txid}`);

        expect(body.outputs.find((output) => output.address === PAYEE).satoshis).to.equal(150_000);
        expect(body.outputs.find((output) => output.data).data).to.deep.equal({
          hex: "0x6f726465722037",
          text: "order 7",
        });
        expect(body.path.map((step) => step.side)).to.deep.equal(["right", "left", "left"]);
        expect(body.path[0].node).to.equal(txid);
        // The node above this transaction is the sibling of the next pair's.
        const neighbour = await ask(site, `proof/${site.chain.blockAt(21).txids[1]}`);
        expect(body.path[1].node).to.equal(neighbour.body.path[1].sibling);
      });

      it("counts the blocks that a transaction still needs", async () => {
        const shallow = (await ask(site, `proof/${recent}`)).body.verdict;
        expect(shallow).to.include({ state: "waiting", confirmations: 1, missingBlocks: 2 });
        expect(shallow.revert.name).to.equal("TooFewConfirmations");
        const above = (await ask(site, `proof/${unrelayed}`)).body.verdict;
        expect(above).to.include({ state: "waiting", confirmations: 0, missingBlocks: 4 });
      });

      it("passes on the contract's refusal", async () => {
        const early = site.chain.blockAt(5).merkleRoot; // A lone coinbase's id.
        const { verdict } = (await ask(site, `proof/${early}?height=5`)).body;
        expect([verdict.state, verdict.revert.name]).to.deep.equal(["refused", "BelowCheckpoint"]);
      });

      it("writes the proof in every format", async () => {
        const { url } = await site.serve();
        for (const format of PROOF_FORMATS) {
          const text = await (await fetch(`${url}/api/proof/${txid}?format=${format}`)).text();
          if (format === "calldata") {
            const { functionName, args } = decodeFunctionData({ abi: relayAbi, data: text.trim() });
            expect([functionName, args[2]]).to.deep.equal(["verifyTx", 3n]);
          } else {
            const [read] = await readProof(text, { source: site.chain, txid, height: 21 });
            expect(read.proof.siblings, format).to.equal(site.chain.prove(txid).proof.siblings);
          }
        }
      });

      it("finds a header by height and by hash", async () => {
        const { hash, parent, merkleRoot, time, nonce } = site.chain.blockAt(25);
        const fields = { height: 25, hash, parent, merkleRoot, time, nonce, version: 0x20000000, bits: "207fffff" };
        const expected = { ...fields, raw: site.chain.headers(25, 25), state: "main", confirmations: 76 };
        for (const id of [25, hash, `0x${hash.toUpperCase()}`]) {
          expect((await ask(site, `header/${id}`)).body).to.deep.equal(expected);
        }
        expect((await ask(site, "header/20")).body).to.include({ state: "main", confirmations: 81 });
      });

      it("marks a header that only the source has", async () => {
        for (const id of [3, 102, site.chain.tip.hash]) {
          expect((await ask(site, `header/${id}`)).body, String(id)).to.include({ state: "missing", confirmations: 0 });
        }
      });

      it("answers 404 for what nobody has", async () => {
        for (const path of [
          "header/103",
          `header/${UNKNOWN}`,
          `proof/${UNKNOWN}`,
          `proof/${txid}?height=22`,
          "other",
        ]) {
          expect(await refusal(site, path), path).to.deep.equal([404, "not_found"]);
        }
      });
    });
  }

  describe("when something is wrong", () => {
    let site: Site;
    let txid: string;
    before(async () => {
      await buildPage();
      site = await createSite();
      txid = site.chain.pay(PAYEE, 1);
      await site.advance(3);
    });
    afterEach(() => Object.assign(site.taps, { source: undefined, evm: undefined }));

    const failSource = (error: Error, only?: string) => {
      site.taps.source = (method) => (only && method !== only ? undefined : Promise.reject(error));
    };

    it("answers 400 to bad input, without asking either chain", async () => {
      const asked: string[] = [];
      site.taps.source = site.taps.evm = (method) => asked.push(method);
      const paths = ["header/-1", "header/1.5", "header/%ff", "header/99999999999", "proof/abc"];
      for (const path of [...paths, `proof/${txid}?height=x`, `proof/${txid}?format=pdf`]) {
        expect(await refusal(site, path), path).to.deep.equal([400, "bad_request"]);
      }
      expect(asked).to.deep.equal([]);
    });

    it("answers 405 to anything but GET", async () => {
      const { status, headers } = await (await site.serve()).get("/api/status", { method: "POST" });
      expect([status, headers.get("Allow")]).to.deep.equal([405, "GET, HEAD"]);
    });

    it("gives each failure of the source its own code", async () => {
      expect(await refusal(site, `proof/${site.chain.pay(PAYEE, 1)}`)).to.deep.equal([409, "unconfirmed"]);
      const cases = [
        [heightNeeded("node", txid), 400, "height_required"],
        [new SourceError("unsupported", "node", "cannot", { hint: "Not at this height." }), 501, "unsupported"],
        [new SourceError("pruned", "node", "has pruned it"), 501, "unsupported"],
        [new SourceError("unreachable", "node", "is down"), 502, "source_error"],
      ] as const;
      for (const [error, ...expected] of cases) {
        failSource(error, "getInclusion");
        expect(await refusal(site, `proof/${txid}`)).to.deep.equal(expected);
      }
    });

    it("answers 502 on every route while the EVM node is down, and recovers", async () => {
      const { get } = await site.serve();
      site.taps.evm = () => Promise.reject(new Error("connection refused"));
      for (const path of ["status", "header/21", `proof/${txid}`]) {
        const { status, body } = await get(`/api/${path}`);
        expect([status, body.error.code], path).to.deep.equal([502, "evm_error"]);
      }
      site.taps.evm = undefined;
      expect((await get("/api/header/21")).status).to.equal(200);
    });

    it("takes no other failure for a missing block", async () => {
      failSource(new BtcRelayError("something broke"), "getTip");
      expect(await refusal(site, `header/${UNKNOWN}`)).to.deep.equal([502, "source_error"]);
    });

    it("does not show where a file source is", async () => {
      const folder = dirname(dirname(save("private/headers/regtest-0-9.bin", new Uint8Array(99))));
      const urls = [folder, `${folder}/headers/regtest-0-9.bin`, `${folder}/gone`].map((path) => `file:${path}`);
      for (const given of [...urls.map((url) => [url]), urls]) {
        const { get } = await site.serve({ source: await openSources(given, { network: "regtest" }) });
        const { message } = (await get(`/api/proof/${txid}`)).body.error;
        expect(message)
          .to.include("the file source")
          .and.not.match(/private|gone/);
      }
    });

    it("keeps secrets out of errors", async () => {
      const url = "http://operator:hunter2pass@127.0.0.1:1/v2/token0123456789";
      failSource(new SourceError("invalid", "node", `said: bad key token0123456789 or hunter2pass for ${url}`));
      const { get } = await site.serve({ secrets: [url] });
      for (const path of ["status", `proof/${txid}`]) {
        expect(JSON.stringify((await get(`/api/${path}`)).body))
          .to.include("bad key ***")
          .and.not.match(/hunter2pass|token0123456789/);
      }
    });

    it("tells only the operator of an unforeseen error, and only once", async () => {
      const [error, reported] = [new TypeError("private detail"), [] as unknown[]];
      failSource(error);
      const { get } = await site.serve({ onError: (thrown) => reported.push(thrown) });
      await get(`/api/proof/${UNKNOWN}`);
      const { status, body } = await get(`/api/proof/${txid}`);
      expect([status, body.error.message]).to.deep.equal([500, "the server failed unexpectedly"]);
      expect(reported).to.deep.equal([error]);
    });

    it("asks the source once for a proof that many want", async () => {
      let asked = 0;
      site.taps.source = (method) => method === "getInclusion" && asked++;
      const { url } = await site.serve();
      const replies = await Promise.all(Array.from({ length: 40 }, () => fetch(`${url}/api/proof/${txid}`)));
      replies.push(await fetch(`${url}/api/proof/${txid}?format=summa`));
      expect(new Set(replies.map(({ status }) => status))).to.deep.equal(new Set([200]));
      expect(asked).to.equal(1);
    });

    it("lets two proofs of a flood reach the source, refuses the excess, and still gives the status", async () => {
      const [gate, full] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
      let asked = 0;
      site.taps.source = (method) => method === "getInclusion" && (++asked === 2 && full.resolve(), gate.promise);
      const { get } = await site.serve();
      const taken = PROOF_LIMITS.concurrency + PROOF_LIMITS.backlog;
      const flood = Array.from({ length: taken + 1 }, (_, i) => get(`/api/proof/${String(i).padStart(64, "0")}`));

      const { status, headers, body } = await Promise.race(flood);
      expect([status, body.error.code, headers.get("Retry-After")]).to.deep.equal([503, "busy", "2"]);
      await full.promise;
      expect((await get("/api/status")).body.verdict).to.equal("in-step");
      expect(asked).to.equal(2);
      gate.resolve();
      expect((await Promise.all(flood)).filter((reply) => reply.status === 404)).to.have.length(taken);
    });

    it("sends a strict content security policy with every reply", async () => {
      const { url } = await site.serve();
      for (const path of ["/", "/api/status", "/api/proof/x", "/nothing"]) {
        const { headers } = await fetch(url + path);
        expect(headers.get("Content-Security-Policy"), path)
          .to.include("default-src 'none'")
          .and.include("require-trusted-types-for 'script'")
          .and.not.match(/unsafe|\*|https?:|data:/);
        expect(headers.get("X-Content-Type-Options")).to.equal("nosniff");
        expect(headers.get("Access-Control-Allow-Origin")).to.equal(null);
      }
    });

    it("serves the whole page in under 150 kB compressed, and not again while it is unchanged", async () => {
      const { url } = await site.serve();
      let total = 0;
      for (const route of Object.keys(ASSETS)) {
        const reply = await fetch(url + route);
        expect([reply.status, reply.headers.get("Content-Encoding")], route).to.deep.equal([200, "gzip"]);
        total += gzipSync(await reply.arrayBuffer()).length;
        const again = await fetch(url + route, { headers: { "If-None-Match": reply.headers.get("ETag")! } });
        expect(again.status).to.equal(304);
      }
      expect(total).to.be.within(5_000, 150_000);
    });
  });
});
