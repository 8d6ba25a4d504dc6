import { expect } from "chai";
import { encodeErrorResult } from "viem";
import { relayAbi } from "../../../relayer/evm/generated/IBtcRelay.ts";
import { decodeRevert } from "../../../relayer/evm/relay/revert.ts";

describe("decodeRevert", () => {
  it("has words for every error that the relays declare", () => {
    const sample = ({ type }) =>
      type === "bytes32" ? `0x${"ab".repeat(32)}` : type === "address" ? `0x${"12".repeat(20)}` : 1;
    for (const error of relayAbi
      .filter((item) => item.type === "error")
      .filter(({ name }) => !name.startsWith("SafeCast"))) {
      const { errorName, message } = decodeRevert(
        encodeErrorResult({ abi: [error], args: error.inputs.map(sample) } as never),
      );
      expect(errorName).to.equal(error.name);
      expect(message)
        .to.match(new RegExp(`\\w \\(${error.name}\\)$`))
        .and.not.to.match(/undefined|NaN|^reverted/);
    }
  });

  it("shows data that it cannot decode, cut short", () => {
    expect(decodeRevert("0x").message).to.equal("reverted with no reason");
    expect(decodeRevert(`0x${"ee".repeat(5000)}`).message).to.match(/^reverted with 0xe{137}…$/);
  });
});
