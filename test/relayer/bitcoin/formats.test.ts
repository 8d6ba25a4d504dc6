import { readFileSync } from "node:fs";
import { expect } from "chai";
import { decodeBlock, inclusionAt } from "../../../relayer/bitcoin/block.ts";
import { concatBytes, encodeUint32, fromHex, toBareHex } from "../../../relayer/bitcoin/bytes.ts";
import { formatProof } from "../../../relayer/bitcoin/formats/format.ts";
import { MAX_PROOF_BYTES, parseProofFormat } from "../../../relayer/bitcoin/formats/names.ts";
import { parseProof } from "../../../relayer/bitcoin/formats/parse.ts";
import { decodeTxOutProof, encodeTxOutProof } from "../../../relayer/bitcoin/partial-merkle-tree.ts";
import { toProvenTx } from "../../../relayer/bitcoin/proof.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { ambiguousBlock } from "../../support/ambiguous-block.ts";
import { recorded, recordedBlocks } from "../../support/core-replay.ts";
import { chainFile, chainFiles, fixture } from "../../support/real-chain.ts";
import { SAVED_FORMS } from "../../support/saved-text.ts";
import { describeWithData } from "../../support/shared-data.ts";
import { thrownBy } from "../../support/thrown.ts";

const block = decodeBlock(fixture("401"));
const inclusion = inclusionAt(block, 401, 5);
const proven = toProvenTx(inclusion);
const write = (format) => formatProof(proven, format, { transactionCount: 27 });
const json = (format) => JSON.parse(write(format));
const reversed = (hex: string) => toBareHex(fromHex(hex).reverse());

/** What a proof says, as text that compares well. */
const summary = ({ txid, rawTx, height, headers, blockHash, index, siblings }) =>
  JSON.parse(
    JSON.stringify({
      txid,
      rawTx: rawTx && toBareHex(rawTx),
      height,
      headers: headers && toBareHex(headers),
      blockHash,
      index,
      siblings: siblings.map(toBareHex),
    }),
  );
const read = (input) =>
  summary(
    parseProof(typeof input === "string" || input instanceof Uint8Array ? input : JSON.stringify(input)).proofs[0],
  );

