import { readFileSync } from "node:fs";
import { bech32, bech32m } from "bech32";
import { address, networks, script as scripts } from "bitcoinjs-lib";
import { expect } from "chai";
import * as fc from "fast-check";
import { concat, stringToHex, toHex } from "viem";
import { NETWORKS } from "../../../relayer/bitcoin/networks.ts";
import { deploy, expectSame, Revert } from "../../support/contracts/evm.ts";
import { dataPath, describeWithData } from "../../support/shared-data.ts";
import { repeatByte } from "../../support/transactions.ts";

const [MAINNET, TESTNET3, TESTNET4, SIGNET, REGTEST] = NETWORKS.keys();
const PARAMS = [networks.bitcoin, networks.testnet, networks.testnet, networks.testnet, networks.regtest];
const P2WPKH = "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4";
const P2PKH = "1A1zP1eP5QGefi2DMPTfTL5SLmv7DivfNa";

const vectors = (name) => JSON.parse(readFileSync(dataPath("vectors", `${name}.json`), "utf8"));
const witnessScript = (version, program) => toHex(scripts.compile([scripts.number.encode(version), program]));
const segwit = (version, size, codec = version === 0 ? bech32 : bech32m, prefix = "bc") =>
  codec.encode(prefix, [version, ...codec.toWords(new Uint8Array(size).fill(0xa7))], 200);

const DIGITS = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
const numberOf = (text) => [...text].reduce((number, digit) => number * 58n + BigInt(DIGITS.indexOf(digit)), 0n);
const base58 = (number) => (number === 0n ? "" : base58(number / 58n) + DIGITS[Number(number % 58n)]);

const anyAddress = fc
  .record({
    network: fc.nat(4),
    form: fc.oneof(fc.constantFrom("p2pkh", "p2sh", 0, 1), fc.integer({ min: 1, max: 16 })),
    size: fc.integer({ min: 2, max: 40 }),
    zeros: fc.constantFrom(0, 0, 1, 3, 40),
    bytes: fc.uint8Array({ minLength: 40, maxLength: 40 }),
  })
  .map(({ network, form, size, zeros, bytes }) => {
    const params = PARAMS[network];
    bytes = bytes.slice().fill(0, 0, zeros);
    if (typeof form === "string") {
      const text = address.toBase58Check(bytes.slice(0, 20), form === "p2sh" ? params.scriptHash : params.pubKeyHash);
      return { network, text, script: toHex(address.toOutputScript(text, params)) };
    }
    const program = bytes.slice(0, form === 0 ? [20, 32][size % 2] : size);
    return { network, text: address.toBech32(program, form, params.bech32), script: witnessScript(form, program) };
  });

