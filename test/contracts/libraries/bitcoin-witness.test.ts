import { Block, crypto, Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { concat, hexToBytes, slice, toHex, zeroHash } from "viem";
import { decodeBlock } from "../../../relayer/bitcoin/block.ts";
import { genesisHeader } from "../../../relayer/bitcoin/genesis.ts";
import { witnessProofAt } from "../../../relayer/bitcoin/witness.ts";
import { mineHeader } from "../../../relayer/testing/miner.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { abiOf, Contract, deploy, expectRevert, outcomeOf } from "../../support/contracts/evm.ts";
import { listFiles, readRun } from "../../support/contracts/real-chain.ts";
import { deployRelay, describeBothRelays } from "../../support/contracts/relay.ts";
import { describeWithData } from "../../support/shared-data.ts";
import {
  buildTransaction,
  NULL_OUTPOINT,
  rawOf,
  realBlock,
  repeatByte,
  txidOf,
  withoutWitness,
} from "../../support/transactions.ts";

const [MAINNET, REGTEST] = [0, 4];
const RESERVED = repeatByte(0x5e, 32);

const hash256 = (hex) => toHex(crypto.hash256(hexToBytes(hex)));
const witnessesOf = (transaction) => transaction.ins.map((input) => input.witness.map((item) => toHex(item)));
const spending = (vout, ...witness) => buildTransaction({ inputs: [{ vout, witness }] });
const commitmentTo = (root, reserved = RESERVED) => concat(["0x6a24aa21a9ed", hash256(concat([root, reserved]))]);

/** A Merkle tree, written out here so that the proofs do not come from the package's own builder. */
function climb(leaves, index = 0) {
  let [level, siblings] = [leaves, "0x"];
  for (; level.length > 1; index >>= 1) {
    const nodes = level.length % 2 ? [...level, level.at(-1)] : level;
    siblings = concat([siblings, nodes[index ^ 1]]);
    level = nodes.flatMap((node, i) => (i % 2 ? [] : [hash256(concat([node, nodes[i + 1]]))]));
  }
  return { root: level[0], siblings };
}

describe("BitcoinWitness.activationHeight", () => {
  it("is that of Bitcoin Core on each network", async () => {
    const harness = await deploy("BitcoinWitnessHarness");
    const heights = await harness.readAll("activationHeight", [[0], [1], [2], [3], [4]]);
    expect(heights).to.deep.equal([481_824n, 834_624n, 1n, 1n, 0n]);
  });
});

describeBothRelays("BitcoinWitness", (kind) => {
  let harness;
  before(async () => {
    const { address, abi } = await deploy("BitcoinWitnessHarness");
    harness = new Contract(address, [...abi, ...(await abiOf(kind)).filter(({ type }) => type === "error")]);
  });

  /** A relay whose tip is a block of these transactions after a coinbase, and the proof of any index in it. */
  async function relayWith(others, { scripts = (root) => [commitmentTo(root)], wtxids = undefined } = {}) {
    const witnessLeaves = wtxids ?? [zeroHash, ...others.map((transaction) => hash256(rawOf(transaction)))];
    const coinbase = buildTransaction({
      inputs: [{ ...NULL_OUTPOINT, script: "0x5100", witness: [RESERVED] }],
      outputs: scripts(climb(witnessLeaves).root).map((script) => ({ script })),
    });
    const all = [coinbase, ...others];
    const leaves = all.map((transaction) => toHex(transaction.getHash()));

    const bitcoin = createRegtestChain();
    const merkleRoot = toHex(Block.calculateMerkleRoot(all).toReversed()).slice(2);
    const { hash: parent, time, bits } = bitcoin.tip;
    const headers = toHex(mineHeader({ version: 4, parent, merkleRoot, time: time + 600, bits }));
    const relay = await deploy(kind, REGTEST, bitcoin.checkpoint(), 6);
    await relay.send("submitHeaders", headers);

    const coinbaseAt = (index) => concat([rawOf(withoutWitness(all[index])), climb(leaves, index).siblings]);
    const proofAt = (index) => ({
      txProof: { height: 1, headers, index, siblings: climb(leaves, index).siblings, coinbase: coinbaseAt(0) },
      siblings: climb(witnessLeaves, index).siblings,
      reservedValue: RESERVED,
    });
    const verify = (transaction, proof, depth = 1) =>
      harness.read("verify", relay.address, rawOf(transaction), proof, depth);
    return { all, coinbase, coinbaseAt, proofAt, verify, committed: slice(commitmentTo(climb(witnessLeaves).root), 6) };
  }

  const withTxProof = (proof, changes) => ({ ...proof, txProof: { ...proof.txProof, ...changes } });

  async function expectMismatch(action, committed?) {
    const { errorName, values } = await outcomeOf(action);
    expect(errorName).to.equal("WitnessCommitmentMismatch");
    expect(values[1]).not.to.equal(values[0]);
    if (committed) expect(values[0]).to.equal(committed);
  }

  describe("in a block of five", () => {
    const others = [spending(1, "0xaa", "0x"), spending(2), spending(3, "0xcc"), spending(4, "0xdd")];
    let block;
    before(async () => (block = await relayWith(others)));

    it("proves each transaction: the coinbase, one without a witness and the last of an odd level too", async () => {
      for (const [index, transaction] of block.all.entries()) {
        const result = await block.verify(transaction, block.proofAt(index));
        expect(result).to.deep.equal([txidOf(transaction), witnessesOf(transaction)]);
      }
    });

    it("refuses a changed witness, with the commitment that it would need", async () => {
      const forged = spending(1, "0xab", "0x");
      const { root } = climb([zeroHash, ...[forged, ...others.slice(1)].map((each) => hash256(rawOf(each)))]);
      const needed = slice(commitmentTo(root), 6);
      await expectRevert(block.verify(forged, block.proofAt(1)), "WitnessCommitmentMismatch", block.committed, needed);
    });

    it("refuses a witness that was shortened, removed or added", async () => {
      await expectMismatch(block.verify(spending(1, "0xaa"), block.proofAt(1)), block.committed);
      await expectMismatch(block.verify(spending(1), block.proofAt(1)), block.committed);
      await expectMismatch(block.verify(spending(2, "0xbb"), block.proofAt(2)), block.committed);
    });

    it("refuses another reserved value, or the branch of another index", async () => {
      await expectMismatch(block.verify(others[0], { ...block.proofAt(1), reservedValue: zeroHash }));
      await expectMismatch(block.verify(others[0], { ...block.proofAt(1), siblings: block.proofAt(3).siblings }));
    });

    it("refuses a branch of wtxids that is shorter or longer than that of txids", async () => {
      const proof = block.proofAt(1);
      for (const siblings of [slice(proof.siblings, 32), concat([proof.siblings, zeroHash])]) {
        const length = hexToBytes(siblings).length;
        await expectRevert(block.verify(others[0], { ...proof, siblings }), "WitnessBranchLengthMismatch", length, 96);
      }
    });

    it("refuses the index of the copy that pads the tree", async () => {
      await expectRevert(block.verify(others[3], withTxProof(block.proofAt(4), { index: 5 })), "DuplicateSibling", 0);
    });

    it("refuses any witness for the coinbase but the reserved value alone", async () => {
      for (const witness of [[], [zeroHash], [RESERVED, "0x"], [concat([RESERVED, "0x00"])]]) {
        const forged = block.coinbase.clone();
        forged.ins[0].witness = witness.map((item) => hexToBytes(item));
        await expectRevert(block.verify(forged, block.proofAt(0)), "InvalidCoinbaseWitness");
      }
    });

    it("refuses a made-up reserved value in both the coinbase and the proof", async () => {
      const forged = block.coinbase.clone();
      forged.ins[0].witness = [hexToBytes(zeroHash)];
      await expectMismatch(block.verify(forged, { ...block.proofAt(0), reservedValue: zeroHash }), block.committed);
    });

    it("refuses a coinbase that is missing, changed or only a branch", async () => {
      const proof = block.proofAt(1);
      const changed = concat(["0x03", slice(proof.txProof.coinbase, 1)]);
      for (const coinbase of ["0x", changed, block.proofAt(0).txProof.siblings]) {
        await expectRevert(block.verify(others[0], withTxProof(proof, { coinbase })), "InvalidCoinbaseProof");
      }
    });

    it("proves the coinbase itself, without relying on the relay to", async () => {
      const proof = block.proofAt(1);
      const unknownToRelay = { height: 2, coinbase: concat(["0x03", slice(proof.txProof.coinbase, 1)]) };
      await expectRevert(block.verify(others[0], withTxProof(proof, unknownToRelay)), "InvalidCoinbaseProof");
    });

    it("passes on the relay's refusals", async () => {
      await expectRevert(block.verify(others[0], block.proofAt(1), 2), "TooFewConfirmations", 1, 2);
      await expectRevert(block.verify(others[0], withTxProof(block.proofAt(1), { height: 2 })), "AboveTip", 2, 1);
    });
  });

  it("refuses a block below segwit's activation, whose commitment nobody checked, and goes on from there", async () => {
    const genesis = toHex(genesisHeader("mainnet"));
    const relay = await deploy(
      kind,
      MAINNET,
      { height: 0, headers: genesis, epochStart: genesis, chainWork: 2 ** 33 },
      6,
    );
    const verifyAt = (height) => {
      const txProof = { height, headers: "0x", index: 0, siblings: "0x", coinbase: "0x" };
      return harness.read("verify", relay.address, "0x", { txProof, siblings: "0x", reservedValue: zeroHash }, 1);
    };
    await expectRevert(verifyAt(481_823), "SegwitNotActive", 481_823, 481_824);
    await expectRevert(verifyAt(481_824), "InvalidCoinbaseProof");
  });

  it("proves the coinbase of a block that has nothing else", async () => {
    const { coinbase, proofAt, verify } = await relayWith([]);
    expect(await verify(coinbase, proofAt(0))).to.deep.equal([txidOf(coinbase), [[RESERVED]]]);
  });

  describe("the commitment", () => {
    const real = spending(1, "0xaa");
    const forged = spending(1, "0xbad0");
    const forgedCommitment = commitmentTo(climb([zeroHash, hash256(rawOf(forged))]).root);

    it("is the last of several", async () => {
      const { proofAt, verify, committed } = await relayWith([real], {
        scripts: (root) => [forgedCommitment, commitmentTo(root)],
      });
      expect((await verify(real, proofAt(1)))[1]).to.deep.equal([["0xaa"]]);
      await expectMismatch(verify(forged, proofAt(1)), committed);
    });

    it("may have more bytes after it, and is not hidden by outputs that only resemble one", async () => {
      const resembling = [slice(forgedCommitment, 0, 37), forgedCommitment.replace("a9ed", "a9ee")];
      const { proofAt, verify } = await relayWith([real], {
        scripts: (root) => [concat([commitmentTo(root), "0x0102"]), ...resembling],
      });
      expect((await verify(real, proofAt(1)))[1]).to.deep.equal([["0xaa"]]);
    });

    it("must be there", async () => {
      const { proofAt, verify } = await relayWith([spending(1)], { scripts: () => ["0x51"] });
      await expectRevert(verify(spending(1), proofAt(1)), "NoWitnessCommitment");
    });

    it("cannot come from an ordinary transaction, which anyone could have mined", async () => {
      const wtxids = [zeroHash, hash256(rawOf(forged)), zeroHash];
      const decoy = buildTransaction({ outputs: [{ script: commitmentTo(climb(wtxids).root) }] });
      const { coinbaseAt, proofAt, verify } = await relayWith([real, decoy]);
      const proof = { ...withTxProof(proofAt(1), { coinbase: coinbaseAt(2) }), siblings: climb(wtxids, 1).siblings };
      await expectRevert(verify(forged, proof), "InvalidCoinbaseProof");
    });

    it("proves no transaction that is not at the same index among the txids", async () => {
      const invented = spending(9, "0x99");
      const { proofAt, verify } = await relayWith([real], { wtxids: [zeroHash, hash256(rawOf(invented))] });
      expect((await outcomeOf(verify(invented, proofAt(1)))).errorName).to.equal("MerkleRootMismatch");
    });
  });

  describe("64 bytes", () => {
    it("refuses a witness hung below a wtxid that is the hash of 64 bytes", async () => {
      const real = spending(1, "0xaa");
      const forged = spending(1, "0xbad0");
      const pair = concat([zeroHash, hash256(rawOf(forged))]);
      const { proofAt, verify } = await relayWith([real], { wtxids: [zeroHash, hash256(pair)] });
      const deeper = { ...proofAt(1), siblings: concat([zeroHash, proofAt(1).siblings]) };
      await expectRevert(verify(forged, deeper), "WitnessBranchLengthMismatch", 64, 32);
    });

    it("refuses a transaction of that size without its witness, as the relay does", async () => {
      const small = buildTransaction({ inputs: [{ witness: ["0xaa"] }], outputs: [{ script: "0x51024e73" }] });
      const { proofAt, verify } = await relayWith([small]);
      await expectRevert(verify(small, proofAt(1)), "SixtyFourByteTransaction");
    });
  });

  it("takes the test kit's proof of a block that the lite relay holds only through an anchor", async () => {
    const bitcoin = createRegtestChain();
    const relay = await deploy(kind, REGTEST, bitcoin.checkpoint(), 6);
    const txid = bitcoin.pay("0x51", 1, { witness: ["0x0102"] });
    bitcoin.mine(100);
    await relay.send("submitHeaders", bitcoin.headers(1));

    const { rawTx, proof } = bitcoin.proveWitness(txid);
    expect(await harness.read("verify", relay.address, rawTx, proof, 100)).to.deep.equal([`0x${txid}`, [["0x0102"]]]);
  });

  it("gives the depth and the txid through WitnessVerifier", async () => {
    const bitcoin = createRegtestChain();
    const relay = await deploy(kind, REGTEST, bitcoin.checkpoint(), 6);
    bitcoin.mine(2);
    const txid = bitcoin.pay("0x51", 1, { witness: true });
    bitcoin.mine(5);
    await relay.send("submitHeaders", bitcoin.headers(1));

    const { rawTx, proof } = bitcoin.proveWitness(txid);
    const verifier = await deploy("WitnessVerifier");
    expect(await verifier.read("verify", relay.address, rawTx, proof, 1)).to.deep.equal([5n, `0x${txid}`]);
  });

  describeWithData("on mainnet", () => {
    async function relayOf(first, last) {
      const [start, ...blocks] = readRun(listFiles("headers").find(({ name }) => name === `mainnet-${first}-${last}`));
      const relay = await deployRelay(kind, start);
      await relay.submit(blocks);
      return relay;
    }

    const sizes = ({ ins: [{ witness }] }) => witness.map(({ length }) => length);
    const last = ({ ins: [{ witness }] }) => witness.at(-1) ?? [];
    const SPENDS = {
      "the coinbase": (transaction) => transaction.isCoinbase(),
      "no witness": (transaction) => !transaction.hasWitnesses(),
      "P2WPKH in P2SH": (transaction) => transaction.ins[0].script.length === 23 && sizes(transaction)[1] === 33,
      P2WPKH: (transaction) => transaction.ins[0].script.length === 0 && String(sizes(transaction)) === "71,33",
      "a P2WSH multisig": (transaction) => sizes(transaction)[0] === 0 && last(transaction).at(-1) === 0xae,
      "a taproot key path": (transaction) => String(sizes(transaction)) === "64",
      "a taproot script path": (transaction) => sizes(transaction).length > 2 && (last(transaction)[0] & 0xfe) === 0xc0,
    };

    for (const [height, run, names] of [
      [481_824, [481_812, 481_835], Object.keys(SPENDS).slice(0, 3)],
      [831_332, [831_316, 831_341], Object.keys(SPENDS)],
    ]) {
      describe(`block ${height}`, () => {
        let relay, block, transactions;
        before(async () => {
          relay = await relayOf(...run);
          block = decodeBlock(realBlock(`mainnet-${height}`));
          transactions = block.transactions.map(({ raw }) => Transaction.fromBuffer(Uint8Array.from(raw)));
        });

        for (const name of names) {
          it(`proves the witness of ${name}, and no other`, async () => {
            const index = transactions.findIndex(SPENDS[name]);
            const transaction = transactions[index].clone();
            const { rawTx, proof } = witnessProofAt(block, height, index);
            const result = await harness.read("verify", relay.address, rawTx, proof, 6);
            expect(result).to.deep.equal([txidOf(transaction), witnessesOf(transaction)]);

            const { witness } = transaction.ins[0];
            const item = Uint8Array.from(witness.at(-1) ?? [0]);
            item[0] ^= 1;
            transaction.ins[0].witness = [...witness.slice(0, -1), item];
            const forged = harness.read("verify", relay.address, rawOf(transaction), proof, 6);
            await (index === 0 ? expectRevert(forged, "InvalidCoinbaseWitness") : expectMismatch(forged));
          });
        }
      });
    }
  });
});
