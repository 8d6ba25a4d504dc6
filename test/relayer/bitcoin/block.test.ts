import { createHash } from "node:crypto";
import { Block } from "bitcoinjs-lib";
import { expect } from "chai";
import { checkWitnesses, decodeBlock, inclusionAt } from "../../../relayer/bitcoin/block.ts";
import { concatBytes, fromHex, toBareHex } from "../../../relayer/bitcoin/bytes.ts";
import { fromWireHash, hash256, parseHash } from "../../../relayer/bitcoin/hash.ts";
import { decodeHeader, encodeHeader } from "../../../relayer/bitcoin/header.ts";
import { hashPair, readsAsTransaction } from "../../../relayer/bitcoin/merkle.ts";
import { checkInclusion, toInclusion, toProvenTx } from "../../../relayer/bitcoin/proof.ts";
import { splitTransaction, stripWitness, txidOf } from "../../../relayer/bitcoin/transaction.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { ambiguousBlock } from "../../support/ambiguous-block.ts";
import { chainFile, chainFiles, fixture } from "../../support/real-chain.ts";
import { describeWithData } from "../../support/shared-data.ts";
import { expectRule } from "../../support/thrown.ts";

const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest();

/** One input that spends output `index`, one output of `value`, and scripts of these sizes. */
function smallTransaction({ index = 0, value = 1n, inputScript = 0, outputScript = 4 - inputScript } = {}) {
  const numbers = Buffer.alloc(12);
  numbers.writeUInt32LE(index);
  numbers.writeBigUInt64LE(value, 4);
  const script = (size: number) => Uint8Array.of(size, ...new Uint8Array(size).fill(0x51));
  const input = [new Uint8Array(32).fill(7), numbers.subarray(0, 4), script(inputScript), fromHex("ffffffff")];
  return concatBytes([
    fromHex("01000000 01"),
    ...input,
    fromHex("01"),
    numbers.subarray(4),
    script(outputScript),
    new Uint8Array(4),
  ]);
}

function segwitBlock() {
  const chain = createRegtestChain();
  const txid = chain.pay("0x51", 1n, { witness: ["0xaabbccdd"] });
  return { raw: chain.mine()[0].raw, txid, transaction: fromHex(chain.transaction(txid)) };
}

describe("hex and hashes as people type them", () => {
  it("reads either case, with or without 0x, and with spaces", () => {
    for (const text of ["0aFf", "0x0aff", " 0X0A FF\r\n"]) expect(toBareHex(fromHex(text))).to.equal("0aff");
    expect(parseHash(` 0X${"Ab".repeat(32)}\n`)).to.equal("ab".repeat(32));
  });

  it("says what is wrong", () => {
    expect(() => fromHex("0ag1", "rawTx")).to.throw('rawTx is not hex: digit 3 is "g"');
    expect(() => fromHex("0x0a1", "rawTx")).to.throw("rawTx has an odd number of hex digits (3)");
    expect(() => parseHash("abc", "txid")).to.throw('"abc" is not a txid');
  });
});

describe("a transaction", () => {
  const raw = smallTransaction();

  it("has the same id with and without its witness", () => {
    const { transaction, txid } = segwitBlock();
    expect([txidOf(transaction), txidOf(stripWitness(transaction))]).to.deep.equal([txid, txid]);
    expect(transaction.length - stripWitness(transaction).length).to.equal(2 + 1 + 1 + 4);
  });

  it("is refused at every length short of its own", () => {
    const { transaction } = segwitBlock();
    for (let length = 0; length < transaction.length; length++) {
      expect(() => splitTransaction(transaction.subarray(0, length))).to.throw(/is cut short|empty list of inputs/);
    }
  });

  it("is refused where Bitcoin Core would refuse it", () => {
    const refused = (...parts: Uint8Array[]) => expect(() => splitTransaction(concatBytes(parts))).to;
    refused(raw, fromHex("00")).throw("has 1 byte after its end");
    refused(raw.subarray(0, 4), fromHex("fd0100"), raw.subarray(5)).throw("has a length that is not minimal at byte 4");
    refused(raw.subarray(0, 4), fromHex("feffff0000"), raw.subarray(5)).throw("not minimal at byte 4");
    refused(raw.subarray(0, 4), fromHex("0001"), raw.subarray(4, -4), fromHex("00 00000000")).throw(
      "a witness that is empty",
    );
    refused(raw.subarray(0, 4), fromHex("0002"), raw.subarray(4)).throw("an empty list of inputs");
  });
});

