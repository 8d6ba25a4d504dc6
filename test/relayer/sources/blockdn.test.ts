import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import { toHex } from "../../../relayer/bitcoin/bytes.ts";
import { expectRefusal, minedChain, refOf, SCRIPT_A, useSources } from "../../support/source-tests.ts";
import { type BlockDnOptions, importFile, startBlockDn } from "../../support/stand-ins/blockdn.ts";
import { flip } from "../../support/stand-ins/served-chain.ts";

describe("the block-dn source", () => {
  const { serve, open, keep } = useSources();

  /** Files of 100 headers. Block 50 has a payment. */
  async function setUp(height = 350, options: BlockDnOptions = {}) {
    const chain = minedChain(49);
    const txid = chain.pay(SCRIPT_A, 1);
    chain.mine(height - 49);
    return { chain, txid, ...(await serve((served) => startBlockDn(served, { fileLength: 100, ...options }), chain)) };
  }

  it("reads across files, and reads each once", async () => {
    const { source, served, chain } = await setUp();
    expect(toHex(await source.getHeaders(290, 20))).to.equal(chain.headers(290, 309));
    expect(toHex(await source.getHeaders(200, 151))).to.equal(chain.headers(200));
    expect(served.requests.filter((path) => path !== "/status")).to.deep.equal(["/headers/200", "/headers/300"]);
  });

  it("reads a file that may change again when the tip moves, but not a settled one", async () => {
    const { source, served, chain } = await setUp();
    const read = async () => [await source.getHeaders(150, 1), await source.getHeaders(345, 10)].map(toHex);
    await read();
    chain.reorg(3);
    await source.getTip();
    served.requests.length = 0;
    expect(await read()).to.deep.equal([chain.headers(150, 150), chain.headers(345)]);
    expect(served.requests.filter((path) => path !== "/status")).to.deep.equal(["/headers/300"]);
  });

  it("takes a full file that is not sealed yet, and runs on to the tip", async () => {
    const { source, chain } = await setUp(202);
    expect(toHex(await source.getHeaders(195, 10))).to.equal(chain.headers(195));
  });

  it("serves fewer headers while a cached file trails the status, and all once it has caught up", async () => {
    const { source, server, chain } = await setUp();
    server.intercept = ({ pathname }, honest) =>
      pathname === "/headers/300" ? { body: (honest().body as Buffer).subarray(0, -160) } : undefined;
    expect(toHex(await source.getHeaders(340, 11))).to.equal(chain.headers(340, 348));
    server.intercept = undefined;
    expect(toHex(await source.getHeaders(340, 11))).to.equal(chain.headers(340));
  });

  it("refuses a file that is cut short", async () => {
    const { source, server } = await setUp();
    for (const [cut, message] of [
      [80, "gave 99 headers in file 100, not 100"],
      [1, "not a whole number"],
    ] as const) {
      server.intercept = ({ pathname }, honest) =>
        pathname === "/status" ? undefined : { body: (honest().body as Buffer).subarray(0, -cut) };
      await expectRefusal(source.getHeaders(150, 1), "invalid", message);
    }
  });

  describe("the import format", () => {
    it("gives several files from the first in one request", async () => {
      const { source, served, chain } = await setUp();
      expect(toHex(await source.getHeaders(5, 250))).to.equal(chain.headers(5, 254));
      expect(toHex(await source.getHeaders(0, 1000))).to.equal(chain.headers(0));
      expect(served.requests.filter((path) => path !== "/status")).to.deep.equal([
        "/headers/import/300",
        "/headers/import/latest",
      ]);
    });

    it("is done without on a server that lacks it, or fails on it", async () => {
      const { source, server, chain } = await setUp();
      for (const status of [404, 403, 500, 302]) {
        server.intercept = ({ pathname }) => (pathname.includes("import") ? { status } : undefined);
        expect(toHex(await source.getHeaders(0, 1000))).to.equal(chain.headers(0));
      }
    });

    it("is passed over for another magic, version, kind or first height", async () => {
      const { source, server, served, chain } = await setUp();
      for (const offset of [0, 4, 5, 6]) {
        server.intercept = ({ pathname }, honest) =>
          pathname.includes("import") ? { body: flip(honest().body as Buffer, offset) } : undefined;
        served.requests.length = 0;
        expect(toHex(await source.getHeaders(0, 250))).to.equal(chain.headers(0, 249));
        expect(served.requests).to.include("/headers/0");
      }
    });

    it("reads as a file: source once it is saved", async () => {
      const { served, chain } = await setUp(60);
      const folder = mkdtempSync(join(tmpdir(), "btc-relay-import-"));
      keep({ close: () => rmSync(folder, { recursive: true }) });
      writeFileSync(join(folder, "latest"), importFile(served, 61));

      const source = await open(`file:${join(folder, "latest")}`);
      expect(await source.getNetwork()).to.equal("regtest");
      expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
    });
  });

  describe("proofs", () => {
    it("are placed in an old file, without the whole block", async () => {
      const { source, served, chain, txid } = await setUp();
      expect(await source.getInclusion(txid)).to.deep.equal(await chain.getInclusion(txid));
      expect(served.requests.filter((path) => path.startsWith("/block"))).to.deep.equal([]);
    });

    it("come from the block, given its height, where the node has no index", async () => {
      const { source, chain, txid } = await setUp(60, { txindex: false });
      expect(await source.getInclusion(txid, 50)).to.deep.equal(await chain.getInclusion(txid));
      expect((await expectRefusal(source.getInclusion(txid), "not-found")).hint).to.include("--height");
    });

    it("come from the block when the route for them fails", async () => {
      const { source, server, chain, txid } = await setUp(60);
      server.intercept = ({ pathname }) => (pathname.startsWith("/tx/") ? { status: 502 } : undefined);
      expect(await source.getInclusion(txid, 50)).to.deep.equal(await chain.getInclusion(txid));
    });

    it("are refused when they are of a stale block, or of another transaction", async () => {
      const { source, server, chain, txid } = await setUp(60);
      const cache = new Map();
      server.intercept = ({ pathname }, honest) => {
        const key = pathname.startsWith("/tx/out-proof") ? "proof" : pathname.startsWith("/tx/raw") && pathname;
        if (key && !cache.has(key)) cache.set(key, honest());
        return cache.get(key);
      };
      await source.getInclusion(txid);
      await expectRefusal(source.getInclusion(chain.blockAt(5).merkleRoot), "invalid", "a proof that is not for");

      chain.reorg(15);
      await expectRefusal(source.getInclusion(txid), "not-found", "on its main chain");
      await expectRefusal(source.getInclusion(txid, 50), "not-found", "in block 50");
    });
  });

  it("finds out why the status fails", async () => {
    const { source, server } = await setUp(60, { lightMode: true });
    expect((await expectRefusal(source.getTip(), "unsupported", "light mode")).hint).to.include("not in light mode");
    server.intercept = ({ pathname }) => (pathname === "/status" ? undefined : { status: 400, body: "invalid start" });
    await expectRefusal(source.getTip(), "unreachable", "HTTP 500: invalid sync status");
  });

  it("names a server that is starting, in light mode or pruned, and a wrong path", async () => {
    const { source, server, chain } = await setUp(60);
    const failWith = (status: number, body: string) =>
      (server.intercept = ({ pathname }) => (pathname === "/status" ? undefined : { status, body }));

    failWith(503, "server still starting up, please try again later");
    await expectRefusal(source.getHeaders(1, 1), "starting");
    failWith(503, "endpoint not available in light mode");
    await expectRefusal(source.getHeaders(1, 1), "unsupported", "light mode");
    failWith(500, "-1: Block not available (pruned data)");
    await expectRefusal(source.getBlock(chain.tip), "pruned");

    server.intercept = undefined;
    await expectRefusal((await open(`${server.url}/api`)).getTip(), "unsupported", "no block-dn status at this path");
  });
});
