import { readFileSync } from "node:fs";
import { crypto, payments } from "bitcoinjs-lib";
import { expect } from "chai";
import { toHex, zeroHash } from "viem";
import { deploy, expectSame } from "../../support/contracts/evm.ts";
import { ORDER, pointOf, signer } from "../../support/custodian.ts";
import { dataPath, itWithData } from "../../support/shared-data.ts";

const FIELD = 2n ** 256n - 2n ** 32n - 977n;

const vectors = (name) => JSON.parse(readFileSync(dataPath("vectors", `${name}.json`), "utf8"));
const word = (value) => toHex(value, { size: 32 });
const xOf = (scalar) => word(pointOf(scalar).x);

/** A key with no script, one, or two, as bitcoinjs-lib tweaks it. */
function output(n) {
  const leaf = (tag) => ({ output: Buffer.alloc([1, 252, 253, 300][n % 4], crypto.sha256(Buffer.of(n, tag))) });
  const scriptTree = [undefined, leaf(0), [leaf(1), leaf(2)]][n % 3];
  const { pubkey, internalPubkey, hash } = payments.p2tr({ internalPubkey: signer(n).xOnly, scriptTree });
  return { scriptTree, args: [toHex(pubkey), toHex(internalPubkey), hash ? toHex(hash) : zeroHash] };
}

describe("Taproot", () => {
  let harness, outputs;
  before(async () => {
    harness = await deploy("TaprootHarness");
    outputs = Array.from({ length: 24 }, (_, n) => output(n));
  });

  async function rootOf(tree) {
    if (!tree) return zeroHash;
    if (Array.isArray(tree)) return harness.read("branchHash", await rootOf(tree[0]), await rootOf(tree[1]));
    if (tree.output) return harness.read("leafHash", toHex(tree.output));
    return harness.read("leafHash", `0x${tree.script}`, tree.leafVersion);
  }

  async function expectAll(name, lists, result) {
    expectSame(
      await harness.readAll(name, lists),
      lists.map(() => result),
    );
  }

  itWithData("accepts the output keys of BIP 341 and BIP 86, with the roots of their trees", async () => {
    const lists = vectors("bip86-addresses").addresses.map((row) => [
      `0x${row.outputKey}`,
      `0x${row.internalKey}`,
      zeroHash,
    ]);
    for (const { given, intermediary } of vectors("bip341-wallet-test-vectors").scriptPubKey) {
      const root = await rootOf(given.scriptTree);
      expect(root).to.equal(intermediary.merkleRoot ? `0x${intermediary.merkleRoot}` : zeroHash);
      lists.push([`0x${intermediary.tweakedPubkey}`, `0x${given.internalPubkey}`, root]);
    }
    expect(lists).to.have.lengthOf(10);
    await expectAll("isOutputKey", lists, true);
  });

  it("hashes trees and accepts output keys as bitcoinjs-lib makes them", async () => {
    for (const { scriptTree, args } of outputs) {
      expect(await rootOf(scriptTree)).to.equal(args[2]);
      expect(await harness.read("isOutputKey", ...args)).to.be.true;
    }
  });

  it("refuses another output key, internal key or root", async () => {
    const lists = outputs.slice(1).flatMap(({ args }, n) => args.map((_, i) => args.with(i, outputs[n].args[i])));
    const untweaked = outputs.map(({ args: [, key, root] }) => [key, key, root]);
    await expectAll("isOutputKey", [...lists, ...untweaked], false);
  });

  it("gives no false hash when the precompile runs out of gas", async () => {
    const script = toHex(new Uint8Array(100_000));
    const [expected, data] = [await harness.read("leafHash", script), harness.encode("leafHash", [script])];
    const withGas = (gas) => harness.read("callWithGas", data, gas);
    let [short, enough] = [0, 1_000_000];
    while (enough - short > 100) {
      const gas = (short + enough) >> 1;
      const [succeeded, result] = await withGas(gas);
      if (succeeded) expect(result).to.equal(expected);
      [short, enough] = succeeded ? [short, gas] : [gas, enough];
    }
    expect(enough).to.be.below(1_000_000);
  });

  it("refuses a key that is off the curve, zero, or not below the order, on either side", async () => {
    // ORDER is the x of a point, and FIELD + 1 would be that of one if it were reduced.
    const bad = [0n, 5n, ORDER, FIELD + 1n].map(word);
    await expectAll(
      "isKey",
      bad.map((key) => [key]),
      false,
    );
    await expectAll("isKey", [[word(1n)], [xOf(1n)]], true);
    const pairs = bad.flatMap((key) => [
      [key, key],
      [key, xOf(1n)],
      [xOf(1n), key],
    ]);
    await expectAll(
      "isTweakedKey",
      pairs.map((pair) => [...pair, 0n]),
      false,
    );
  });

  it("refuses a tweak that is not below the order, and a sum at infinity", async () => {
    // 3G has an even y.
    const tweaked = (key, tweak) => harness.read("isTweakedKey", key, xOf(3n), tweak);
    expect(await tweaked(xOf(3n), 0n)).to.be.true;
    expect(await tweaked(xOf(2n), ORDER - 1n)).to.be.true;
    expect(await tweaked(xOf(3n), ORDER)).to.be.false;
    expect(await tweaked(xOf(4n), ORDER + 1n)).to.be.false;
    for (const key of [zeroHash, word(5n), xOf(1n)]) {
      expect(await tweaked(key, ORDER - 3n)).to.be.false;
      expect(await tweaked(key, ORDER - 4n)).to.be.false;
    }
  });
});
