import { Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import * as fc from "fast-check";
import { addressToScript, scriptToAddress } from "../../../relayer/bitcoin/address.ts";
import { checkWitnesses, decodeBlock, inclusionAt } from "../../../relayer/bitcoin/block.ts";
import { concatBytes, fromHex, toBareHex, toHex } from "../../../relayer/bitcoin/bytes.ts";
import { extendChain, startChain } from "../../../relayer/bitcoin/chain.ts";
import { formatProof } from "../../../relayer/bitcoin/formats/format.ts";
import { proofToJson } from "../../../relayer/bitcoin/formats/json.ts";
import { parseProof } from "../../../relayer/bitcoin/formats/parse.ts";
import { splitWitness } from "../../../relayer/bitcoin/formats/witness.ts";
import { parseHash } from "../../../relayer/bitcoin/hash.ts";
import { decodeTxOutProof } from "../../../relayer/bitcoin/partial-merkle-tree.ts";
import { checkInclusion, toInclusion, toProvenTx } from "../../../relayer/bitcoin/proof.ts";
import { outputsOf, splitTransaction, txidOf } from "../../../relayer/bitcoin/transaction.ts";
import { BtcRelayError } from "../../../relayer/common/errors.ts";
import { redactUrl, scrub, secretsOfUrl } from "../../../relayer/common/redact.ts";
import { decodeText } from "../../../relayer/common/text.ts";
import { parseBlockFile, parseHeaderFile, parseLandmarkFile } from "../../../relayer/sources/file/formats.ts";
import { openSource } from "../../../relayer/sources/open.ts";
import { resolveProof } from "../../../relayer/sources/resolve-proof.ts";
import { readWitnessProof } from "../../../relayer/sources/resolve-witness.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { attempt, check, damaged, damagedText, withAnyValue } from "../../support/fuzz.ts";
import { fixture } from "../../support/real-chain.ts";
import { SAVED_FORMS } from "../../support/saved-text.ts";

describe("parsers, on seeded damage", () => {
  const chain = createRegtestChain({ startTime: 1_700_000_000 });
  chain.mine(12);
  const txids = [chain.pay("0x51", 1n), chain.pay("0x52", 2n, { witness: ["0x01", "0x"], data: "0xabcd" })];
  const [{ raw: rawBlock }] = chain.mine();
  const proven = toProvenTx(inclusionAt(decodeBlock(fixture("401")), 401, 5));
  const texts = ["json", "gettxoutproof", "electrum", "summa", "classic"].map((format) =>
    formatProof(proven, format, { transactionCount: 27 }),
  );

  it("takes just the transactions that bitcoinjs-lib reads and writes back unchanged", () =>
    check(damaged(...txids.map((txid) => fromHex(chain.transaction(txid)))), async (bytes) => {
      let theirs;
      try {
        theirs = Transaction.fromBuffer(bytes);
        if (theirs.ins.length === 0 || theirs.byteLength() !== bytes.length) theirs = undefined;
      } catch {
        theirs = undefined;
      }
      const ours = await attempt(() => splitTransaction(bytes));
      expect(Boolean(ours)).to.equal(Boolean(theirs));
      if (!ours) return;
      expect(txidOf(bytes)).to.equal(theirs.getId());
      expect(outputsOf(ours)).to.deep.equal(
        theirs.outs.map(({ value, script }) => ({ value: BigInt.asUintN(64, value), script })),
      );
    }));

  it("takes no block whose transactions or witnesses have changed", () =>
    check(damaged(rawBlock), async (bytes) => {
      const taken = await attempt(() => (checkWitnesses(decodeBlock(bytes)), true));
      if (taken) expect(toBareHex(bytes.subarray(80))).to.equal(toBareHex(rawBlock.subarray(80)));
    }));

  it("finds in a partial Merkle tree only nodes of the real one", () => {
    const nodes = decodeBlock(fixture("401"))
      .tree.levels.flat()
      .map((node) => toBareHex(node.toReversed()));
    return check(damaged(fromHex(texts[1])), async (bytes) => {
      const proof = await attempt(() => decodeTxOutProof(bytes));
      for (const { txid } of proof?.matches ?? []) expect(nodes).to.include(txid);
    });
  });

  it("refuses headers and checkpoints by name", async () => {
    const checkpoint = chain.checkpoint(11);
    await check(damaged(fromHex(chain.headers(12))), (bytes) =>
      attempt(() => extendChain(startChain("regtest", checkpoint), bytes)),
    );
    await check(
      fc.tuple(
        fc.constantFrom("headers", "epochStart"),
        damaged(fromHex(checkpoint.headers), fromHex(checkpoint.epochStart)),
      ),
      ([key, bytes]) => attempt(() => startChain("regtest", { ...checkpoint, [key]: toHex(bytes) })),
    );
  });

  /** Whatever a proof file says, no other transaction than the real one verifies. */
  async function readAndVerify(input) {
    const verified = await attempt(async () => {
      const inclusion = toInclusion(await resolveProof(parseProof(input).proofs[0]));
      checkInclusion(inclusion);
      return inclusion;
    });
    if (verified) expect([verified.txid, verified.index]).to.deep.equal([proven.txid, 5]);
  }

  it("refuses a proof file's bytes by name", () =>
    check(damaged(...texts.flatMap((text) => Object.values(SAVED_FORMS).map((save) => save(text)))), readAndVerify));

  it("refuses by name a proof with any value in any field", () =>
    check(withAnyValue(...texts.filter((text) => text.startsWith("{"))), readAndVerify));

  it("refuses by name a witness proof with any value in any field", () => {
    const [txProof, witness] = splitWitness(chain.proveWitness(txids[1]));
    return check(withAnyValue(JSON.stringify({ ...proofToJson(txProof), witness })), (text) =>
      attempt(() => readWitnessProof(text)),
    );
  });

  it("refuses any JSON, also nested too deep for a stack, by name", async () => {
    await check(fc.json(), readAndVerify);
    await readAndVerify("[".repeat(200_000) + "]".repeat(200_000));
  });

  it("refuses header, block and landmark files by name", () => {
    const headers = fromHex(chain.headers(0, 3));
    const lines = toBareHex(headers).replace(/.{160}/g, "$&\n");
    const samples = [
      headers,
      concatBytes([fromHex("fabfb5da 0000 00000000"), headers]),
      ...Object.values(SAVED_FORMS).map((save) => save(lines)),
    ];
    return check(
      damaged(...samples, Buffer.from(`height,header,work\n0,${lines.slice(0, 160)},02\n`)),
      async (bytes) => {
        for (const parse of [parseHeaderFile, parseBlockFile, parseLandmarkFile, decodeText])
          await attempt(() => parse(bytes));
      },
    );
  });

  it("reads an address only if it writes the same one back", async () => {
    await check(
      damagedText("bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4", "1BgGZ9tcN4rm9KBzDn7KprQz87SZ26SAMH"),
      async (text) => {
        const script = await attempt(() => addressToScript(text, "mainnet"));
        if (script) expect(scriptToAddress(script, "mainnet")).to.equal(text.trim());
      },
    );
    await check(damaged(fromHex(`0014${"11".repeat(20)}`), fromHex(`a914${"11".repeat(20)}87`)), (script) => {
      const address = scriptToAddress(script, "mainnet");
      if (address) expect(addressToScript(address, "mainnet")).to.deep.equal(script);
    });
  });

  it("refuses hex and hashes by name", () =>
    check(damagedText(proven.txid), async (text) => {
      await attempt(() => parseHash(text));
      const bytes = await attempt(() => fromHex(text));
      if (bytes) expect(toBareHex(bytes)).to.equal(text.replace(/\s/g, "").toLowerCase().replace(/^0x/, ""));
    }));

  it("never shows a password, whatever characters it has", () =>
    check(fc.tuple(fc.string({ maxLength: 4 }), fc.string({ maxLength: 4 })), async ([before, after]) => {
      const url = `http://user:${before}hunter2${after}@127.0.0.1:8332`;
      // Opening a source makes no connection.
      const shown = await openSource(url).then(
        ({ name }) => name,
        (error) => (error instanceof BtcRelayError ? error.message : Promise.reject(error)),
      );
      expect(`${shown} ${redactUrl(url)} ${scrub(`cannot reach ${url}`, secretsOfUrl(url))}`).to.not.include("hunter2");
    }));
});
