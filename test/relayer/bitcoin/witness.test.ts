import { Block, crypto, Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { hexToBytes, toHex, zeroHash } from "viem";
import { decodeBlock } from "../../../relayer/bitcoin/block.ts";
import { MalformedDataError } from "../../../relayer/bitcoin/errors.ts";
import { witnessProofAt } from "../../../relayer/bitcoin/witness.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { itWithData } from "../../support/shared-data.ts";
import { realBlock } from "../../support/transactions.ts";

function blockOfFive() {
  const bitcoin = createRegtestChain();
  for (const witness of [["0x01"], undefined, ["0x03"], ["0x04"]]) bitcoin.pay("0x51", 1, { witness });
  return Block.fromBuffer(bitcoin.mine()[0].raw);
}

describe("witnessProofAt", () => {
  it("gives each transaction a branch to the commitment that bitcoinjs-lib finds", () => {
    const block = blockOfFive();
    for (const [index, transaction] of block.transactions.entries()) {
      const { txid, wtxid, rawTx, proof } = witnessProofAt(decodeBlock(block.toBuffer()), 1, index);
      expect([txid, rawTx]).to.deep.equal([transaction.getId(), toHex(transaction.toBuffer())]);
      expect(`0x${wtxid}`).to.equal(toHex(crypto.hash256(transaction.toBuffer()).reverse()));
      expect(proof.reservedValue).to.equal(zeroHash);

      let node = transaction.getHash(true);
      for (let level = 0; level < 3; level++) {
        const sibling = hexToBytes(proof.siblings).subarray(32 * level, 32 * level + 32);
        node = crypto.hash256(Buffer.concat((index >> level) & 1 ? [sibling, node] : [node, sibling]));
      }
      expect(toHex(crypto.hash256(Buffer.concat([node, new Uint8Array(32)])))).to.equal(
        toHex(block.getWitnessCommit()),
      );

      const coinbase = Transaction.fromBuffer(hexToBytes(proof.txProof.coinbase).slice(0, -96));
      expect([coinbase.getId(), coinbase.hasWitnesses()]).to.deep.equal([block.transactions[0].getId(), false]);
    }
  });

  it("refuses a block in which a witness was changed", () => {
    const block = blockOfFive();
    block.transactions[3].setWitness(0, [Uint8Array.of(9)]);
    expect(() => witnessProofAt(decodeBlock(block.toBuffer()), 1, 1)).to.throw(MalformedDataError, "do not match");
  });

  it("refuses a block whose witnesses were stripped", () => {
    const block = blockOfFive();
    for (const transaction of block.transactions) transaction.stripWitnesses();
    expect(() => witnessProofAt(decodeBlock(block.toBuffer()), 1, 1)).to.throw("commits to witnesses, but has none");
  });

  it("says so when a block has no commitment", () => {
    const [{ raw }] = createRegtestChain().mine();
    expect(() => witnessProofAt(decodeBlock(raw), 1, 0)).to.throw("block 1 commits to no witnesses");
  });

  itWithData("refuses the commitment of a real block from before segwit", () => {
    const block = decodeBlock(realBlock("mainnet-481815"));
    expect(() => witnessProofAt(block, 481_815, 1)).to.throw("block 481815 commits to witnesses, but has none");
  });
});
