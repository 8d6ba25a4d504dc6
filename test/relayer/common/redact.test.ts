import { expect } from "chai";
import { redactUrl, scrub, secretsOfUrl } from "../../../relayer/common/redact.ts";

describe("secrets", () => {
  for (const [url, shown] of [
    ["http://alice:hunter22@127.0.0.1:8332", "http://127.0.0.1:8332"],
    ["http://alice:p@ss@node.example/", "http://node.example"],
    ["https://rpc.example/v2/s3cr3tT0ken?key=abcdef#more", "https://rpc.example/v2/***"],
    ["esplora+https://host.example/testnet4/api/", "esplora+https://host.example/testnet4/api"],
    ["p2p://[::1]:8333", "p2p://[::1]:8333"],
    ["http://alice:pass/word@node.example:8332", "http://***"],
    ["http://alice:1234#rest@node.example:8332", "http://***"],
    ["http://alice:hunter22", "http://***"],
    ["alice:hunter22@node.example", "***"],
    ["file:data/headers.bin", "file:data/headers.bin"],
  ]) {
    it(`shows ${url} as ${shown}`, () => expect(redactUrl(url)).to.equal(shown));
  }

  it("redacts each URL in a sentence, and keeps the sentence", () => {
    expect(scrub("GET https://u:pw@a.example/t0ken failed (see http://b.example/?k=v).")).to.equal(
      "GET https://a.example/*** failed (see http://b.example).",
    );
  });

  it("hides all of two secrets that overlap", () =>
    expect(scrub("<abcdefghij>", ["abcdef", "defghij"])).to.equal("<***>"));

  it("hides a URL's secrets where a server echoes them alone, decoded or as a login header", () => {
    const secrets = secretsOfUrl("https://alice:hunter%2B22@host.example/v2/pathToken?key=queryToken");
    const echo = `hunter+22 hunter%2B22 PATHTOKEN queryToken Basic ${btoa("alice:hunter+22")} v2`;
    expect(scrub(echo, secrets)).to.equal("*** *** *** *** Basic *** v2");
  });
});
