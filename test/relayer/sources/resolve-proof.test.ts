import { expect } from "chai";
import { decodeFunctionData } from "viem";
import { inclusionAt } from "../../../relayer/bitcoin/block.ts";
import { formatProof } from "../../../relayer/bitcoin/formats/format.ts";
import { PROOF_FORMATS } from "../../../relayer/bitcoin/formats/names.ts";
import { checkInclusion, toInclusion, toProvenTx } from "../../../relayer/bitcoin/proof.ts";
import { relayAbi } from "../../../relayer/evm/generated/IBtcRelay.ts";
import { writeProof } from "../../../relayer/evm/actions/write-proof.ts";
import { readProof } from "../../../relayer/sources/resolve-proof.ts";
import { ambiguousBlock } from "../../support/ambiguous-block.ts";
import { recorded, startCoreReplay } from "../../support/core-replay.ts";
import { chainFile } from "../../support/real-chain.ts";
import { dataPath, itWithData } from "../../support/shared-data.ts";
import { expectRefusal, minedChain, SCRIPT_A, useSources } from "../../support/source-tests.ts";
import { startElectrum } from "../../support/stand-ins/electrum.ts";
import { rejectionOf, thrownBy } from "../../support/thrown.ts";

describe("proofs in and out", () => {
  const { keep, open, serve } = useSources();
  const source = minedChain(12);
  const [other, txid] = [1, 2, 3, 4].map((satoshis) => source.pay(SCRIPT_A, satoshis, { witness: true }));
  source.mine();
  const proven = source.prove(txid);
  const write = (format, options?) => writeProof(proven, format, { source, ...options });

  for (const format of PROOF_FORMATS.filter((name) => name !== "calldata")) {
    it(`gets the whole proof back from ${format} and a source`, async () => {
      expect(await readProof(await write(format), { source })).to.deep.equal([proven]);
    });
  }

  it("needs no source for a complete proof, and keeps its descendants", async () => {
    const longer = source.fork();
    longer.mine(3);
    expect(await readProof(await writeProof(longer.prove(txid), "json"))).to.deep.equal([longer.prove(txid)]);
    expect(await readProof(await write("summa"))).to.deep.equal([proven]);
  });

  it("says what a proof lacks when there is no source", async () => {
    const error = await rejectionOf(readProof(await write("classic")));
    expect(error).to.include({
      name: "UsageError",
      message: "the proof lacks the block's header and the block's height",
    });
    expect(await rejectionOf(writeProof(proven, "gettxoutproof"))).to.include({ name: "UsageError" });
  });

  it("keeps a wrong branch wrong, although the source knows the right one", async () => {
    const json = JSON.parse(await write("electrum"));
    const [read] = await readProof(JSON.stringify({ ...json, merkle: json.merkle.with(1, txid) }), { source });
    expect(thrownBy(() => checkInclusion(toInclusion(read))).errorName).to.equal("MerkleRootMismatch");
  });

  it("refuses a proof of a block that a reorg has replaced", async () => {
    const moved = source.fork(12);
    moved.send(source.transaction(txid));
    moved.mine();
    for (const format of ["gettxoutproof", "classic"]) {
      await expectRefusal(
        readProof(await write(format), { source: moved }),
        "not-found",
        `not in the proof's block ${source.tip.hash}`,
      );
    }
  });

  it("refuses a proof of another transaction or height than was asked for, and an index past the block", async () => {
    const refusal = async (text, options) => (await rejectionOf(readProof(text, { source, ...options }))).message;
    expect(await refusal(await write("json"), { txid: other })).to.equal(
      `the proof is for transaction ${txid}, not for ${other}`,
    );
    expect(await refusal(await write("json"), { height: 5 })).to.equal("the proof is for block 13, not for block 5");
    expect(await refusal('{"block_height":13,"pos":5,"merkle":[]}', {})).to.equal(
      "the proof has index 5, but block 13 has 5 transactions",
    );
  });

  it("asks for the txid of Electrum's proof where the source serves no blocks", async () => {
    const { source: electrum } = await serve(startElectrum, source);
    const text = await write("electrum");
    expect((await rejectionOf(readProof(text, { source: electrum }))).hint).to.include("verify TXID --proof FILE");
    expect(await readProof(text, { source: electrum, txid })).to.deep.equal([proven]);
  });

  it("takes the coinbase from the source when the format has no room for it", async () => {
    const inclusion = inclusionAt(ambiguousBlock(), 7, 2);
    const text = formatProof(toProvenTx(inclusion), "summa");
    expect(await readProof(text, { source: { getInclusion: async () => inclusion } })).to.deep.equal([
      toProvenTx(inclusion),
    ]);
    expect((await readProof(text))[0].proof.coinbase).to.equal("0x");
  });

  it("writes calldata for verifyTx, or for relayTx with a target", async () => {
    const decode = async (options?) => decodeFunctionData({ abi: relayAbi, data: await write("calldata", options) });
    const target = `0x${"12".repeat(20)}`;
    expect(await decode()).to.deep.equal({ functionName: "verifyTx", args: [proven.rawTx, proven.proof, 6n] });
    expect((await decode({ confirmations: 0 })).args[2]).to.equal(0n);
    expect(await decode({ target })).to.deep.equal({
      functionName: "relayTx",
      args: [proven.rawTx, proven.proof, target],
    });
    expect((await rejectionOf(readProof(await write("calldata")))).message).to.equal(
      "the proof is calldata, which is not read",
    );
  });

  itWithData("reads Bitcoin Core's proof of seven transactions, or one of them", async () => {
    const files = await open(`file:${dataPath("chain")}`, { network: "mainnet" });
    const bytes = chainFile("txoutproofs", "mainnet-831332-0_1_15_20_115_2019_2024.bin");
    const all = await readProof(bytes, { source: files });
    expect(all.map(({ proof }) => Number(proof.index))).to.deep.equal([0, 1, 15, 20, 115, 2019, 2024]);
    for (const each of all) checkInclusion(toInclusion(each));
    expect(await readProof(bytes, { source: files, txid: all[3].txid })).to.deep.equal([all[3]]);
  });

  itWithData("finds the height of a gettxoutproof on a node with no index", async () => {
    const getblockheader = ([, verbose]) => (verbose ? "getblockheader-verbose" : "getblockheader-hex");
    const node = keep(await startCoreReplay({ getblockheader, getblockhash: "getblockhash", getblock: "getblock-0" }));
    const { params, result } = recorded("gettxoutproof-two-txids");
    const all = await readProof(result, { source: await open(node.url) });
    expect(all.map(({ txid, proof }) => [txid, proof.height])).to.have.deep.members(params[0].map((id) => [id, 111n]));
  });
});
