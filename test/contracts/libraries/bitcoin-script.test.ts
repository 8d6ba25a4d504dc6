import { address, script as scripts } from "bitcoinjs-lib";
import { expect } from "chai";
import * as fc from "fast-check";
import { concat, size, toHex } from "viem";
import { deploy } from "../../support/contracts/evm.ts";
import { repeatByte, SCRIPT_KINDS } from "../../support/transactions.ts";

const ofAddress = (text) => {
  if (!text.startsWith("bc1")) return [toHex(address.toOutputScript(text)), toHex(address.fromBase58Check(text).hash)];
  const { version, data } = address.fromBech32(text);
  return [toHex(scripts.compile([scripts.number.encode(version), data])), toHex(data)];
};
const ofKey = (prefix, length) => {
  const key = concat([prefix, repeatByte(0x77, length - 1)]);
  return [toHex(scripts.fromASM(`${key.slice(2)} OP_CHECKSIG`)), key];
};

const STANDARD = [
  ["P2PKH", ...ofAddress("1A1zP1eP5QGefi2DMPTfTL5SLmv7DivfNa")],
  ["P2SH", ...ofAddress("3J98t1WpEZ73CNmQviecrnyiWrnqRhWNLy")],
  ["P2WPKH", ...ofAddress("bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4")],
  ["P2WSH", ...ofAddress("bc1qrp33g0q5c5txsp9arysrx4k6zdkfs4nce4xj0gdcccefvpysxf3qccfmv3")],
  ["P2TR", ...ofAddress("bc1p0xlxvlhemja6c4dqv22uapctqupfhlxm9h8z3k2e72q4k9hcz7vqzk5jj0")],
  ...["0x02", "0x03"].map((prefix) => ["P2PK", ...ofKey(prefix, 33)]),
  ...["0x04", "0x06", "0x07"].map((prefix) => ["P2PK", ...ofKey(prefix, 65)]),
];

