import { script as scripts } from "bitcoinjs-lib";
import { expect } from "chai";
import { concat, size, slice, toHex } from "viem";
import { deploy, expectRevert, outcomeOf } from "../../support/contracts/evm.ts";
import { itWithData } from "../../support/shared-data.ts";
import {
  buildTransaction,
  NULL_OUTPOINT,
  rawOf,
  realTransactions,
  repeatByte,
  withoutWitness,
} from "../../support/transactions.ts";

const raw = (parts) => rawOf(buildTransaction(parts));
const splice = (hex, at, count, bytes) => concat([slice(hex, 0, at), bytes, slice(hex, at + count)]);

for (const library of ["BitcoinTx", "BitcoinTxMemory"]) describe(library, () => testLibrary(library));

function testLibrary(library) {
  let harness;
  before(async () => {
    harness = await deploy(`${library}Harness`);
  });

  // Input count at 4, its script's length at 41, output count at 46, its script's length at 55. 61 bytes.
  const plain = raw({});
  const segwit = buildTransaction({
    locktime: 0x01020304,
    inputs: [{ script: "0xaabb", witness: ["0x01", "0x", "0x0203"] }, {}],
    outputs: [{ script: "0x51", value: 1n }, { script: "0x" }],
  });

  describe("parsing", () => {
    it("refuses every cut-off transaction, although the rest of it follows", async () => {
      for (const whole of [rawOf(segwit), rawOf(withoutWitness(segwit))]) {
        for (let length = 0; length < size(whole); length++) {
          const { errorName, values: args } = await outcomeOf(harness.read("prefixFields", whole, length));
          expect([errorName, args[0]]).to.deep.equal(["CutOff", BigInt(length)]);
          expect(Number(args[1])).to.be.within(length + 1, size(whole));
        }
      }
    });

    it("says how many bytes a cut-off transaction needs", async () => {
      await expectRevert(harness.read("fields", slice(plain, 0, 60)), "CutOff", 60n, 61n);
      await expectRevert(harness.read("fields", "0x"), "CutOff", 0n, 6n);
    });

    it("refuses trailing bytes", async () => {
      await expectRevert(harness.read("fields", concat([plain, "0x00"])), "TrailingBytes", 62n, 61n);
    });

    it("refuses the largest count or length without taking memory for it", async () => {
      const most = 2n ** 64n - 1n;
      const huge = repeatByte(0xff, 9);
      await expectRevert(harness.read("fields", splice(plain, 4, 1, huge)), "CutOff", 69n, 13n + most * 41n);
      await expectRevert(harness.read("fields", splice(plain, 46, 1, huge)), "CutOff", 69n, 55n + most * 9n);
      await expectRevert(harness.read("fields", splice(plain, 55, 1, huge)), "CutOff", 69n, 64n + most);
    });

    it("refuses a length that is not minimal, wherever it stands", async () => {
      const witnessed = raw({ inputs: [{ witness: ["0xaa"] }] });
      const places = [...[4, 41, 46, 55].map((at) => [plain, at]), [witnessed, 59], [witnessed, 60]];
      for (const [hex, at] of places) {
        const value = slice(hex, at, at + 1);
        const padded = splice(hex, at, 1, concat(["0xfd", value, "0x00"]));
        await expectRevert(harness.read("fields", padded), "NonMinimalLength", BigInt(at), BigInt(value));
      }
    });

    for (const [below, least, value] of [
      ["0xfdfc00", "0xfdfd00", 0xfdn],
      ["0xfeffff0000", "0xfe00000100", 0x10000n],
      ["0xffffffffff00000000", "0xff0000000001000000", 0x100000000n],
    ]) {
      it(`takes the ${size(least)}-byte form of a length from ${value} on`, async () => {
        await expectRevert(harness.read("fields", splice(plain, 55, 1, below)), "NonMinimalLength", 55n, value - 1n);
        const extra = BigInt(size(least));
        await expectRevert(
          harness.read("fields", splice(plain, 55, 1, least)),
          "CutOff",
          60n + extra,
          55n + extra + value,
        );
      });
    }

    it("reads scripts on both sides of each step in the size of a length", async () => {
      const outputs = [252, 253, 65_535, 65_536].map((length) => ({ script: repeatByte(0xab, length) }));
      const fields = await harness.read("fields", raw({ outputs }));
      expect(fields.outputs.map(({ script }) => ({ script }))).to.deep.equal(outputs);
    });

    it("refuses a transaction without inputs, and an unknown flag", async () => {
      await expectRevert(harness.read("fields", raw({ inputs: [], outputs: [] })), "NoInputs");
      await expectRevert(harness.read("fields", splice(rawOf(segwit), 5, 1, "0x02")), "NoInputs");
    });

    it("refuses a witness marker when every witness is empty", async () => {
      const marked = splice(splice(plain, 57, 0, "0x00"), 4, 0, "0x0001");
      await expectRevert(harness.read("fields", marked), "EmptyWitness");
    });

    it("counts a witness of one empty item as a witness", async () => {
      const fields = await harness.read("fields", raw({ inputs: [{}, { witness: ["0x"] }] }));
      expect(fields.inputs.map((input) => input.witness)).to.deep.equal([[], ["0x"]]);
    });

    it("takes a witness only from parseWithWitness", async () => {
      await expectRevert(harness.read("strippedFields", rawOf(segwit)), "TransactionHasWitness");
      expect(await harness.read("strippedFields", plain)).to.deep.equal(await harness.read("fields", plain));
    });

    it("strips a witness, and leaves a transaction without one as it is", async () => {
      expect(await harness.read("stripped", rawOf(segwit))).to.equal(rawOf(withoutWitness(segwit)));
      expect(await harness.read("stripped", plain)).to.equal(plain);
    });
  });

  it("refuses an index past the last input, output or witness item", async () => {
    await expectRevert(harness.read("outpoint", plain, 1n), "NoSuchInput", 1n, 1n);
    await expectRevert(harness.read("outputValue", plain, 1n), "NoSuchOutput", 1n, 1n);
    await expectRevert(harness.read("witnessItem", rawOf(segwit), 2n, 0n), "NoSuchInput", 2n, 2n);
    await expectRevert(harness.read("witnessItem", rawOf(segwit), 0n, 3n), "NoSuchWitnessItem", 0n, 3n, 3n);
    await expectRevert(harness.read("witnessItem", plain, 0n, 0n), "NoSuchWitnessItem", 0n, 0n, 0n);
  });

  describe("paidTo", () => {
    it("sums the outputs with exactly the script", async () => {
      const scriptsPaid = ["0xaabb", "0xaabb00", "0xaa", "0xaabc", "0x", "0xaabb"];
      const payment = raw({ outputs: scriptsPaid.map((script, i) => ({ script, value: 10n ** BigInt(i) })) });
      expect(await harness.read("paidTo", payment, "0xaabb")).to.equal(100_001n);
      expect(await harness.read("paidTo", payment, "0x")).to.equal(10_000n);
      expect(await harness.read("paidTo", payment, "0xbb")).to.equal(0n);
    });

    it("sums past 64 bits", async () => {
      const outputs = Array(3).fill({ script: "0x51", value: 2n ** 63n - 1n });
      expect(await harness.read("paidTo", raw({ outputs }), "0x51")).to.equal(3n * (2n ** 63n - 1n));
    });
  });

  it("finds a spent outpoint only when one input has both its txid, in explorer order, and its index", async () => {
    const [first, second] = [1, 2].map((seed) => Uint8Array.from({ length: 32 }, (_, i) => seed * i));
    const spender = raw({
      inputs: [
        { hash: first, vout: 7 },
        { hash: second, vout: 0x01020304 },
      ],
    });
    expect(await harness.read("spends", spender, toHex(first.toReversed()), 7)).to.be.true;
    expect(await harness.read("spends", spender, toHex(second.toReversed()), 0x01020304)).to.be.true;
    expect(await harness.read("spends", spender, toHex(second.toReversed()), 7)).to.be.false;
    expect(await harness.read("spends", spender, toHex(first), 7)).to.be.false;
  });

  it("gives the data of the first OP_RETURN output that is all pushes", async () => {
    const dataOf = (...list) => harness.read("opReturnData", raw({ outputs: list.map((script) => ({ script })) }));
    expect(await dataOf("0x51", "0x6a05aa", "0x6a01bb", "0x6a01cc")).to.deep.equal([true, "0xbb"]);
    expect(await dataOf("0x6a", "0x6a01cc")).to.deep.equal([true, "0x"]);
    expect(await dataOf("0x51", "0x6a01aaac")).to.deep.equal([false, "0x"]);
  });

  describe("coinbaseHeight", () => {
    const coinbase = (script) => raw({ inputs: [{ ...NULL_OUTPOINT, script }] });

    it("reads the height that leads the script", async () => {
      const script = toHex(scripts.compile([scripts.number.encode(840_000), Uint8Array.of(1, 2, 3)]));
      expect(await harness.read("coinbaseHeight", coinbase(script))).to.equal(840_000n);
    });

    it("refuses a script that states no height", async () => {
      await expectRevert(harness.read("coinbaseHeight", coinbase("0x6a6a")), "NoCoinbaseHeight");
    });

    it("refuses a transaction that is no coinbase", async () => {
      for (const inputs of [[{ vout: 0xffffffff }], [{ ...NULL_OUTPOINT, vout: 0 }], [NULL_OUTPOINT, {}]]) {
        await expectRevert(harness.read("coinbaseHeight", raw({ inputs })), "NotCoinbase");
      }
    });

    itWithData("reads the heights of real blocks", async () => {
      for (const name of ["mainnet-227836", "mainnet-300000", "mainnet-482683", "mainnet-830000", "signet-1"]) {
        expect(await harness.read("coinbaseHeight", rawOf(realTransactions(name)[0]))).to.equal(
          BigInt(name.split("-")[1]),
        );
      }
    });
  });

  if (library === "BitcoinTxMemory") {
    it("gives back the bytes that it parsed", async () => {
      expect(await harness.read("raw", rawOf(segwit))).to.equal(rawOf(segwit));
    });
    return;
  }

  describe("gas", () => {
    const shapes = {
      inputs: (count) => ({ inputs: Array(count).fill({ script: "0x51" }) }),
      outputs: (count) => ({ outputs: Array(count).fill({ script: "0x51" }) }),
      "witness items": (count) => ({ inputs: [{ witness: Array(count).fill("0x51") }] }),
      "OP_RETURN pushes": (count) => ({ outputs: [{ script: concat(["0x6a", repeatByte(0x51, count)]) }] }),
    };
    for (const [name, shape] of Object.entries(shapes)) {
      it(`grows linearly with the number of ${name}`, async () => {
        const gas = {};
        for (const count of [300, 400, 1900, 2000]) {
          const [used, visited] = await harness.read("gasToVisit", raw(shape(count)));
          expect(Number(visited)).to.be.at.least(count);
          gas[count] = Number(used);
        }
        expect((gas[2000] - gas[1900]) / (gas[400] - gas[300])).to.be.within(0.99, 1.02);
      });
    }
  });
}
