import { address as codec } from "bitcoinjs-lib";
import { expect } from "chai";
import { addressToScript, scriptToAddress } from "../../../relayer/bitcoin/address.ts";
import { fromHex, toBareHex } from "../../../relayer/bitcoin/bytes.ts";

const KEY_HASH = "751e76e8199196d454941c45d1b3a323f1433bd6";

describe("addresses", () => {
  // Those of segwit are from BIP 173 and BIP 350.
  for (const [kind, network, address, script] of [
    ["P2PKH", "mainnet", "1BgGZ9tcN4rm9KBzDn7KprQz87SZ26SAMH", `76a914${KEY_HASH}88ac`],
    ["P2PKH", "testnet3", "mrCDrCybB6J1vRfbwM5hemdJz73FwDBC8r", `76a914${KEY_HASH}88ac`],
    ["P2SH", "mainnet", "3P14159f73E4gFr7JterCCQh9QjiTjiZrG", "a914e9c3dd0c07aac76179ebc76a6c78d4d67c6c160a87"],
    ["P2WPKH", "mainnet", "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4", `0014${KEY_HASH}`],
    ["P2WPKH", "regtest", "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080", `0014${KEY_HASH}`],
    [
      "P2WSH",
      "signet",
      "tb1qrp33g0q5c5txsp9arysrx4k6zdkfs4nce4xj0gdcccefvpysxf3q0sl5k7",
      "00201863143c14c5166804bd19203356da136c985678cd4d27a1b8c6329604903262",
    ],
    [
      "P2TR",
      "mainnet",
      "bc1p0xlxvlhemja6c4dqv22uapctqupfhlxm9h8z3k2e72q4k9hcz7vqzk5jj0",
      "512079be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798",
    ],
    ["segwit 16", "mainnet", "bc1sw50qgdz25j", "6002751e"],
  ]) {
    it(`turns a ${kind} address of ${network} into its script and back`, () => {
      expect(toBareHex(addressToScript(address, network))).to.equal(script);
      expect(scriptToAddress(fromHex(script), network)).to.equal(address);
    });
  }

  it("reads bech32 in capitals, as QR codes have it, and ignores spaces around it", () => {
    expect(toBareHex(addressToScript(" BC1QW508D6QEJXTDG4Y5R3ZARVARY0C5XW7KV8F3T4\n", "mainnet"))).to.equal(
      `0014${KEY_HASH}`,
    );
  });

  it("names the network that an address belongs to", () => {
    expect(() => addressToScript("1BgGZ9tcN4rm9KBzDn7KprQz87SZ26SAMH", "signet")).to.throw("on mainnet, not on signet");
    expect(() => addressToScript("bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080", "mainnet")).to.throw(
      "on regtest, not on mainnet",
    );
  });

  it("refuses a wrong checksum, encoding, version or length", () => {
    for (const address of [
      "",
      "1BgGZ9tcN4rm9KBzDn7KprQz87SZ26SAMh",
      "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t5",
      "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kemeawh",
      "bc1p0xlxvlhemja6c4dqv22uapctqupfhlxm9h8z3k2e72q4k9hcz7vqh2y7hd",
      ...[
        [0, 21],
        [1, 1],
        [1, 41],
        [17, 32],
      ].map(([version, size]) => codec.toBech32(new Uint8Array(size), version, "bc")),
    ]) {
      expect(() => addressToScript(address, "mainnet"), address).to.throw("is not a Bitcoin address");
    }
  });

  it("gives no address to a script that has none", () => {
    for (const script of [
      "",
      "6a0401020304",
      `21${"02".repeat(33)}ac`,
      "76a91488ac",
      "a91487",
      `0014${KEY_HASH}00`,
      `5014${KEY_HASH}`,
      `4f14${KEY_HASH}`,
    ]) {
      expect(scriptToAddress(fromHex(script), "mainnet"), script).to.equal(undefined);
    }
  });
});