describe("BitcoinScript", () => {
  let harness;
  before(async () => {
    harness = await deploy("BitcoinScriptHarness");
  });

  describe("kinds", () => {
    const OTHER = [SCRIPT_KINDS.indexOf("Other"), "0x"];

    for (const [name, script, payload] of STANDARD) {
      const kind = SCRIPT_KINDS.indexOf(name);

      it(`reads and builds ${name} ${script.slice(0, 8)}…`, async () => {
        expect(await harness.read("classify", script)).to.deep.equal([kind, payload]);
        const followed = concat([script, script]);
        expect(await harness.read("classifyMemory", followed, size(script))).to.deep.equal([kind, payload]);
        for (const length of [0, size(script) - 1]) {
          expect(await harness.read("classifyMemory", script, length)).to.deep.equal(OTHER);
        }
        expect(await harness.read("build", kind, payload)).to.equal(script);
      });

      it(`takes no script for ${name} ${script.slice(0, 8)}… that differs outside its payload`, async () => {
        const start = script.indexOf(payload.slice(2));
        const near = [script.slice(0, -2), `${script}00`, script + script.slice(-2)];
        near.push(`${script.slice(0, start + 2)}00${script.slice(start + 2)}`);
        for (let at = 2; at < script.length; at += 2) {
          if (at < start || at >= start + payload.length - 2)
            near.push(`${script.slice(0, at)}ee${script.slice(at + 2)}`);
        }
        for (const other of near) expect(await harness.read("classify", other), other).to.deep.equal(OTHER);
      });
    }

    it("takes no key whose first byte does not fit its size", async () => {
      for (const [script] of [ofKey("0x04", 33), ofKey("0x02", 65), ofKey("0x05", 65)]) {
        expect(await harness.read("classify", script)).to.deep.equal(OTHER);
      }
    });

    it("calls an empty script, an anchor and a later witness version Other", async () => {
      for (const script of ["0x", "0x51024e73", concat(["0x5220", repeatByte(1, 32)])]) {
        expect(await harness.read("classify", script)).to.deep.equal(OTHER);
      }
    });

    it("calls all that starts with OP_RETURN OpReturn", async () => {
      const kind = SCRIPT_KINDS.indexOf("OpReturn");
      expect(await harness.read("classify", "0x6a")).to.deep.equal([kind, "0x"]);
      expect(await harness.read("classify", "0x6aac05")).to.deep.equal([kind, "0xac05"]);
      expect(await harness.read("classifyMemory", "0x6a", 0)).to.deep.equal(OTHER);
    });
  });

  describe("builders of pushes", () => {
    it("push data as bitcoinjs-lib does, on both sides of each step", async () => {
      const single = [0, 1, 16, 17, 0x80, 0x81, 0x82].map((byte) => Uint8Array.of(byte));
      const longer = [0, 2, 75, 76, 255, 256, 65_535, 65_536].map((length) => new Uint8Array(length).fill(1));
      for (const data of [...single, ...longer]) {
        expect(await harness.read("push", toHex(data))).to.equal(toHex(scripts.compile([data])));
      }
      expect(await harness.read("build", SCRIPT_KINDS.indexOf("OpReturn"), "0xaabb")).to.equal("0x6a02aabb");
    });

    it("push numbers as bitcoinjs-lib does", async () => {
      const steps = [1, 17, 2 ** 7, 0x81, 2 ** 8, 2 ** 15, 2 ** 16, 2 ** 23, 2 ** 31].flatMap((step) => [
        step - 1,
        step,
      ]);
      const numbers = [...steps, ...(await fc.sample(fc.nat(), { seed: 62, numRuns: 50 }))];
      const pushes = await harness.readAll(
        "pushNumber",
        numbers.map((number) => [number]),
      );
      expect(pushes).to.deep.equal(numbers.map((number) => toHex(scripts.compile([scripts.number.encode(number)]))));
      expect(await harness.read("pushNumber", 2n ** 256n - 1n)).to.equal(
        concat(["0x21", repeatByte(0xff, 32), "0x00"]),
      );
    });
  });

  describe("OP_RETURN data", () => {
    async function expectPushes(script, pushes) {
      const found = pushes !== undefined;
      expect(await harness.read("opReturnPushes", script), script).to.deep.equal([found, pushes ?? []]);
      expect(await harness.read("opReturnData", script), script).to.deep.equal([
        found,
        concat(["0x", ...(pushes ?? [])]),
      ]);
    }

    const forms = [
      ["OP_0", "0x00", "0x"],
      ["OP_1NEGATE", "0x4f", "0x81"],
      ["OP_1", "0x51", "0x01"],
      ["OP_16", "0x60", "0x10"],
      ...[
        ["the shortest direct push", "0x01", 1],
        ["the longest direct push", "0x4b", 75],
        ["an empty OP_PUSHDATA1", "0x4c00", 0],
        ["OP_PUSHDATA1", "0x4cff", 255],
        ["OP_PUSHDATA2", "0x4d0201", 258],
        ["an OP_PUSHDATA4 that is not minimal", "0x4e02000000", 2],
      ].map(([name, head, length]) => [name, concat([head, repeatByte(0xda, length)]), repeatByte(0xda, length)]),
    ];
    for (const [name, push, data] of forms) it(`reads ${name}`, () => expectPushes(concat(["0x6a", push]), [data]));

    it("reads several pushes in order", () =>
      expectPushes(
        concat(["0x6a", ...forms.map(([, push]) => push)]),
        forms.map(([, , data]) => data),
      ));

    it("reads a push of over 65,535 bytes", () =>
      expectPushes(concat(["0x6a4e01000100", repeatByte(7, 65_537)]), [repeatByte(7, 65_537)]));

    it("finds a bare OP_RETURN, with no data", () => expectPushes("0x6a", []));

    it("finds nothing in a script that is cut off, has another opcode or is no OP_RETURN", async () => {
      const cutOff = ["0x6a02aa", "0x6a4c", "0x6a4c01", "0x6a4d01", "0x6a4e010000", "0x6a4effffffff", "0x6a01aa01"];
      for (const script of [
        ...cutOff,
        "0x6a50",
        concat(["0x6a50", repeatByte(0, 16)]),
        "0x6a61",
        "0x6a01aaac",
        "0x",
        "0x5101aa",
        "0x006a01aa",
      ]) {
        await expectPushes(script, undefined);
      }
    });

    it("agrees with bitcoinjs-lib on random scripts", async () => {
      const byte = fc.oneof(fc.nat(3), fc.nat(1), fc.integer({ min: 0x4b, max: 0x62 }));
      const property = fc.asyncProperty(fc.array(byte, { maxLength: 10 }), (bytes) => {
        const chunks = scripts.decompile(Uint8Array.from(bytes));
        // bitcoinjs-lib counts OP_RESERVED as a push, as Core does, but it pushes nothing.
        const isData = chunks && scripts.isPushOnly(chunks) && !chunks.includes(0x50);
        return expectPushes(
          toHex(Uint8Array.of(0x6a, ...bytes)),
          isData ? scripts.toStack(chunks).map((item) => toHex(item)) : undefined,
        );
      });
      await fc.assert(property, { seed: 141, numRuns: 200 });
    });
  });

  describe("leadingNumber", () => {
    it("reads a number on both sides of each step in its size, whatever follows", async () => {
      const steps = [1, 17, 2 ** 7, 2 ** 8, 2 ** 15, 2 ** 23, 2 ** 31];
      for (const number of steps.flatMap((step) => [step - 1, step])) {
        const script = toHex(scripts.compile([scripts.number.encode(number)]));
        expect(await harness.read("leadingNumber", script)).to.deep.equal([true, BigInt(number)]);
        expect(await harness.read("leadingNumber", concat([script, "0xff"]))).to.deep.equal([true, BigInt(number)]);
      }
    });

    it("finds none that is negative, padded, cut off, too long or missing", async () => {
      const negative = ["0x4f", "0x0180", "0x020080"];
      const padded = ["0x0110", "0x027f00", "0x03ff7f00", "0x4c0120"];
      for (const script of [...negative, ...padded, "0x030102", "0x06010101010101", "0x", "0x50", "0x61"]) {
        expect(await harness.read("leadingNumber", script), script).to.deep.equal([false, 0n]);
      }
    });
  });
});