describe("BitcoinAddress", () => {
  let harness;
  before(async () => {
    harness = await deploy("BitcoinAddressHarness");
  });

  const toScripts = (cases) =>
    harness.readAll(
      "toScript",
      cases.map(({ text, network = MAINNET }) => [stringToHex(text), network]),
    );

  async function expectBothWays(cases) {
    expectSame(
      await toScripts(cases),
      cases.map(({ script }) => script),
    );
    const lists = cases.map(({ script, network }) => [script, network]);
    const usual = cases.map(({ text }) => (/^(BC|TB|BCRT)1/.test(text) ? text.toLowerCase() : text));
    expectSame(await harness.readAll("fromScript", lists), usual);
  }

  /** @param rows Each is a text, then the error and its values. */
  async function expectRefusals(rows, network = MAINNET) {
    const outcomes = await toScripts(rows.map(([text]) => ({ text, network })));
    rows.forEach(([text, ...error], i) => expectSame(outcomes[i], error, text));
  }

  async function expectNamedErrors(cases) {
    (await toScripts(cases)).forEach((outcome, i) => {
      expect(outcome, cases[i].text).to.be.instanceOf(Revert);
      expect(outcome.errorName, cases[i].text).to.not.be.oneOf(["Panic", "UnknownError"]);
    });
  }

  describeWithData("on the public vectors", () => {
    it("converts each valid address both ways", async () => {
      const chains = { main: MAINNET, test: TESTNET3, testnet4: TESTNET4, signet: SIGNET, regtest: REGTEST };
      const core = vectors("core-key_io_valid").filter(([, , { isPrivkey }]) => !isPrivkey);
      const bips = [
        ...vectors("bip173-addresses").validV0,
        ...vectors("bip350-addresses").valid,
        ...vectors("bip86-addresses").addresses,
        ...vectors("bip341-wallet-test-vectors").scriptPubKey.map(({ expected }) => ({
          address: expected.bip350Address,
          script: expected.scriptPubKey,
        })),
      ];
      const cases = [
        ...core.map(([text, script, { chain }]) => [text, script, chains[chain]]),
        ...bips.map(({ address: text, script }) => [text, script, /^bc/i.test(text) ? MAINNET : TESTNET3]),
      ];
      expect(cases).to.have.lengthOf(54 + 3 + 8 + 3 + 7);
      await expectBothWays(cases.map(([text, script, network]) => ({ text, script: `0x${script}`, network })));
    });

    it("refuses each invalid one, and each private key, on every network", async () => {
      const { invalid, invalidSinceBip350 } = vectors("bip173-addresses");
      const keys = vectors("core-key_io_valid").filter(([, , { isPrivkey }]) => isPrivkey);
      const texts = [...invalid, ...invalidSinceBip350, ...vectors("bip350-addresses").invalid];
      texts.push(...[...vectors("core-key_io_invalid"), ...keys].map(([text]) => text));
      expect(texts).to.have.lengthOf(10 + 3 + 15 + 70 + keys.length);
      await expectNamedErrors(texts.flatMap((text) => PARAMS.map((_, network) => ({ text, network }))));
    });
  });

  it("converts random addresses as bitcoinjs-lib does, segwit ones in upper case too", async () => {
    const cases = await fc.sample(fc.noBias(anyAddress), { seed: 173, numRuns: 150 });
    const segwitCases = cases.filter(({ text }) => /^(bc|tb)/.test(text)).slice(0, 30);
    await expectBothWays([...cases, ...segwitCases.map((one) => ({ ...one, text: one.text.toUpperCase() }))]);
  });

  it("refuses a random address with a character changed, added or dropped", async () => {
    const edit = fc.tuple(
      anyAddress,
      fc.nat(),
      fc.constantFrom([1, 1], [0, 1], [1, 0]),
      fc.integer({ min: 32, max: 126 }),
    );
    const cases = (await fc.sample(fc.noBias(edit), { seed: 350, numRuns: 200 })).flatMap(
      ([{ text, network }, at, [dropped, added], code]) => {
        const edited = [...text].toSpliced(at % text.length, dropped, String.fromCharCode(code).repeat(added)).join("");
        return edited === text ? [] : [{ text: edited, network }];
      },
    );
    await expectNamedErrors(cases);
  });

  it("takes Base58 addresses that have a 1 where a segwit one has its separator", async () => {
    const versions = [0x00, 0x05, 0x6f, 0xc4];
    const found = new Map();
    for (let n = 0; found.size < 5; n++) {
      const hash = Buffer.alloc(20, n * 37).fill(n >> 8, 1, 2);
      for (const [i, version] of versions.entries()) {
        const [text, network] = [address.toBase58Check(hash, version), i < 2 ? MAINNET : REGTEST];
        if (!text.slice(2, 5).includes("1")) continue;
        found.set(text[0], { text, network, script: toHex(address.toOutputScript(text, PARAMS[network])) });
      }
    }
    await expectBothWays([...found.values()]);
  });

  it("names what is wrong with a segwit address", () => {
    const words = bech32m.toWords(new Uint8Array(32));
    return expectRefusals([
      ["", "InvalidAddressLength", 0],
      [segwit(1, 50), "InvalidProgramSize", 1, 50],
      [`${segwit(1, 50)}q`, "InvalidAddressLength", 91],
      [P2WPKH.replace("w", "W"), "MixedCase"],
      [P2WPKH.replace("b", "B"), "MixedCase"],
      ...[..."1bioB/:@[`{ \0"].map((bad) => [P2WPKH + bad, "InvalidBech32Char", stringToHex(bad)]),
      [`${P2WPKH}é`, "InvalidBech32Char", "0xc3"],
      [P2WPKH.replace("w", "q"), "InvalidBech32Checksum"],
      ["bc1", "InvalidBech32Checksum"],
      [bech32.encode("bc", []), "NoWitnessVersion"],
      [segwit(0, 20, bech32m), "WrongChecksumVariant", 0],
      [segwit(1, 32, bech32), "WrongChecksumVariant", 1],
      [segwit(17, 32), "InvalidWitnessVersion", 17],
      ...[0, 19, 21, 31, 33].map((size) => [segwit(0, size), "InvalidProgramSize", 0, size]),
      ...[1, 41].map((size) => [segwit(16, size), "InvalidProgramSize", 16, size]),
      [bech32m.encode("bc", [1, ...words.with(-1, 1)]), "InvalidPadding"],
      [bech32m.encode("bc", [1, ...words.with(-1, 8)]), "InvalidPadding"],
      [bech32m.encode("bc", [1, ...words.slice(0, 33)]), "InvalidPadding"],
      ...["tb", "bcrt", "ltc", "0c"].map((prefix) => [segwit(0, 20, bech32, prefix), "WrongNetwork", MAINNET]),
    ]);
  });

  it("names what is wrong with a Base58 address", async () => {
    await expectRefusals([
      ...[..."0:@IO[`l{ "].map((bad) => [P2PKH + bad, "InvalidBase58Char", stringToHex(bad)]),
      [`1${P2PKH}`, "InvalidBase58Length", 35],
      [P2PKH.slice(0, -2), "InvalidBase58Length", 32],
      ["abc", "InvalidBase58Length", 3],
      // The same number as a good address, modulo 2^256.
      [`1${base58(numberOf(P2PKH) + 2n ** 256n)}`, "InvalidBase58Length", 45],
      [P2PKH.replace("Q", "R"), "InvalidBase58Checksum"],
      ...[0x6f, 0xc4, 0x30].map((version) => [address.toBase58Check(Buffer.alloc(20, 7), version), "WrongNetwork", 0]),
    ]);
    for (const network of [TESTNET3, TESTNET4, SIGNET, REGTEST]) {
      await expectRefusals(
        [P2PKH, P2WPKH].map((text) => [text, "WrongNetwork", network]),
        network,
      );
    }
  });

  it("gives no address for a script that has none", async () => {
    const pushed = (head, size) => concat([head, repeatByte(2, size)]);
    const programs = [pushed("0x0015", 21), pushed("0x5101", 1), pushed("0x5129", 41), pushed("0x5120", 33)];
    const others = ["0x", "0x6a02aabb", concat([pushed("0x21", 33), "0xac"]), pushed("0x5014", 20), "0x6102aabb"];
    const lists = [...programs, ...others].map((script) => [script, MAINNET]);
    expectSame(
      await harness.readAll("fromScript", lists),
      lists.map(() => ["ScriptHasNoAddress"]),
    );
  });

  it("gives Bitcoin Core's dust limits", async () => {
    const limits = [
      [toHex(address.toOutputScript(P2PKH)), 546],
      [concat(["0xa914", repeatByte(1, 20), "0x87"]), 540],
      [witnessScript(0, new Uint8Array(20)), 294],
      [witnessScript(0, new Uint8Array(32)), 330],
      [witnessScript(1, new Uint8Array(32)), 330],
      ["0x51024e73", 240],
      [concat(["0x21", repeatByte(2, 33), "0xac"]), 576],
      [concat(["0x5129", repeatByte(2, 41)]), 600],
      ["0x5101aa", 480],
      ["0x6a", 0],
      [repeatByte(0x51, 10_000), 30_477],
      [repeatByte(0x51, 10_001), 0],
    ];
    for (const [script, limit] of limits)
      expectSame(await harness.read("dustLimit", script), limit, script.slice(0, 20));

    // 98 virtual bytes, and the fee is rounded up.
    const atRate = (rate) => harness.read("dustLimit", limits[2][0], rate);
    expectSame([await atRate(0), await atRate(1_000), await atRate(1_001)], [0, 98, 99]);
  });
});