describe("a block", () => {
  const block = decodeBlock(fixture("401"));
  const rebuild = (transactions: Uint8Array[]) =>
    concatBytes([block.header, Uint8Array.of(transactions.length), ...transactions]);
  const raws = block.transactions.map(({ raw }) => raw);

  it("is refused with its last transaction twice, although the root is the same", () => {
    expect(() => decodeBlock(rebuild([...raws, raws[26]]))).to.throw("repeats transactions to match its Merkle root");
  });

  it("is refused with a transaction changed, missing or moved", () => {
    expect(() => decodeBlock(rebuild(raws.with(3, raws[4]).with(4, raws[3])))).to.throw("do not match its Merkle root");
    expect(() => decodeBlock(rebuild(raws.slice(0, -1)))).to.throw("do not match its Merkle root");
    expect(() => decodeBlock(rebuild(raws.slice(1)))).to.throw("does not start with a coinbase");
    expect(() => decodeBlock(rebuild([]))).to.throw("does not start with a coinbase");
    expect(() => decodeBlock(new Uint8Array(4_000_001))).to.throw("the limit is 4000000");
  });

  it("is refused with a changed witness, which its Merkle root does not cover", () => {
    const { raw } = segwitBlock();
    checkWitnesses(decodeBlock(raw));
    const changed = decodeBlock(fromHex(toBareHex(raw).replace("aabbccdd", "aabbccde")));
    expect(() => checkWitnesses(changed)).to.throw("do not match its coinbase's commitment");
  });
});

