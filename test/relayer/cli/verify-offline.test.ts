import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Block } from "bitcoinjs-lib";
import { expect } from "chai";
import { runCli } from "../../support/cli.ts";
import { FIXTURE_TX, fixture } from "../../support/real-chain.ts";
import { SAVED_FORMS } from "../../support/saved-text.ts";
import { minedChain, SCRIPT_A, useSources } from "../../support/source-tests.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";

const { txid, address } = FIXTURE_TX;
const SOURCE = ["--source", new URL("../../../fixtures/testnet3", import.meta.url).href];
const BLOCK_WORK = 0x100010001n;

describe("verify --offline", () => {
  const { serve } = useSources();
  let folder: string;
  before(async () => (folder = await mkdtemp(join(tmpdir(), "btc-relay-"))));
  after(() => rm(folder, { recursive: true }));

  async function verifyFile(content, ...args) {
    await writeFile(join(folder, "proof"), content);
    return runCli(["verify", "--offline", "--proof", join(folder, "proof"), ...args]);
  }
  const prove = async (...args) => (await runCli(["prove", txid, ...SOURCE, ...args])).stdout;

  it("checks a saved proof with no source, no relay and no key", async () => {
    const [input] = Block.fromBuffer(fixture("401")).transactions[5].ins;
    const spent = `${Buffer.from(input.hash).reverse().toString("hex").toUpperCase()}:${input.index}`;
    const saved = SAVED_FORMS["UTF-16LE with a mark and CRLF"](await prove("--headers", 6));
    const checks = ["--confirmations", 6, "--min-work", "2.5e10", "--pays", `${address}=1,000,128`, "--spends", spent];
    const { json, stderr } = await verifyFile(saved, "--network", "testnet3", "--json", ...checks);
    expect(json).to.include({
      txid,
      ok: true,
      height: 401,
      confirmations: 6,
      work: `0x${(6n * BLOCK_WORK).toString(16)}`,
    });
    expect(json.checks.map(({ name }) => name)).to.deep.equal([
      "inclusion",
      "header-chain",
      "work",
      "confirmations",
      "pays",
      "spends",
    ]);
    expect(stderr).to.equal("");
  });

  it("says which checks failed, and exits with 1", async () => {
    const { code, stdout, stderr } = await verifyFile(await prove(), "--min-work", BLOCK_WORK + 1n, "--pays", "0x51=1");
    expect(code).to.equal(1);
    expect(stdout).to.match(/ok +inclusion\n +ok +header-chain\n +FAILED +work: .*\n +FAILED +pays: /);
    expect(stderr).to.equal(
      "error: the proof fails work: its headers have 4295032833 hashes of work, and 4295032834 are required; pays: it has no output to script 51\n",
    );
  });

  it("takes from a source what a format lacks, and the headers after the block", async () => {
    for (const format of ["gettxoutproof", "electrum", "summa", "classic"]) {
      const { json, stderr } = await verifyFile(await prove("--format", format), ...SOURCE, "--json");
      expect(json, format).to.include({ txid, network: "testnet3", confirmations: 2016 - 400 });
      expect(stderr).to.include("--min-work");
    }
    expect((await runCli(["verify", txid, "--offline", "--json", ...SOURCE])).json).to.include({
      ok: true,
      height: 401,
    });
  });

  it("fails a changed branch, and a block that the source does not have at that height", async () => {
    const saved = JSON.parse(await prove());
    const changed = (fields) => JSON.stringify({ ...saved, proof: { ...saved.proof, ...fields } });
    expect((await verifyFile(changed({ index: 4 }))).stderr).to.match(
      /^error: the proof fails inclusion: the branch of/,
    );
    expect((await verifyFile(changed({ height: 402 }), ...SOURCE)).stderr).to.include(
      "has another block than the proof's at height 402",
    );
  });

  it("assumes mainnet's rules unless it is told, and says so", async () => {
    const chain = minedChain(3);
    const paid = chain.pay(SCRIPT_A, 1);
    chain.mine();
    const { server } = await serve(startBitcoind, chain);
    const { stdout: saved } = await runCli(["prove", paid, "--source", server.url]);
    expect((await verifyFile(saved)).stderr).to.match(/lacks the proof of work of mainnet\n.*--network/);
    expect((await verifyFile(saved, "--network", "regtest")).code).to.equal(0);
    expect((await verifyFile(saved, "--network", "signet", "--source", server.url)).stderr).to.include(
      "is on regtest, not on signet",
    );
  });

  it("says how many more blocks a proof with more headers needs", async () => {
    const { code, stderr } = await runCli(["prove", txid, ...SOURCE, "--headers", 1618]);
    expect([code, stderr]).to.deep.equal([1, "error: a proof with 1618 headers needs 2 more blocks\n"]);
  });

  for (const [args, message] of [
    [["--offline", "--min-work", "1.5"], "--min-work must be a number of hashes"],
    [["--offline", "--pays", `${address}=0.01`], "--pays must be ADDRESS=SATOSHIS"],
    [["--offline", "--pays", "1BgGZ9tcN4rm9KBzDn7KprQz87SZ26SAMH=1"], "is an address on mainnet, not on testnet3"],
    [["--offline", "--spends", txid], "--spends must be TXID:INDEX"],
    [["--offline", "--witness"], "--witness needs a relay"],
    [["--pays", `${address}=1`], "so they need --offline"],
  ]) {
    it(`exits with 2: ${message}`, async () => {
      const { code, stderr } = await runCli(["verify", txid, ...SOURCE, ...args]);
      expect(stderr).to.include(message);
      expect(code).to.equal(2);
    });
  }
});
