import { readFileSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import { encodeUint32, toHex } from "../../../relayer/bitcoin/bytes.ts";
import { decodeHeader, encodeHeader } from "../../../relayer/bitcoin/header.ts";
import type { Hash } from "../../../relayer/bitcoin/types.ts";
import { UsageError } from "../../../relayer/common/errors.ts";
import { readCheckpoint } from "../../../relayer/sources/checkpoint.ts";
import { HeaderRun, MAX_RUN_LENGTH } from "../../../relayer/sources/p2p/header-run.ts";
import { Landmarks, MAINNET_LANDMARKS } from "../../../relayer/sources/p2p/landmarks.ts";
import type { RegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { dataPath, describeWithData } from "../../support/shared-data.ts";
import { countOf, expectRefusal, minedChain, refOf, until, useSources } from "../../support/source-tests.ts";
import { frame, headersFrame, NODE_NETWORK, startP2p } from "../../support/stand-ins/p2p.ts";
import { flip, hex, idOf, realData } from "../../support/stand-ins/served-chain.ts";

describe("the P2P source", () => {
  const { serve, open } = useSources();
  let long: RegtestChain;
  before(() => (long = minedChain(4100)));

  describe("asking by hash", () => {
    it("walks from genesis, 2,000 headers a request, and then serves them without asking", async () => {
      const { source, served } = await serve(startP2p, long);
      expect(await source.getTip()).to.deep.equal(refOf(long.tip));
      expect(toHex(await source.getHeaders(0, 4101))).to.equal(long.headers(0));
      expect(countOf(served.requests, "getheaders")).to.equal(3);
    });

    it("needs one request to see that the tip has not moved", async () => {
      const { source, served } = await serve(startP2p, minedChain(5));
      await source.getTip();
      await source.getTip();
      expect(countOf(served.requests, "getheaders")).to.equal(2);
    });

    it("ends a walk whose last reply is exactly full", async () => {
      const { source } = await serve(startP2p, long.fork(2000));
      expect(await source.getTip()).to.deep.equal(refOf(long.blockAt(2000)));
    });

    it("reads no further than it is asked, and keeps the work when the tip is a remembered block", async () => {
      const { source, served } = await serve(startP2p, long.fork(4000));
      expect(toHex(await source.getHeaders(1990, 20))).to.equal(long.headers(1990, 2009));
      expect(countOf(served.requests, "getheaders")).to.equal(2);
      expect(await source.getChainWork(await source.getTip())).to.equal(8002n);
    });

    it("starts from a hint, where it does not know the work", async () => {
      const { source, served } = await serve(startP2p, long);
      source.hint!([refOf(long.blockAt(4090))]);
      expect(await source.getChainWork(await source.getTip())).to.equal(undefined);
      expect(countOf(served.requests, "getheaders")).to.equal(1);
    });

    it("steps back by parents to a header just under a hint, and walks up to one far under it", async () => {
      const { source, served } = await serve(startP2p, long);
      source.hint!([refOf(long.blockAt(4090))]);
      expect(toHex(await source.getHeaders(4088, 5))).to.equal(long.headers(4088, 4092));
      expect(countOf(served.requests.splice(0), "getheaders")).to.equal(3 + 1);

      expect(toHex(await source.getHeaders(2016, 1))).to.equal(long.headers(2016, 2016));
      expect(countOf(served.requests, "getheaders")).to.equal(2);
    });

    it("tells the height of a block that it has kept", async () => {
      const chain = minedChain(30);
      const { source } = await serve(startP2p, chain);
      source.hint!([refOf(chain.blockAt(20))]);
      const heights = await Promise.all([30, 29, 20, 19].map((h) => source.getBlockHeight!(chain.blockAt(h).hash)));
      expect(heights).to.deep.equal([30, 29, 20, undefined]);
    });

    it("passes over hints that the peer does not have", async () => {
      const chain = minedChain(30);
      const rival = chain.fork(20);
      rival.mine(15);
      const { source } = await serve(startP2p, chain);
      source.hint!([35, 30, 25].map((height) => refOf(rival.blockAt(height))));
      expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
      expect(toHex(await source.getHeaders(18, 20))).to.equal(chain.headers(18));
      await expectRefusal(source.getChainWork(refOf(rival.blockAt(25))), "not-found");
    });

    it("follows a reorganisation that forks below its hint", async () => {
      const chain = minedChain(30);
      const { source } = await serve(startP2p, chain);
      source.hint!([refOf(chain.blockAt(25))]);
      await source.getTip();
      await source.getHeaders(5, 10);
      chain.reorg(22);
      expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
      expect(toHex(await source.getHeaders(5, 40))).to.equal(chain.headers(5));
    });

    it("keeps its locator within the 101 hashes that a peer takes", () => {
      const landmarks = new Landmarks("mainnet");
      const at = (height: number) => ({ height, hash: height.toString(16).padStart(64, "0") as Hash });
      for (let i = 1; i <= 16_000; i++) landmarks.pass(at(1000 * i));
      for (let i = 1; i <= 1000; i++) landmarks.hint(at(1000 * i + 1));
      const run = new HeaderRun(at(16_000_001));
      const headers = Array.from({ length: MAX_RUN_LENGTH }, (_, i) =>
        Uint8Array.of(...encodeUint32(i), ...new Uint8Array(76)),
      );
      run.graft(run.base, headers, at(16_000_001 + MAX_RUN_LENGTH));

      const heights = landmarks.below(Infinity, run.locator()).map(({ height }) => height);
      expect(heights.length).to.be.within(60, 101);
      expect(heights).to.deep.equal(heights.toSorted((a, b) => b - a));
      expect(heights.at(-1)).to.equal(0);
    });
  });

  describe("checking the peer", () => {
    it("refuses a header without proof of work, or with easier bits than the network allows", async () => {
      const chain = minedChain(3);
      const { source, server } = await serve(startP2p, chain);
      for (const bits of [0x1d00ffff, 0x2100ffff]) {
        const header = encodeHeader({ ...decodeHeader(chain.blockAt(1).header), bits });
        server.intercept = (command) => (command === "getheaders" ? [headersFrame("regtest", [header])] : undefined);
        await expectRefusal(source.getTip(), "invalid", "header 1 that lacks proof of work");
      }
    });

    it("refuses headers that follow nothing it named, and more than 2,000 of them", async () => {
      const { source, server } = await serve(startP2p, long);
      const answerWith = (from: number, count: number) => {
        const headers = Array.from({ length: count }, (_, i) => long.blockAt(from + i).header);
        server.intercept = (command) => (command === "getheaders" ? [headersFrame("regtest", headers)] : undefined);
      };
      answerWith(7, 1);
      await expectRefusal(source.getTip(), "invalid", "follows no block that was named");
      answerWith(1, 2001);
      await expectRefusal(source.getTip(), "invalid", "has 2001 headers, and the limit is 2000");
      answerWith(1, 2000);
      await expectRefusal(source.getTip(), "invalid", "went back from height 2000 to 2000");
    });

    it("refuses a message that does not match its checksum", async () => {
      const { source, server } = await serve(startP2p, minedChain(3));
      server.intercept = (command, _, honest) => (command === "getheaders" ? [flip(honest()[0], 30)] : undefined);
      await expectRefusal(source.getTip(), "invalid", "does not match its checksum");
    });

    it("refuses an oversized message by its length alone", async () => {
      const { source, server } = await serve(startP2p, minedChain(3));
      const header = frame("regtest", "block");
      header.writeUInt32LE(4_000_001, 16);
      server.intercept = (command) => (command === "getheaders" ? [header] : undefined);
      await expectRefusal(source.getTip(), "invalid", "a message is 4000001 bytes, and the limit is 4000000");
    });

    it("asks for no block where there are no witnesses", async () => {
      const chain = minedChain(3);
      const { source } = await serve((served) => startP2p(served, { services: NODE_NETWORK }), chain);
      await expectRefusal(source.getBlock(chain.tip), "unsupported", "does not serve witnesses");
    });
  });

  describe("the connection", () => {
    it("reads a reply that comes a byte at a time, among unknown messages and announcements", async () => {
      const chain = minedChain(3);
      const { source, server } = await serve(startP2p, chain);
      const noise = [frame("regtest", "sendtxrcncl", Buffer.alloc(12)), headersFrame("regtest", [long.tip.header])];
      server.intercept = (command, _, honest) => {
        if (command !== "getheaders") return command === "ping" ? [] : undefined;
        void (async () => {
          for (const byte of Buffer.concat([...noise, ...honest()])) await nextTurn(server.send(Buffer.of(byte)));
        })();
        return [];
      };
      expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
    });

    it("answers a ping with its nonce while idle", async () => {
      const { source, server } = await serve(startP2p, minedChain(3));
      await source.getTip();
      const pongs: string[] = [];
      server.intercept = (command, payload) => void (command === "pong" && pongs.push(payload.toString()));
      server.send(frame("regtest", "ping", Buffer.from("12345678")));
      await until(() => pongs.includes("12345678"));
    });

    it("takes a block that comes after the pong", async () => {
      const chain = minedChain(3);
      const { source, server } = await serve(startP2p, chain);
      let late: Buffer[] = [];
      server.intercept = (command, _, honest) => {
        if (command === "getdata") late = honest();
        return command === "ping" ? [...honest(), ...late] : command === "getdata" ? [] : undefined;
      };
      expect(hex(await source.getBlock(chain.tip))).to.equal(hex(chain.tip.raw));
    });

    it("takes notfound for an answer", async () => {
      const chain = minedChain(3);
      const { source, server } = await serve(startP2p, chain);
      server.intercept = (command, payload) =>
        command === "getdata" ? [frame("regtest", "notfound", payload)] : command === "ping" ? [] : undefined;
      await expectRefusal(source.getBlock(chain.tip), "not-found", chain.tip.hash);
    });

    it("refuses a URL with more than a host and a port", async () => {
      for (const url of ["p2p://me:secret@127.0.0.1:1", "p2p://127.0.0.1:1/secret", "p2p://127.0.0.1:1?x=secret"]) {
        const error = await open(url).catch((error) => error);
        expect(error).to.be.instanceOf(UsageError);
        expect(error.message)
          .to.match(/takes no|does not take/)
          .and.not.include("secret");
      }
    });
  });

  describeWithData("on real chains", () => {
    it("finds the network by its magic", async () => {
      const { source } = await serve(startP2p, realData("signet", 0, 2016));
      expect(await source.getNetwork()).to.equal("signet");
      expect(await source.getChainWork(await source.getTip())).to.equal(0x2463df0e5n);
    });

    it("has landmarks that are mainnet's, with their work", () => {
      const rows = readFileSync(dataPath("chain", "retargets", "mainnet-headers.csv"), "utf8").split("\n");
      for (const { height, hash, work } of MAINNET_LANDMARKS) {
        const [, header, chainWork] = rows
          .find((row) => row.startsWith(`${height},`))!
          .trim()
          .split(",");
        expect({ hash, work }).to.deep.equal({
          hash: idOf(Buffer.from(header, "hex")),
          work: BigInt(`0x${chainWork}`),
        });
      }
    });

    it("reads a mainnet checkpoint with its work, without hints and without the walk from genesis", async () => {
      const { source, served } = await serve(startP2p, realData("mainnet", 822_527, 830_592));
      const rows = readFileSync(dataPath("chain", "retargets", "mainnet-headers.csv"), "utf8").split("\n");
      const work = rows
        .find((row) => row.startsWith("830591,"))!
        .trim()
        .split(",")[2];

      await source.getTip();
      expect((await readCheckpoint(source, 830_591)).checkpoint.chainWork).to.equal(BigInt(`0x${work}`));
      expect(countOf(served.requests, "getheaders")).to.equal(5);
    });

    it("reads a peer that is below the landmarks from genesis, and asks again for what it did not keep", async () => {
      const { source, served } = await serve(startP2p, realData("mainnet", 0, 49_999));
      served.lag = 49_999 - (MAX_RUN_LENGTH + 5000);
      expect((await source.getTip()).height).to.equal(MAX_RUN_LENGTH + 5000);
      served.requests.length = 0;

      expect(hex(await source.getHeaders(2016, 2016))).to.equal(hex(Buffer.concat(served.headers(2016, 2016))));
      expect(countOf(served.requests, "getheaders")).to.equal(2);
      // Each block before the first rise in difficulty is worth 0x100010001.
      expect(await source.getChainWork({ height: 4032, hash: served.hash(4032) })).to.equal(4033n * 0x100010001n);
    });

    it("serves a relay whose checkpoint is far from genesis", async () => {
      const { source, served } = await serve(startP2p, realData("testnet4", 40_310, 42_346));
      source.hint!([{ height: 40_330, hash: served.hash(40_330) as Hash }]);
      expect(await source.getTip()).to.deep.equal({ height: 42_346, hash: served.hash(42_346) });

      const { checkpoint } = await readCheckpoint(source, 40_330);
      expect(checkpoint.headers).to.equal(toHex(Buffer.concat(served.headers(40_320, 11))));
      expect(checkpoint.epochStart).to.equal(toHex(served.header(40_320)!));
    });
  });

  it("keeps only a run's newest headers, and the work under them", () => {
    const header = (nonce: number) => encodeHeader({ ...decodeHeader(long.tip.header), nonce });
    const [first, filler] = [header(1), header(2)];
    const run = new HeaderRun({ ...refOf(long.blockAt(0)), work: 2n });
    const tip = { height: MAX_RUN_LENGTH + 3, hash: idOf(filler) as Hash, work: 2n * BigInt(MAX_RUN_LENGTH + 4) };
    run.graft(run.base, [filler, filler, first, ...Array(MAX_RUN_LENGTH).fill(filler)], tip);

    expect(run.base).to.deep.equal({ height: 3, hash: idOf(first), work: 8n });
    expect([3, 4].map((height) => run.holds(height))).to.deep.equal([false, true]);
    expect(run.at(4).work).to.equal(10n);
    expect(hex(run.slice(4, 1))).to.equal(hex(filler));
  });
});