describe("proof rules", () => {
  const block = decodeBlock(fixture("401"));
  const good = inclusionAt(block, 401, 26);

  it("gives each transaction exactly one index", () => {
    checkInclusion(good);
    expectRule(() => checkInclusion({ ...good, index: 27 }), "DuplicateSibling", 0);
    expectRule(() => checkInclusion({ ...good, index: 26 + 32 }), "IndexOutOfRange", 58, 5);
  });

  it("refuses a branch that leads elsewhere, and a txid that is not the transaction's", () => {
    const { txid } = good;
    expectRule(
      () => checkInclusion({ ...good, index: 0, siblings: [] }),
      "MerkleRootMismatch",
      decodeHeader(block.header).merkleRoot,
      txid,
    );
    expect(() => checkInclusion({ ...good, txid: block.hash })).to.throw(`hashes to ${txid}`);
  });

  it("refuses an inner node passed off as a transaction, and a transaction with its witness", () => {
    const rawTx = concatBytes(block.tree.levels[0].slice(0, 2));
    const siblings = inclusionAt(block, 401, 0).siblings.slice(1);
    expectRule(
      () => checkInclusion({ ...good, rawTx, txid: fromWireHash(hash256(rawTx)), index: 0, siblings }),
      "SixtyFourByteTransaction",
    );
    expectRule(() => checkInclusion({ ...good, rawTx: segwitBlock().transaction }), "TransactionHasWitness");
    expectRule(() => checkInclusion({ ...good, rawTx: segwitBlock().transaction.with(5, 2) }), "TransactionHasWitness");
  });

  it("climbs 127 levels and no more, as the contracts do", () => {
    const withDepth = (length: number) => () =>
      checkInclusion({ ...good, siblings: Array(length).fill(good.siblings[0]) });
    expect(withDepth(127)).to.throw().with.property("errorName", "MerkleRootMismatch");
    expectRule(withDepth(128), "InvalidBranchLength", 128 * 32);
  });

  it("takes a pair for a transaction only within the bounds of a real one", () => {
    const reads = (fields) => readsAsTransaction(smallTransaction(fields));
    for (const inputScript of [0, 1, 2, 3, 4]) expect(reads({ inputScript })).to.equal(true);
    expect([2 ** 17 - 1, 2 ** 17, 2 ** 32 - 2, 2 ** 32 - 1].map((index) => reads({ index }))).to.deep.equal([
      true,
      false,
      false,
      true,
    ]);
    expect([0n, 1n].map((over) => reads({ value: 2_100_000_000_000_000n + over }))).to.deep.equal([true, false]);
    for (const offset of [4, 41, 46, 55])
      expect(readsAsTransaction(smallTransaction().with(offset, 5)), `${offset}`).to.equal(false);
  });

  describe("where a pair reads as a transaction", () => {
    const ambiguous = ambiguousBlock();
    const inclusion = inclusionAt(ambiguous, 7, 2);

    it("adds the coinbase to that proof, and to no other", () => {
      expect([0, 1, 2].map((index) => Boolean(inclusionAt(ambiguous, 7, index).coinbase))).to.deep.equal([
        false,
        false,
        true,
      ]);
      checkInclusion(toInclusion(toProvenTx(inclusion)));
      expectRule(() => checkInclusion({ ...inclusion, coinbase: undefined }), "AmbiguousBranch", 0);
    });

    it("refuses a transaction hidden below a 64-byte one, with or without the coinbase", () => {
      const [coinbase] = ambiguous.transactions;
      const host = hashPair(...ambiguous.tree.levels[0].slice(2));
      const merkleRoot = fromWireHash(hashPair(coinbase.wireTxid, host));
      const header = encodeHeader({ ...decodeHeader(ambiguous.header), merkleRoot });
      const forged = { ...inclusion, header, siblings: [inclusion.siblings[0], coinbase.wireTxid] };
      const withCoinbase = (rawTx, siblings) => () => checkInclusion({ ...forged, coinbase: { rawTx, siblings } });

      expectRule(() => checkInclusion({ ...forged, coinbase: undefined }), "AmbiguousBranch", 0);
      expectRule(withCoinbase(coinbase.raw, [host]), "InvalidCoinbaseProof");
      expectRule(withCoinbase(coinbase.raw, [host, host]), "InvalidCoinbaseProof");
    });
  });

  it("refuses a proof whose parts have impossible lengths", () => {
    const proven = toProvenTx(good);
    const changed = (fields) => () => toInclusion({ ...proven, proof: { ...proven.proof, ...fields } });
    expectRule(changed({ siblings: "0x00" }), "InvalidBranchLength", 1);
    expectRule(changed({ coinbase: proven.proof.siblings }), "InvalidCoinbaseProof");
    expect(changed({ headers: "0x" })).to.throw("the proof has no header");
  });
});

describeWithData("real blocks", () => {
  for (const name of chainFiles("blocks")) {
    it(`gives every transaction of ${name} a branch to its header's root`, () => {
      const raw = Buffer.from(chainFile("blocks", name));
      const block = decodeBlock(raw);
      checkWitnesses(block);
      const expected = Block.fromBuffer(raw).transactions;
      expect(block.transactions).to.have.length(expected.length);

      // Checked with Node's hash, and the ids with bitcoinjs-lib's parser.
      for (const [index, transaction] of expected.entries()) {
        const inclusion = inclusionAt(block, 0, index);
        let node = sha256(sha256(inclusion.rawTx));
        for (const [level, sibling] of inclusion.siblings.entries()) {
          node = sha256(sha256(Buffer.concat((index >> level) & 1 ? [sibling, node] : [node, sibling])));
        }
        if (!node.equals(raw.subarray(36, 68)) || inclusion.txid !== transaction.getId() || inclusion.coinbase) {
          expect.fail(`transaction ${index} has a wrong proof`);
        }
      }
    });
  }
});
