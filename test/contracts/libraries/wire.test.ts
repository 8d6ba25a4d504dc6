import { concat, size } from "viem";
import { deploy, expectRevert, expectSame } from "../../support/contracts/evm.ts";
import { repeatByte } from "../../support/transactions.ts";

describe("WireReader and WireWriter", () => {
  let harness;
  before(async () => {
    harness = await deploy("WireHarness");
  });

  it("write and read a length on both sides of each step in its size", async () => {
    const lengths = [
      [0xfc, "0xfc"],
      [0xfd, "0xfdfd00"],
      [0xffff, "0xfdffff"],
      [0x10000, "0xfe00000100"],
      [0xffffffff, "0xfeffffffff"],
      [0x100000000, "0xff0000000001000000"],
    ];
    for (const [value, encoded] of lengths) {
      expectSame(await harness.read("encodeLength", value), encoded);
      expectSame(await harness.read("readLength", concat(["0xaa", encoded, "0xbb"]), 1), [value, 1 + size(encoded)]);
    }
  });

  it("read numbers of 0 to 32 bytes, and byte strings, up to the end and no further", async () => {
    const data = concat(["0x020304", repeatByte(0xff, 30)]);
    expectSame(await harness.read("readUint", data, 1, 0), 0);
    expectSame(await harness.read("readUint", data, 1, 2), 0x0403);
    expectSame(await harness.read("readUint", data, 1, 32), 2n ** 256n - 0x10000n + 0x0403n);
    expectSame(await harness.read("readBytes", data, 1), ["0x04ffff", 5]);
    expectSame(await harness.read("skip", data, 30, 3), 33);
    await expectRevert(harness.read("readUint", data, 2, 32), "CutOff", 33, 34);
    await expectRevert(harness.read("readBytes", "0x02aa", 0), "CutOff", 2, 3);
  });
});
