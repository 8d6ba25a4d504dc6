import { appendFile, mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { decodeBlock } from "../../../relayer/bitcoin/block.ts";
import { concatBytes, fromHex, toBareHex } from "../../../relayer/bitcoin/bytes.ts";
import { fromWireHash } from "../../../relayer/bitcoin/hash.ts";
import { headerHash } from "../../../relayer/bitcoin/header.ts";
import { checkInclusion } from "../../../relayer/bitcoin/proof.ts";
import { readCheckpoint } from "../../../relayer/sources/checkpoint.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { chainFile, FIXTURE_TX, fixture } from "../../support/real-chain.ts";
import { SAVED_FORMS } from "../../support/saved-text.ts";
import { dataPath, describeWithData, needNetworks } from "../../support/shared-data.ts";
import { expectRefusal, useSources } from "../../support/source-tests.ts";
import { rejectionOf } from "../../support/thrown.ts";

const ALL = fixture("0-2016");
const run = (first: number, last: number) => ALL.slice(first * 80, (last + 1) * 80);
const lines = (first: number, last: number) => toBareHex(run(first, last)).replace(/.{160}/g, "$&\n");
const blockAt = (height: number) => ({ height, hash: headerHash(run(height, height)) });

describe("the file source", () => {
  const { open } = useSources();
  let folder: string;
  beforeEach(async () => (folder = await mkdtemp(join(tmpdir(), "btc relay-"))));
  afterEach(() => rm(folder, { recursive: true }));

  async function save(name: string, content) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content);
    return join(folder, name);
  }
  const openFile = async (name: string, content, options?) => open(`file:${await save(name, content)}`, options);
  async function openFolder(files, options?) {
    for (const [name, content] of Object.entries(files)) await save(name, content);
    return open(`file:${folder}`, options);
  }

  it("serves the fixtures, and proves a payment with or without its height", async () => {
    const source = await open(new URL("../../../fixtures/testnet3", import.meta.url).href);
    expect([await source.getNetwork(), await source.getTip()]).to.deep.equal(["testnet3", blockAt(2016)]);
    expect(await source.getChainWork(blockAt(2016))).to.equal(0x7e107e107e1n);

    const inclusion = await source.getInclusion(FIXTURE_TX.txid);
    checkInclusion(inclusion);
    expect(inclusion).to.include({ height: 401, index: 5 });
    expect(await source.getInclusion(FIXTURE_TX.txid, 401)).to.deep.equal(inclusion);
    await expectRefusal(source.getInclusion(FIXTURE_TX.txid, 402), "pruned", "has no file for block 402");
    await expectRefusal(source.getInclusion("11".repeat(32)), "not-found", "in its 4 block files");
  });

  it("reads one file of bytes, of hex however it was saved, or in the import format", async () => {
    const text = lines(0, 20);
    for (const content of [
      run(0, 20),
      concatBytes([fromHex("0b110907 00 00 00000000"), run(0, 20)]),
      ...Object.values(SAVED_FORMS).map((form) => form(text)),
      `# ${"テストネット".repeat(9)}\n\n${text.toUpperCase().replace(/^(?=.)/gm, "  0x")}\n\n`,
      text.replaceAll("\n", ""),
    ]) {
      const source = await openFile("any name", content);
      expect([await source.getNetwork(), await source.getTip()]).to.deep.equal(["testnet3", blockAt(20)]);
      expect(await source.getHeaders(5, 100)).to.deep.equal(run(5, 20));
    }
  });

  it("takes a path as it is typed, or a file URL with its escapes", async () => {
    const path = await save("50%25.bin", run(0, 3));
    for (const url of [`file:${path}`, ` FILE:${path}\n`, pathToFileURL(path).href]) {
      expect(await (await open(url)).getTip()).to.deep.equal(blockAt(3));
    }
  });

  it("places a run by its name, its prefix, or its parent being genesis", async () => {
    for (const [name, content] of [
      ["Testnet3-300-320.HEX", lines(300, 320)],
      ["import", concatBytes([fromHex("0b110907 00 00 2c010000"), run(300, 320)])],
      ["from one", run(1, 320)],
      ["Copy of testnet3-300-320 (1).bin.txt", lines(300, 320)],
    ]) {
      const source = await openFile(name, content);
      expect([await source.getNetwork(), await source.getTip()]).to.deep.equal(["testnet3", blockAt(320)]);
      expect(await source.getChainWork(blockAt(320))).to.equal(undefined);
    }
  });

  it("takes no heights from a copy's name that does not fit its length", async () => {
    const source = await openFile("tail of testnet3-300-320.bin", run(310, 320));
    source.hint([blockAt(400)]);
    await expectRefusal(source.getTip(), "unsupported", "has neither the relay's tip nor its child");
  });

  it("lets a name put a test chain's own genesis block at any height", async () => {
    const own = fromHex(createRegtestChain({ bits: 0x2000ffff }).headers(0, 0)).map((byte, i) =>
      i === 40 ? ~byte : byte,
    );
    expect((await (await openFile("regtest-500-500.bin", own)).getTip()).height).to.equal(500);
    expect((await (await openFile("own", own)).getTip()).height).to.equal(0);
  });

  it("says why a checkpoint needs a header that it lacks", async () => {
    const source = await openFile("testnet3-300-320.bin", run(300, 320));
    await expectRefusal(
      readCheckpoint(source, 305),
      "not-found",
      "height 295, and the rules need block 305 and the ten",
    );
    await expectRefusal(
      readCheckpoint(source, 310),
      "not-found",
      "height 0, and the rules need the first of block 310's",
    );
  });

  it("places a nameless run by a block that it is told of, and else says how to name it", async () => {
    for (const known of [299, 310, 320]) {
      const source = await openFile("new.hex", lines(300, 320));
      expect(await source.getNetwork()).to.equal(undefined);
      const error = await expectRefusal(source.getTip(), "unsupported", "does not say at which height");
      expect(error.hint).to.include("<network>-<first>-<last>.bin");
      source.hint([blockAt(400), blockAt(known)]);
      expect(await source.getTip()).to.deep.equal(blockAt(320));
    }
  });

  for (const [name, content, message] of [
    [
      "h",
      run(0, 9).subarray(0, 750),
      "it is cut short: after 9 whole headers, the one at byte 720 has 30 of its 80 bytes",
    ],
    ["h", lines(0, 9).slice(0, -11), "line 10 is cut short: it has 150 hex digits"],
    ["h", lines(0, 3) + lines(4, 9).replace("0", "o"), 'line 5 is not hex: digit 1 is "o"'],
    ["h", concatBytes([run(0, 4), run(6, 9)]), "it does not link: header 5 at byte 400 is not the child"],
    ["h", `\n${lines(300, 304)}${lines(304, 309)}`, "it does not link: the header at line 7 is not the child"],
    ["h", "", "it holds no headers"],
    ["h", concatBytes([fromHex("0b110907 00 01 00000000"), new Uint8Array(160)]), "filter headers"],
    ["testnet3-0-9.bin", run(0, 8), "it is cut short: it ends at header 8, and its name says 9"],
    ["testnet3-300.bin", run(300, 310), "it is named as one block, but holds a run of headers"],
    ["testnet3-0-9.bin", run(0, 10), "it is too long"],
    ["testnet3-5-14.bin", run(0, 9), "its first height is 0, but its name or prefix says 5"],
    ["testnet3-0-9.bin", run(5, 14), "says that it starts at testnet3's block 0, but it does not"],
    ["mainnet-0-9.bin", run(0, 9), "its network is testnet3, but its name or prefix says mainnet"],
  ]) {
    it(`says: ${message}`, async () => expectRefusal((await openFile(name, content)).getTip(), "invalid", message));
  }

  it("says that a path is missing, or that a folder has nothing to read", async () => {
    await expectRefusal((await open(`file:${folder}/no`)).getTip(), "unreachable", "there is no such file");
    await expectRefusal(
      (await openFolder({ "notes.txt": "hi" })).getTip(),
      "not-found",
      "has no header or block files",
    );
  });

  it("joins a folder's runs and blocks, as bytes or hex, and ignores its other files", async () => {
    const source = await openFolder({
      "headers/testnet3-0-300.bin": run(0, 300),
      "testnet3-250-399.txt": lines(250, 399),
      "blocks/testnet3-400.bin": fixture("400"),
      "blocks/testnet3-401.hex": `${toBareHex(fixture("401"))}\n`,
      "README.md": "hi",
    });
    expect(await source.getTip()).to.deep.equal(blockAt(401));
    expect(await source.getHeaders(0, 999)).to.deep.equal(run(0, 401));
    expect(await source.getBlock(blockAt(401))).to.deep.equal(fixture("401"));
  });

  it("finds a damaged file, or two that do not join, before it gives a tip", async () => {
    const source = await openFolder({
      "testnet3-0-9.bin": run(0, 9).subarray(0, 500),
      "testnet3-10-19.bin": run(10, 19),
    });
    await expectRefusal(source.getTip(), "invalid", "cannot use testnet3-0-9.bin: it is cut short");
    await openFolder({ "testnet3-0-9.bin": run(0, 9), "testnet3-10-19.bin": run(11, 20) });
    await expectRefusal(source.getTip(), "invalid", "header 10 that is not the child");
  });

  it("refuses a block file that is cut short, or is another block", async () => {
    const source = await openFolder({
      "testnet3-0-2016.bin": ALL,
      "testnet3-401.bin": fixture("401").subarray(0, 999),
      "testnet3-402.bin": fixture("400"),
    });
    await expectRefusal(
      source.getInclusion(FIXTURE_TX.txid, 401),
      "invalid",
      "the block is cut short: it ends after 999 bytes",
    );
    await expectRefusal(source.getBlock(blockAt(402)), "invalid", `for block ${blockAt(402).hash} at height 402`);
  });

  it("ends its chain at a gap above the block that it is told of, and names its ranges", async () => {
    const source = await openFolder({ "testnet3-0-9.bin": run(0, 9), "testnet3-20-29.bin": run(20, 29) });
    expect(await source.getTip()).to.deep.equal(blockAt(29));
    source.hint([blockAt(4)]);
    expect(await source.getTip()).to.deep.equal(blockAt(9));
    expect(await source.getHeaders(5, 99)).to.deep.equal(run(5, 9));
    expect((await expectRefusal(source.getHeaders(12, 1), "not-found", "height 12")).hint).to.equal(
      "It has headers 0 to 9, 20 to 29.",
    );
  });

  it("follows a file that grows", async () => {
    const path = await save("headers.hex", lines(0, 5));
    const source = await open(`file:${folder}`);
    expect(await source.getTip()).to.deep.equal(blockAt(5));
    await appendFile(path, lines(6, 7));
    expect(await source.getTip()).to.deep.equal(blockAt(7));
  });

  it("takes a period's first header and the chain's work from a table", async () => {
    const table = `height,header_hex,chainwork\n0,${toBareHex(run(0, 0))},100010001\n`;
    const source = await openFolder({ "testnet3-300-320.bin": run(300, 320), "testnet3-headers.csv": table });
    const { checkpoint, countsFromCheckpoint } = await readCheckpoint(source, 310);
    expect([fromHex(checkpoint.epochStart), countsFromCheckpoint]).to.deep.equal([run(0, 0), true]);
    await save("testnet3-1-299.bin", run(1, 299));
    await source.getTip();
    expect(await source.getChainWork(blockAt(310))).to.equal(311n * 0x100010001n);
    await save("testnet3-headers.csv", `${table}2016,abc,1\n`);
    await expectRefusal(
      readCheckpoint(source, 310),
      "invalid",
      "line 3 is not a height, a header in hex and chain work",
    );
  });

  describeWithData("on a folder of several networks", () => {
    const url = `file:${dataPath("chain")}`;

    it("asks which network is meant", async () => {
      needNetworks("mainnet", "testnet4");
      const source = await open(url);
      expect(await source.getNetwork()).to.equal(undefined);
      expect(await rejectionOf(source.getTip())).to.include({ name: "UsageError", hint: "Choose one with --network." });
      await expectRefusal((await open(url, { network: "regtest" })).getTip(), "wrong-network", "not regtest");
    });

    it("gives mainnet's known work, and proves a block that lies outside every run", async () => {
      const source = await open(url, { network: "mainnet" });
      expect((await readCheckpoint(source, 481_823)).checkpoint.chainWork).to.equal(0x7eb5d786594edfb7192580n);
      const [, { wireTxid }] = decodeBlock(chainFile("blocks", "mainnet-482683.bin")).transactions;
      checkInclusion(await source.getInclusion(fromWireHash(wireTxid), 482_683));
    });
  });
});
