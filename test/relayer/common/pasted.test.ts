import { expect } from "chai";
import { findBlockId, findHash, readHeight } from "../../../relayer/common/pasted.ts";

const TXID = "f4184fc596403b9d638783cf57adfe4c75c605f6356fbc91338530e9831e9e16";

describe("what people paste", () => {
  it("finds a hash however it is written, and in explorers' links", () => {
    const forms = [
      TXID,
      `0X${TXID.toUpperCase()}`,
      `\ufeff  0x${TXID}\r\n`,
      `"${TXID}"`,
      `${TXID}:1`,
      `https://explorer.example/testnet4/tx/${TXID}#vout=1`,
      `https://explorer.example/explorer/transactions/btc/${TXID}/?expand`,
    ];
    for (const form of forms) expect(findHash(form), form).to.equal(TXID);
  });

  it("takes no hash out of a longer run, and does not choose between two", () => {
    const other = "0".repeat(64);
    for (const text of ["", TXID.slice(1), `${TXID}0`, `g${TXID}`, `${TXID} ${other}`, TXID + " ".repeat(2_000)]) {
      expect(findHash(text), text).to.equal(undefined);
    }
  });

  it("reads heights with grouped digits", () => {
    for (const text of ["840000", " 840,000 ", "#840 000", "840_000"]) expect(readHeight(text), text).to.equal(840_000);
    expect(readHeight("0")).to.equal(0);
  });

  it("refuses what is no height", () => {
    for (const text of ["", "-1", "1.5", "1,5", "1e3", "0x10", "2147483648"]) {
      expect(readHeight(text), text).to.equal(undefined);
    }
  });

  it("tells a block's height from its hash, even one of digits alone", () => {
    expect(findBlockId("https://explorer.example/block/170?showDetails")).to.equal(170);
    expect(findBlockId("https://explorer.example/block-height/170")).to.equal(170);
    expect(findBlockId(`${"0".repeat(63)}1`)).to.equal(`${"0".repeat(63)}1`);
  });
});
