import { expect } from "chai";
import { scrub } from "../../../relayer/common/redact.ts";
import { openSource, openSources } from "../../../relayer/sources/open.ts";
import { rejectionOf } from "../../support/thrown.ts";

// Opening a source makes no connection.
describe("opening sources", () => {
  it("names each kind by its URL, without secrets", async () => {
    for (const scheme of ["http", "https", "esplora+https", "electrum+tcp", "electrum+ssl", "p2p", "blockdn+http"]) {
      const source = await openSource(` ${scheme.toUpperCase()}://127.0.0.1:1/\n`);
      expect(source.name.toLowerCase()).to.equal(`${scheme}://127.0.0.1:1`);
      await source.close();
    }
    expect((await openSource("https://me:hunter22@127.0.0.1/t0ken?key=k")).name).to.equal("https://127.0.0.1/***");
  });

  for (const [url, message] of [
    ["me:hunter22@127.0.0.1:8332", "a source does not start with its kind, such as http:// or file:"],
    ["ftp://127.0.0.1", "ftp:// is no kind of source"],
    ["http://127.0.0.1:99999", "the source http://127.0.0.1:99999 is not a valid URL"],
    ["http://me:123/hunter22@127.0.0.1:8332", "the source http://*** is not a valid URL"],
    ["http://me:p@hunter22/x@127.0.0.1:8332", "the source http://*** is not a valid URL"],
    ["file:", "file: needs a path"],
  ]) {
    it(`refuses ${url}`, async () =>
      expect(await rejectionOf(openSource(url))).to.include({ name: "UsageError", message }));
  }

  it("gives a source that is named twice one vote", async () => {
    const error = await rejectionOf(openSources(["http://127.0.0.1:1", "HTTP://127.0.0.1:1/ "], { quorum: 2 }));
    expect(error.message).to.equal("a quorum of 2 needs at least as many sources, not 1");
  });

  it("tells apart two sources that differ only in their tokens", async () => {
    const { members } = await openSources(["https://127.0.0.1/first", "https://127.0.0.1/second"]);
    expect(members.map(({ name }) => name)).to.deep.equal(["https://127.0.0.1/***", "https://127.0.0.1/*** #2"]);
  });

  it("lists the kinds in a hint that survives the hiding of secrets", async () => {
    const { hint } = await rejectionOf(openSource("ftp://127.0.0.1"));
    expect(scrub(hint)).to.equal(hint).and.include("esplora+https://");
  });

  it("refuses an empty list", async () =>
    expect((await rejectionOf(openSources([]))).message).to.equal("no source is given"));
});
