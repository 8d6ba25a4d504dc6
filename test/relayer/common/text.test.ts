import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import { readTextFile } from "../../../relayer/common/files.ts";
import { decodeText, looksLikeText, printable } from "../../../relayer/common/text.ts";
import { fixture } from "../../support/real-chain.ts";
import { SAVED_FORMS } from "../../support/saved-text.ts";
import { rejectionOf } from "../../support/thrown.ts";

describe("text", () => {
  const text = 'source = "file:données/₿"\nquorum = 2\n';

  for (const [form, save] of Object.entries(SAVED_FORMS)) {
    it(`reads the same when saved as ${form}`, () => {
      expect(decodeText(save(text))).to.equal(text);
      expect(looksLikeText(save(text))).to.equal(true);
    });
  }

  it("refuses a legacy code page, and does not guess", () => {
    expect(() => decodeText(Buffer.from("données", "latin1"), "a.toml")).to.throw("a.toml is not valid UTF-8 text");
  });

  it("takes no real header for text", () => {
    const headers = fixture("0-2016");
    for (let at = 0; at < headers.length; at += 80)
      expect(looksLikeText(headers.subarray(at, at + 80))).to.equal(false);
  });

  it("keeps escapes, line breaks and direction marks off the terminal, and cuts what is long", () => {
    expect(printable("a\x1b[2Jb\r\nerror: c\u202ed\x9b")).to.equal("a [2Jb error: c d");
    expect(printable("x".repeat(11), 10)).to.equal("xxxxxxxxx…");
    expect(printable("x".repeat(10), 10)).to.equal("xxxxxxxxxx");
  });
});

describe("reading a file", () => {
  let folder: string;
  before(async () => (folder = await mkdtemp(join(tmpdir(), "btc-relay-"))));
  after(() => rm(folder, { recursive: true }));

  it("takes one at its limit, and refuses one a byte over", async () => {
    const path = join(folder, "ten");
    await writeFile(path, "0123456789");
    expect(await readTextFile(path, 10)).to.equal("0123456789");
    expect((await rejectionOf(readTextFile(path, 9))).message).to.equal(
      `cannot read ${path}: it is larger than the limit of 9 bytes`,
    );
  });

  it("says that a file is missing, or is a folder", async () => {
    expect((await rejectionOf(readTextFile(join(folder, "no"), 9))).message).to.match(/no: there is no such file$/);
    expect((await rejectionOf(readTextFile(folder, 9))).message).to.equal(`cannot read ${folder}: it is a folder`);
  });
});
