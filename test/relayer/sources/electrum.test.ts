import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { Transaction } from "bitcoinjs-lib";
import { fromHex, toHex } from "../../../relayer/bitcoin/bytes.ts";
import { UsageError } from "../../../relayer/common/errors.ts";
import { createElectrumSource } from "../../../relayer/sources/electrum.ts";
import { parseElectrumUrl } from "../../../relayer/sources/electrum/socket.ts";
import { countOf, expectRefusal, minedChain, refOf, SCRIPT_A, SCRIPT_B } from "../../support/source-tests.ts";
import { until, useSources } from "../../support/source-tests.ts";
import { ambiguousChain } from "../../support/stand-ins/ambiguous-chain.ts";
import { type ElectrumOptions, startElectrum } from "../../support/stand-ins/electrum.ts";
import { hex, sha256 } from "../../support/stand-ins/served-chain.ts";

describe("the Electrum source", () => {
  const { serve, open, keep } = useSources();
  const start = (options: ElectrumOptions) => (served) => startElectrum(served, options);
  const refusal = (code: number, message: string) => ({ error: { code, message } });

  describe("version negotiation", () => {
    for (const [flavor, expected] of [
      ["fulcrum", [["1.4", "1.6"]]],
      ["electrs", [["1.4", "1.6"], "1.4"]],
    ] as const) {
      it(`comes first, and once for all calls, with ${flavor}`, async () => {
        const { source, server } = await serve(start({ flavor }), minedChain(3));
        const offers: unknown[] = [];
        server.intercept = (method, params) => void (method === "server.version" && offers.push(params[1]));
        await Promise.all([source.getTip(), source.getNetwork(), source.getHeaders(1, 2)]);
        expect(offers).to.deep.equal(expected);
      });
    }

    it("fails with a server that is too old or too new", async () => {
      const { source, server } = await serve(startElectrum, minedChain(3));
      server.intercept = () => refusal(1, "unsupported protocol version: 1.4");
      await expectRefusal(source.getTip(), "unsupported", "unsupported protocol version");
      server.intercept = () => ({ result: ["server", "1.7"] });
      await expectRefusal(source.getTip(), "unsupported", "speaks protocol 1.7, not 1.4 to 1.6");
    });
  });

  describe("headers", () => {
    it("come in chunks of the server's maximum", async () => {
      const chain = minedChain(30);
      const { source, served } = await serve(start({ maxHeaders: 7 }), chain);
      expect(toHex(await source.getHeaders(2, 21))).to.equal(chain.headers(2, 22));
      expect(countOf(served.requests, "blockchain.block.headers")).to.equal(3);
      expect(toHex(await source.getHeaders(17, 100))).to.equal(chain.headers(17));
    });

    it("come in smaller chunks from a server that refuses a range, or one that passes its tip", async () => {
      const chain = minedChain(30);
      const { source, server } = await serve(startElectrum, chain);
      server.intercept = (method, [from, count]) =>
        method === "blockchain.block.headers" && (count > 8 || from + count > 31) ? refusal(7, "no") : undefined;
      expect(toHex(await source.getHeaders(2, 100))).to.equal(chain.headers(2));
      expect(await source.getHeaders(31, 1)).to.have.length(0);

      server.intercept = (method) => (method === "blockchain.block.headers" ? refusal(7, "no") : undefined);
      await expectRefusal(source.getHeaders(2, 4), "unreachable", "refused blockchain.block.headers: no");
    });

    it("are refused when they are more than was asked, or not as many as their count", async () => {
      const chain = minedChain(5);
      const { source, server } = await serve(startElectrum, chain);
      await source.getTip();
      server.intercept = () => ({ result: { count: 3, hex: chain.headers(1, 3).slice(2), max: 2016 } });
      await expectRefusal(source.getHeaders(1, 2), "invalid", "gave 3 headers for 2");
      server.intercept = () => ({ result: { count: 2, hex: chain.headers(1, 1).slice(2), max: 2016 } });
      await expectRefusal(source.getHeaders(1, 2), "invalid", "as many headers as its count");
    });
  });

  describe("transactions", () => {
    it("are looked up by the script hash of the protocol's own example", async () => {
      const { source, server } = await serve(startElectrum, minedChain(3));
      const hashes = new Set();
      server.intercept = (method, [hash]) => void (method.includes("scripthash") && hashes.add(hash));
      await source.findPayments([fromHex("76a91462e907b15cbf27d5425399ebf6f0fb50ebb88f1888ac")], 1, 3);
      expect([...hashes]).to.deep.equal(["8b01df4e368ea28f8dc0423bcf7a4923e3a12d307c875e47a0cfbf90b5c39161"]);
    });

    it("get their height from another output when one script's history is too large", async () => {
      const chain = minedChain(3);
      const transaction = new Transaction();
      transaction.addInput(new Uint8Array(32).fill(7), 0);
      for (const script of [Uint8Array.of(0x6a), SCRIPT_A, SCRIPT_B]) transaction.addOutput(script, 5n);
      const txid = chain.send(transaction.toBuffer());
      chain.mine();

      const { source, server } = await serve(startElectrum, chain);
      const busy = [hex(sha256(SCRIPT_A).reverse())];
      server.intercept = (_, [hash]) => (busy.includes(hash) ? refusal(1, "history too large") : undefined);
      expect(await source.getInclusion(txid)).to.include({ height: 4 });
      await expectRefusal(source.findPayments([SCRIPT_A], 1, 4), "unsupported", "history too large");

      busy.push(hex(sha256(SCRIPT_B).reverse()));
      expect((await expectRefusal(source.getInclusion(txid), "unsupported")).hint).to.include("--height");
    });

    for (const flavor of ["electrumx", "electrs"] as const) {
      it(`get the coinbase from ${flavor} when their branch is ambiguous without it`, async () => {
        const { data, txid, coinbase } = ambiguousChain();
        const inclusion = await (await serve(start({ flavor }), data)).source.getInclusion(txid, 1);
        expect(hex(inclusion.coinbase!.rawTx)).to.equal(hex(coinbase));
      });
    }
  });

  describe("the connection", () => {
    it("is kept alive by pings", async () => {
      const { server, served } = await serve(startElectrum, minedChain(3));
      await keep(createElectrumSource(new URL(server.url), { name: "electrum", keepAliveMs: 20 })).getTip();
      await until(() => countOf(served.requests, "server.ping") >= 2);
      expect(countOf(served.requests, "server.version")).to.equal(1);
    });

    it("passes over blank lines, unknown notifications and replies to nothing", async () => {
      const chain = minedChain(3);
      const { source, server, served } = await serve(startElectrum, chain);
      server.intercept = () => void server.send('\r\n{"method":"server.ping","params":[]}\r\n{"id":999,"result":1}\n');
      expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
      expect(countOf(served.requests, "server.version")).to.equal(1);
    });

    it("tells a server that is indexing, busy or cut off from its node", async () => {
      const { source, server } = await serve(startElectrum, minedChain(3));
      await source.getTip();
      server.intercept = () => refusal(-32603, "unavailable index");
      await expectRefusal(source.getTip(), "starting");
      server.intercept = () => refusal(2, "daemon error: connection refused");
      await expectRefusal(source.getInclusion("ab".repeat(32), 1), "unreachable", "daemon error");
      server.intercept = () => ({ error: "missing transaction" });
      await expectRefusal(source.getInclusion("ab".repeat(32), 1), "not-found");
      server.intercept = () => ({ id: null, ...refusal(-101, "excessive resource usage") });
      await expectRefusal(source.getTip(), "unreachable", "reported: excessive resource usage");
    });
  });

  describe("over TLS", () => {
    const setUp = async () => {
      const { server, served } = await serve(start({ tls: true }), minedChain(3));
      const pin = server.fingerprint!.replaceAll(":", "").toLowerCase();
      return { server, served, pin, bare: server.url.split("?")[0] };
    };

    it("takes a pin in either case, with or without colons", async () => {
      const { server, pin, bare } = await setUp();
      for (const form of [server.fingerprint, pin, `0x${pin.toUpperCase()}`]) {
        expect(await (await open(`${bare}?fingerprint=${form}`)).getNetwork()).to.equal("regtest");
      }
    });

    it("sends nothing to a server with another certificate", async () => {
      const { served, pin, bare } = await setUp();
      const source = await open(`${bare}?fingerprint=${"00".repeat(32)}`);
      await expectRefusal(source.getTip(), "unauthorized", `has certificate ${pin}, which is not the pinned one`);
      expect(served.requests).to.deep.equal([]);
    });

    it("refuses a self-signed certificate without a pin, and tells its fingerprint", async () => {
      const { served, pin, bare } = await setUp();
      const error = await expectRefusal((await open(bare)).getTip(), "unauthorized", "SELF_SIGNED");
      expect(error.hint).to.include(`?fingerprint=${pin}`);
      expect(served.requests).to.deep.equal([]);
    });

    it("takes a certificate that the system trusts, but only for its own host, and then lets the process end", async () => {
      const { server, bare } = await setUp();
      const folder = mkdtempSync(join(tmpdir(), "btc-relay-ca-"));
      keep({ close: () => rmSync(folder, { recursive: true }) });
      writeFileSync(join(folder, "ca.pem"), server.cert!);

      const script = `
        const { openSource } = await import(${JSON.stringify(import.meta.resolve("../../../relayer/sources/open.ts"))});
        for (const url of process.argv.slice(1)) console.log(await (await openSource(url)).getNetwork().catch(String));`;
      const args = ["--input-type=module", "-e", script, bare.replace("127.0.0.1", "localhost"), bare];
      const env = { ...process.env, NODE_EXTRA_CA_CERTS: join(folder, "ca.pem") };
      const { stdout } = await promisify(execFile)(process.execPath, args, { env });
      expect(stdout).to.match(/^regtest\n.*not trusted \(ERR_TLS_CERT_ALTNAME_INVALID\)/);
    });

    it("refuses a pin that it would not check", async () => {
      const pin = "ab".repeat(32);
      for (const url of [
        `electrum+tcp://127.0.0.1:1?fingerprint=${pin}`,
        `electrum+ssl://127.0.0.1:1?fingerprnt=${pin}`,
        `electrum+ssl://127.0.0.1:1#fingerprint=${pin}`,
        `electrum+ssl://127.0.0.1:1?fingerprint=${pin.slice(24)}`,
        `electrum+ssl://127.0.0.1:1?fingerprint=${pin}&fingerprint=${pin}`,
        "electrum+ssl://127.0.0.1:1?fingerprint=",
      ]) {
        expect(await open(url).catch((error) => error), url).to.be.instanceOf(UsageError);
      }
    });

    it("suggests TLS when a plain connection is dropped at once", async () => {
      const source = await open((await setUp()).bare.replace("+ssl", "+tcp"));
      expect((await expectRefusal(source.getTip(), "unreachable")).hint).to.include("electrum+ssl");
    });

    it("has the usual ports by default", () => {
      expect(parseElectrumUrl(new URL("electrum+tcp://[::1]"))).to.include({ host: "::1", port: 50001, tls: false });
      expect(parseElectrumUrl(new URL("ELECTRUM+SSL://LocalHost/"))).to.include({ host: "localhost", port: 50002 });
    });
  });
});
