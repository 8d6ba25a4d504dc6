import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { crypto, Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { toHex, zeroHash } from "viem";
import {
  buildWitnessProof,
  deployRelay,
  openSource,
  proveWitness,
  readWitnessProof,
  syncRelay,
  verifyWitness,
} from "../../relayer/index.ts";
import { startAnvil } from "../../relayer/testing/anvil.ts";
import { createRegtestChain } from "../../relayer/testing/regtest-chain.ts";
import { runCli } from "../support/cli.ts";
import { dataPath, itWithData } from "../support/shared-data.ts";
import { startElectrum } from "../support/stand-ins/electrum.ts";
import { startEsplora } from "../support/stand-ins/esplora.ts";
import { regtestData, ServedChain } from "../support/stand-ins/served-chain.ts";
import { buildTransaction, rawOf, repeatByte } from "../support/transactions.ts";

const wtxidOf = (rawTx) => toHex(crypto.hash256(Buffer.from(rawTx.slice(2), "hex")).reverse()).slice(2);

describe("witness proofs, from a source to a verdict", () => {
  const bitcoin = createRegtestChain();
  const relays = {};
  let anvil, client, folder, esplora, txid, wtxid, large, leadingEf, unsynced;

  before(async () => {
    txid = bitcoin.pay("0x51", 1, { witness: ["0xc0ffee"] });
    large = bitcoin.pay("0x51", 2, { witness: [repeatByte(7, 100_000)] });
    let locktime = 0;
    const candidate = () => buildTransaction({ locktime, inputs: [{ witness: ["0x01"] }] });
    while (!candidate().getId().startsWith("ef")) locktime++;
    leadingEf = bitcoin.send(rawOf(candidate()));
    bitcoin.mine(70);
    wtxid = wtxidOf(bitcoin.transaction(txid));

    anvil = await startAnvil();
    ({ client } = anvil);
    for (const kind of ["full", "lite"]) {
      relays[kind] = await deployRelay(client, { source: bitcoin, kind, height: 0 });
      await syncRelay(client, { relay: relays[kind], source: bitcoin });
    }
    unsynced = bitcoin.pay("0x51", 3, { witness: true });
    bitcoin.mine();

    esplora = await startEsplora(new ServedChain(regtestData(bitcoin)));
    folder = mkdtempSync(join(tmpdir(), "btc-relay-witness-"));
  });

  after(async () => {
    await Promise.all([anvil?.stop(), esplora?.close()]);
    if (folder) rmSync(folder, { recursive: true });
  });

  describe("the SDK", () => {
    const verify = async (txid, relay = relays.full) =>
      verifyWitness(client, { relay, ...(await proveWitness(client, { relay, source: bitcoin, txid })) });

    for (const kind of ["full", "lite"]) {
      it(`verifies on the ${kind} relay, and sends nothing`, async () => {
        const before = await client.getBlockNumber({ cacheTime: 0 });
        expect(await verify(txid, relays[kind])).to.deep.equal({ txid, wtxid, confirmations: 70 });
        expect(await client.getBlockNumber({ cacheTime: 0 })).to.equal(before);
      });
    }

    it("verifies a txid that starts with the byte that no contract's code may", async () => {
      expect(await verify(leadingEf)).to.include({ txid: leadingEf });
    });

    it("verifies a transaction that is too large for a contract's creation, and refuses it changed", async () => {
      expect(await verify(large)).to.include({ txid: large });

      const { rawTx, proof } = await buildWitnessProof(bitcoin, { txid: large });
      const changed = { relay: relays.full, rawTx: rawTx.replace("070707", "070708"), proof };
      expect(await verifyWitness(client, changed).catch((error) => error)).to.include({
        errorName: "WitnessCommitmentMismatch",
      });
    });

    it("says how many blocks the relay lacks", async () => {
      expect((await verify(unsynced).catch((error) => error)).message).to.include("needs 6 more blocks");
    });
  });

  describe("the command line", () => {
    const env = (kind = "full") => ({ BTC_RELAY_RPC: anvil.url, BTC_RELAY_ADDRESS: relays[kind].address });
    const withSource = (args, kind?) => runCli([...args, "--source", esplora.url], env(kind));
    const prove = async (...flags) => (await runCli(["prove", txid, "--json", "--source", esplora.url, ...flags])).json;

    function saved(content) {
      const path = join(folder, "proof.json");
      writeFileSync(path, Buffer.isBuffer(content) || typeof content === "string" ? content : JSON.stringify(content));
      return path;
    }

    async function expectFailure(run, code, message) {
      const result = await run;
      expect(result).to.include({ code, stdout: "" });
      expect(result.stderr).to.include(message);
    }

    it("adds one key and the coinbase to an ordinary proof", async () => {
      const [{ witness, ...rest }, ordinary] = [await prove("--witness"), await prove()];
      expect(witness).to.include({ wtxid, rawTx: bitcoin.transaction(txid), reservedValue: zeroHash });
      expect({ ...rest, proof: { ...rest.proof, coinbase: "0x" } }).to.deep.equal(ordinary);
    });

    it("verifies a txid with its witness, with no key", async () => {
      const { json } = await withSource(["verify", txid, "--witness", "--json"], "lite");
      expect(json).to.include({ txid, wtxid, confirmations: 70 });
      await expectFailure(withSource(["verify", txid, "--witness", "--confirmations", 71]), 1, "70 of 71");
    });

    it("reads a saved proof back with no source, however it was saved", async () => {
      const { stdout } = await withSource(["prove", txid, "--witness"], "lite");
      const shouted = stdout.replace(/"(0x)?([0-9a-f]{8,})"/g, (_, __, digits) => `"${digits.toUpperCase()}"`);
      for (const content of [stdout, shouted, Buffer.from(`\ufeff${stdout.replaceAll("\n", "\r\n")}`, "utf16le")]) {
        const result = await runCli(["verify", "--proof", saved(content)], env("lite"));
        expect(result.stdout, result.stderr).to.include(`wtxid ${wtxid}`);
      }
      expect(await readWitnessProof(stdout)).to.deep.equal([
        await proveWitness(client, { relay: relays.lite, source: bitcoin, txid }),
      ]);
    });

    it("refuses a saved proof whose witness was changed, even without --witness", async () => {
      const json = await prove("--witness");
      const verifyWith = (changes) =>
        withSource(["verify", "--proof", saved({ ...json, witness: { ...json.witness, ...changes } })]);
      const rawTx = json.witness.rawTx.replace("c0ffee", "decade");

      await expectFailure(verifyWith({ rawTx, wtxid: wtxidOf(rawTx) }), 1, "(WitnessCommitmentMismatch)");
      await expectFailure(verifyWith({ rawTx }), 1, `not to its wtxid ${wtxid}`);
      await expectFailure(verifyWith({ siblings: "0x" }), 1, "(WitnessBranchLengthMismatch)");
      await expectFailure(verifyWith({ reservedValue: "0x00" }), 1, '"witness.reservedValue" is not 32 bytes');
      await expectFailure(
        verifyWith({ rawTx: bitcoin.transaction(leadingEf) }),
        1,
        `belongs to transaction ${leadingEf}`,
      );
    });

    it("takes what a saved proof lacks from the source: the witness, and headers for the lite relay", async () => {
      const args = ["verify", "--proof", saved(await prove()), "--witness", "--json"];
      expect((await withSource(args, "lite")).json).to.include({ txid, wtxid });
      await expectFailure(runCli(args, env()), 2, "the proof lacks the witness");
    });

    it("does not mend a saved proof that is wrong", async () => {
      const json = await prove();
      const path = saved({ ...json, proof: { ...json.proof, index: 2 } });
      await expectFailure(withSource(["verify", "--proof", path, "--witness"]), 1, "(MerkleRootMismatch)");
    });

    it("refuses a format that has no place for a witness", () =>
      expectFailure(withSource(["prove", txid, "--witness", "--format", "electrum"]), 2, "no place for a witness"));

    it("says that Electrum cannot give one", async () => {
      const electrum = await startElectrum(new ServedChain(regtestData(bitcoin)));
      const run = runCli(["prove", txid, "--height", 1, "--witness", "--source", electrum.url]);
      await expectFailure(
        run.finally(() => electrum.close()),
        1,
        "whole blocks",
      );
    });

    itWithData("verifies a real taproot spend", async () => {
      const url = `file:${dataPath("chain")}`;
      const source = await openSource(url, { network: "mainnet" });
      const relay = await deployRelay(client, { source, height: 831_326 });
      await syncRelay(client, { relay, source, to: 831_341 });

      const spend = "8b56ba0a0f411d48a91a9593113535baef43c9f49c859b253355570152b1360d";
      const args = [spend, "--height", 831_332, "--witness", "--json", "--source", url];
      const options = { ...env(), BTC_RELAY_ADDRESS: relay.address };
      const { witness } = (await runCli(["prove", ...args], options)).json;
      expect(Transaction.fromHex(witness.rawTx.slice(2)).ins[0].witness[0]).to.have.lengthOf(64);
      expect((await runCli(["verify", ...args], options)).json).to.include({
        wtxid: wtxidOf(witness.rawTx),
        confirmations: 10,
      });
    });
  });
});