describe("proof formats", () => {
  const { txid, rawTx, height, headers, index, siblings } = summary({ ...inclusion, headers: block.header });

  for (const [format, detected, holds] of [
    ["json", "json", { txid, rawTx, height, headers }],
    ["gettxoutproof", "gettxoutproof", { txid, headers }],
    ["electrum", "electrum", { height }],
    ["esplora", "electrum", { height }],
    ["summa", "summa", { txid, rawTx, height, headers }],
    ["classic", "classic", { txid, rawTx, blockHash: block.hash }],
  ]) {
    it(`tells ${format} by itself, however the file was saved`, () => {
      const text = `${write(format)}\n`;
      const capitals = text.replace(/\b(0x)?[\da-f]{8,}\b/g, (hex) => hex.toUpperCase());
      expect(parseProof(text).format).to.equal(detected);
      for (const input of [
        text,
        `\ufeff${text}`,
        `\n  ${capitals}\n\n`,
        ...Object.values(SAVED_FORMS).map((save) => save(text)),
      ]) {
        expect(read(input)).to.deep.equal({ ...holds, index, siblings });
      }
    });
  }

  it("names the formats for one that it does not know", () => {
    expect(parseProofFormat(" Summa")).to.equal("summa");
    expect(thrownBy(() => parseProofFormat("xml")).hint).to.include("json, gettxoutproof, electrum");
  });

  describe("our own", () => {
    it("still reads and writes the saved sample of version 1", () => {
      const sample = readFileSync(new URL("samples/proof-v1.json", import.meta.url));
      expect(read(sample)).to.deep.equal({ txid, rawTx, height, headers, index, siblings });
      expect(json("json")).to.deep.equal(JSON.parse(sample.toString()));
    });

    it("reads it without a version, without 0x, with more keys, and with numbers as strings", () => {
      const loose = { ...json("json"), version: undefined, confirmations: 6, rawTx, txid: `0x${txid}` };
      loose.proof = { ...loose.proof, height: "401", index: "0x5", coinbase: undefined };
      expect(read({ ...loose, version: "1" })).to.deep.equal(read(loose));
      expect(read(loose)).to.deep.equal(read(write("json")));
    });

    it("strips a witness", () => {
      const chain = createRegtestChain();
      const paid = chain.pay("0x51", 1n, { witness: true });
      chain.mine();
      const saved = formatProof({ ...chain.prove(paid), rawTx: chain.transaction(paid) }, "json");
      expect(`0x${read(saved).rawTx}`).to.equal(chain.prove(paid).rawTx);
    });

    it("carries the coinbase, which the classic format cannot", () => {
      const needy = inclusionAt(ambiguousBlock(), 7, 2);
      expect(parseProof(formatProof(toProvenTx(needy), "json")).proofs[0].coinbase).to.deep.equal(needy.coinbase);
      expect(() => formatProof(toProvenTx(needy), "classic")).to.throw("needs its block's coinbase");
    });
  });

  it("writes Electrum's siblings in explorer order, and reads them out of a whole reply", () => {
    expect(json("electrum")).to.deep.equal({ block_height: 401, pos: 5, merkle: siblings.map(reversed) });
    expect(read({ jsonrpc: "2.0", id: 1, result: json("electrum") })).to.deep.equal(read(write("electrum")));
  });

  it("writes Summa's hashes in wire order, and reads the explorer order of its early versions", () => {
    const summa = json("summa");
    expect([summa.tx_id, summa.confirming_header.hash]).to.deep.equal(
      [txid, block.hash].map((hash) => `0x${reversed(hash)}`),
    );
    const early = {
      ...summa,
      tx_id: txid,
      tx_id_le: summa.tx_id,
      confirming_header: { ...summa.confirming_header, hash: block.hash },
    };
    expect(read(early)).to.deep.equal(read(summa));
  });

  describe("the classic API's", () => {
    const classic = json("classic");
    const hexSiblings = siblings.map(reversed);

    it("writes hashes as signed numbers, as int256 takes them", () => {
      const signed = hexSiblings.map((hex) => BigInt(`0x${hex}`) - (hex >= "8" ? 2n ** 256n : 0n));
      expect(classic.merkleSibling).to.deep.equal(signed.map(String));
      expect(signed.some((value) => value < 0n)).to.equal(true);
    });

    it("reads them as hex and unsigned too", () => {
      for (const show of [(hex) => hex, (hex) => `0x${hex.replace(/^0+/, "")}`, (hex) => `${BigInt(`0x${hex}`)}`]) {
        expect(read({ ...classic, merkleSibling: hexSiblings.map(show), blockHash: show(block.hash) })).to.deep.equal(
          read(classic),
        );
      }
    });

    it("reads each call's list of arguments, and what bitcoin-proof returns", () => {
      const branch = [5, classic.merkleSibling, classic.blockHash];
      expect(read([classic.rawTransaction, ...branch])).to.deep.equal(read(classic));
      expect(read([classic.rawTransaction, ...branch, "1"])).to.deep.equal(read(classic));
      expect(read([classic.rawTransaction, classic.transactionHash, ...branch, "1"])).to.deep.equal(read(classic));
      expect(read([classic.transactionHash, ...branch])).to.deep.equal({
        txid,
        blockHash: block.hash,
        index,
        siblings,
      });
      expect(read({ txId: txid, txIndex: 5, sibling: hexSiblings })).to.deep.equal({ txid, index, siblings });
    });
  });

  describe("gettxoutproof's", () => {
    const bytes = fromHex(write("gettxoutproof"));

    it("reads as bytes, in quotes, wrapped in lines, and in a whole reply", () => {
      const hex = toBareHex(bytes);
      for (const input of [bytes, `"${hex}"`, hex.replace(/.{60}/g, "$&\n"), { result: hex, error: null, id: 1 }]) {
        expect(read(input)).to.deep.equal(read(hex));
      }
    });

    it("holds the branch of every transaction of a block", () => {
      for (const [i, { wireTxid }] of block.transactions.entries()) {
        const expected = inclusionAt(block, 401, i);
        const { matches } = decodeTxOutProof(encodeTxOutProof(block.header, 27, wireTxid, expected));
        expect(matches).to.deep.equal([{ txid: expected.txid, index: i, siblings: expected.siblings }]);
      }
    });

    it("is refused where Bitcoin Core would refuse it", () => {
      const withCount = (count: number) => concatBytes([block.header, encodeUint32(count), bytes.subarray(84)]);
      const last = inclusionAt(block, 401, 26);
      for (const [changed, message] of [
        [withCount(0), "claims a block of 0 transactions"],
        [withCount(16_667), "claims a block of 16667 transactions"],
        [withCount(5), "more hashes than its block has transactions"],
        [bytes.with(90, bytes[90] ^ 1), "does not lead to its header's Merkle root"],
        [
          concatBytes([bytes.subarray(0, -3), Uint8Array.of(3), bytes.subarray(-2), Uint8Array.of(0)]),
          "unused hashes or flags",
        ],
        [concatBytes([bytes.subarray(0, -3), Uint8Array.of(0)]), "too few flag bits"],
        [concatBytes([bytes.subarray(0, -2), Uint8Array.of(255, 255)]), "too few hashes"],
        [encodeTxOutProof(block.header, 28, block.transactions[26].wireTxid, { ...last, index: 27 }), "repeats a node"],
        [
          concatBytes([block.header, encodeUint32(27), Uint8Array.of(1), block.tree.root, Uint8Array.of(1, 0)]),
          "proves no transaction",
        ],
      ]) {
        expect(() => parseProof(changed)).to.throw(message);
      }
    });
  });

  describe("bad input", () => {
    const own = json("json");
    const withProof = (fields) => ({ ...own, proof: { ...own.proof, ...fields } });

    for (const [input, message] of [
      ["", "the proof is empty"],
      ["hello", "the proof is in no known format"],
      [{ a: 1 }, "the proof is in no known format"],
      [write("json").slice(0, 200), "the proof is not valid JSON"],
      [write("gettxoutproof").slice(0, 200), "the gettxoutproof data is cut short: it ends after 100 bytes"],
      [`0x12345678${"00".repeat(31)}60`, "the proof is calldata"],
      [{ error: { code: -5, message: "Not in\nblock" } }, "the proof is a server's error: Not in block"],
      [{ ...own, version: 2 }, "the proof has version 2, and this program reads version 1"],
      [{ ...own, txid: block.hash }, `hashes to ${txid}, not to its txid ${block.hash}`],
      [{ ...own, rawTx: "0x0g" }, `the proof's "rawTx" is not hex: digit 2 is "g"`],
      [withProof({ height: undefined }), `the proof's "proof.height" is missing`],
      [withProof({ index: -1 }), `the proof's "proof.index" is not a whole number`],
      [withProof({ headers: "0x00" }), "1 bytes are not a whole number of 80-byte headers"],
      [withProof({ siblings: "00".repeat(33 * 32) }), "branch has over 32 hashes"],
      [{ ...json("electrum"), merkle: [txid, "ab"] }, `the proof's "merkle.1" is not 64 hex digits`],
      [{ ...json("summa"), locktime: "0x01000000" }, `the proof's "tx_id" does not match`],
      [{ ...json("classic"), blockHash: 1e70 }, "a JSON number cannot hold 256 bits"],
      [{ ...json("classic"), blockHash: `${2n ** 256n}` }, "is not a 256-bit number"],
    ]) {
      it(`says: ${message.slice(0, 70)}`, () => expect(() => read(input)).to.throw(message));
    }

    it("has a limit on its size", () => {
      expect(() => parseProof(new Uint8Array(MAX_PROOF_BYTES + 1))).to.throw("is over 33554432 bytes long");
    });
  });

  describeWithData("against Bitcoin Core's own proofs", () => {
    function expectSameProof(bytes: Uint8Array, rawBlock: Uint8Array, indexes: number[]) {
      const whole = decodeBlock(rawBlock);
      const expected = indexes.map((i) => inclusionAt(whole, 0, i));
      expect(parseProof(bytes).proofs.map(summary)).to.deep.equal(
        expected.map(({ txid, index, siblings }) => summary({ txid, index, siblings, headers: whole.header })),
      );
      if (indexes.length > 1) return;
      const transactionCount = whole.transactions.length;
      expect(formatProof(toProvenTx(expected[0]), "gettxoutproof", { transactionCount })).to.equal(toBareHex(bytes));
    }

    for (const name of chainFiles("txoutproofs")) {
      it(`agrees with ${name}`, () => {
        const [network, height, indexes] = name.replace(".bin", "").split("-");
        const rawBlock = chainFile("blocks", `${network}-${height}.bin`);
        expectSameProof(chainFile("txoutproofs", name), rawBlock, indexes.split("_").map(Number));
      });
    }

    it("agrees on a block that has only its coinbase", () => {
      const { result } = recorded("gettxoutproof-only-coinbase");
      const rawBlock = recordedBlocks().find((hex) => hex.startsWith(result.slice(0, 160)));
      expectSameProof(fromHex(result), fromHex(rawBlock), [0]);
    });
  });
});
