import { schnorr } from "@noble/curves/secp256k1";
import { networks, payments } from "bitcoinjs-lib";
import { expect } from "chai";
import { concat, encodeAbiParameters, hexToBytes, parseAbiParameters, sha256, slice, toHex } from "viem";
import { deriveDeposit } from "../../../relayer/bitcoin/deposit.ts";
import { withChecksum } from "../../../relayer/bitcoin/descriptor.ts";
import { UsageError } from "../../../relayer/common/errors.ts";
import { multisig, signer, taprootCustodian, tweakedSigner, unsignedSpend } from "../../support/custodian.ts";

const PARAMETERS = {
  network: "mainnet",
  chainId: 1,
  contract: "0x5FbDB2315678afecb367f032d93F642f64180aa3",
  account: "0x70997970C51812dc3A010C7d01b50e0d17dc79C8",
  custodian: multisig(2, 2),
};
const derive = (changes = {}) => deriveDeposit({ ...PARAMETERS, ...changes });
const bare = (hex) => hex.slice(2);

describe("deriveDeposit", () => {
  const { chainId, contract, account } = PARAMETERS;
  const tag = bare(
    sha256(encodeAbiParameters(parseAbiParameters("uint, address, address"), [chainId, contract, account])),
  );
  const [first, second] = PARAMETERS.custodian.keys;

  it("ends a descriptor with the checksum of BIP 380", () => {
    expect(withChecksum("raw(deadbeef)")).to.equal("raw(deadbeef)#89f8spxm");
    expect(() => withChecksum("raw(Ü)")).to.throw(UsageError);
  });

  it("gives the P2WSH address of its script, and its descriptor", () => {
    const { address, witnessScript, descriptor } = derive();
    expect(address).to.equal(payments.p2wsh({ redeem: { output: hexToBytes(witnessScript) } }).address);
    expect(descriptor).to.equal(withChecksum(`wsh(andor(0,sha256(${tag}),multi(2,${bare(first)},${bare(second)})))`));
  });

  it("puts key expressions into the descriptor alone", () => {
    const expression = `[d34db33f/48h/0']xpub${"6".repeat(107)}/0/7`;
    const { descriptor, ...rest } = derive({ keyExpressions: [undefined, ` ${expression}\n`] });
    expect(descriptor).to.include(`multi(2,${bare(first)},${expression})`);
    expect(derive()).to.include(rest);
  });

  it("reads its parameters as people paste them", () => {
    const custodian = { ...PARAMETERS.custodian, keys: [bare(first).toUpperCase(), ` ${second}\u200b\n`] };
    const pasted = { network: "Main", chainId: 1n, contract: bare(contract), account: ` ${account.toLowerCase()} ` };
    expect(derive({ ...pasted, custodian })).to.deep.equal(derive());
  });

  it("refuses what the contract would, and repeats no secret", () => {
    const secret = toHex(signer(0).secret);
    const keys = (taproot, ...list) => ({ custodian: { taproot, threshold: 1, keys: list } });
    const refusals = [
      [keys(false), "there are 0 keys"],
      [{ custodian: multisig(1, 21) }, "there are 21 keys"],
      [keys(true, slice(first, 1), slice(second, 1)), "a taproot custodian has one"],
      ...[0, 1.5, 3].map((threshold) => [{ custodian: multisig(threshold, 2) }, "the threshold must be"]),
      [keys(false, secret), "key 1 is not a compressed key"],
      [keys(true, first), "key 1 is not an x-only key"],
      [keys(true, toHex(5, { size: 32 })), "key 1 is not on the curve"],
      [keys(false, ...["0x02", "0x03"].map((parity) => concat([parity, slice(first, 1)]))), "key 2 repeats"],
      [{ account: secret }, "the account is not an EVM address"],
      [{ account: toHex(0, { size: 20 }) }, "the account is the zero address"],
      ...[0, 1.5, undefined].map((id) => [{ chainId: id }, "is not the id of an EVM chain"]),
      [{ keyExpressions: [`${bare(secret)}),pk(${bare(second)}`] }, "key expression 1 does not name one key"],
      [{ keyExpressions: [undefined, undefined, bare(secret)] }, "there are 3 key expressions"],
    ];
    for (const [changes, words] of refusals) {
      expect(() => derive(changes))
        .to.throw(UsageError, words)
        .with.property("message")
        .that.does.not.include(bare(secret).slice(0, 16));
    }
  });

  for (const n of [0, 1, 2, 3]) {
    it(`gives a taproot address that bitcoinjs-lib signs for by either path, with key ${n}`, () => {
      const keys = signer(n);
      const deposit = derive({ custodian: taprootCustodian(n) });
      const x = bare(toHex(keys.xOnly));
      expect(deposit.descriptor).to.equal(withChecksum(`tr(${x},andor(0,sha256(${tag}),pk(${x})))`));

      const leaf = { output: hexToBytes(deposit.witnessScript) };
      const theirs = payments.p2tr({
        internalPubkey: keys.xOnly,
        scriptTree: leaf,
        redeem: leaf,
        network: networks.bitcoin,
      });
      expect(deposit.address).to.equal(theirs.address);

      const coin = { txid: "11".repeat(32), vout: 0, value: 50_000n, script: deposit.script };
      const spend = (input) => unsignedSpend(coin, input, [{ script: deposit.script, value: 49_000n }]);
      const byKey = spend({ tapInternalKey: keys.xOnly, tapMerkleRoot: theirs.hash })
        .signInput(0, tweakedSigner(keys, theirs.hash))
        .finalizeAllInputs()
        .extractTransaction();
      const hash = byKey.hashForWitnessV1(0, [hexToBytes(coin.script)], [coin.value], 0);
      expect(schnorr.verify(byKey.ins[0].witness[0], hash, hexToBytes(deposit.program))).to.be.true;

      const tapLeafScript = [{ leafVersion: 0xc0, script: leaf.output, controlBlock: theirs.witness.at(-1) }];
      const byScript = spend({ tapLeafScript }).signInput(0, keys);
      expect(
        byScript.validateSignaturesOfInput(0, (key, sighash, signature) => schnorr.verify(signature, sighash, key)),
      ).to.be.true;
    });
  }
});
