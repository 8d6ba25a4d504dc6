import { expect } from "chai";
import { decodeBlock, inclusionAt } from "../../../relayer/bitcoin/block.ts";
import { toHex } from "../../../relayer/bitcoin/bytes.ts";
import { permitsTransition } from "../../../relayer/bitcoin/consensus.ts";
import { decodeHeader, encodeHeader } from "../../../relayer/bitcoin/header.ts";
import { NETWORK_PARAMS } from "../../../relayer/bitcoin/networks.ts";
import { toProvenTx } from "../../../relayer/bitcoin/proof.ts";
import {
  checkProof,
  enoughConfirmations,
  enoughWork,
  paysAtLeast,
  spendsOutpoint,
  startChain,
  validHeaderChain,
} from "../../../relayer/offline.ts";
import { buildTransaction } from "../../support/transactions.ts";
import { chainFile } from "../../support/real-chain.ts";
import { itWithData } from "../../support/shared-data.ts";
import { minedChain, SCRIPT_A, SCRIPT_B } from "../../support/source-tests.ts";

describe("checking a proof with no EVM", () => {
  const spends = { txid: `${"ab".repeat(31)}cd`, index: 3 };
  const chain = minedChain(15);
  const txid = chain.pay(SCRIPT_A, 5000, { spends });
  chain.mine(6);
  const proven = chain.prove(txid);
  const withProof = (fields) => ({ ...proven, proof: { ...proven.proof, ...fields } });
  const reasonOf = (check, subject = proven) => checkProof(subject, [check]).checks[1].reason;

  it("passes each check at its exact edge", () => {
    const checks = [
      validHeaderChain("regtest"),
      enoughWork(12n),
      enoughConfirmations(6),
      paysAtLeast(SCRIPT_A, 5000n),
      spendsOutpoint(spends),
    ];
    expect(checkProof(proven, checks)).to.deep.equal({
      ok: true,
      checks: ["inclusion", "header-chain", "work", "confirmations", "pays", "spends"].map((name) => ({
        name,
        ok: true,
      })),
      confirmations: 6,
      work: 12n,
    });
  });

  it("names every check that fails, just past its edge", () => {
    const checks = [
      enoughWork(13n),
      enoughConfirmations(7),
      paysAtLeast(SCRIPT_A, 5001n),
      paysAtLeast(SCRIPT_B, 0n),
      spendsOutpoint({ ...spends, index: 2 }),
    ];
    const { ok, checks: results } = checkProof(proven, checks);
    expect(ok).to.equal(false);
    expect(results.map(({ reason }) => reason)).to.deep.equal([
      undefined,
      "its headers have 12 hashes of work, and 13 are required",
      "it shows 6 of the 7 confirmations that are required",
      `it pays 5000 satoshis to script 0014${"aa".repeat(20)}, not 5001`,
      `it has no output to script 0014${"bb".repeat(20)}`,
      `it does not spend ${spends.txid}:2`,
    ]);
  });

  it("always checks the branch, and gives a verdict on a malformed proof too", () => {
    for (const fields of [{ index: 0n }, { headers: "0x" }, { headers: "0x00" }, { siblings: "0xzz" }]) {
      const { ok, checks } = checkProof(withProof(fields), [validHeaderChain("regtest"), enoughWork(0n)]);
      expect([ok, checks[0].name, checks[0].ok]).to.deep.equal([false, "inclusion", false]);
    }
  });

  it("adds up the outputs to one script", () => {
    const fork = chain.fork();
    const outputs = [SCRIPT_A, SCRIPT_B, SCRIPT_A].map((script) => ({ script: toHex(script), value: 7n }));
    const twice = fork.send(buildTransaction({ outputs }).toBuffer());
    fork.mine();
    expect(reasonOf(paysAtLeast(toHex(SCRIPT_A), 15n), fork.prove(twice))).to.match(/^it pays 14 satoshis/);
  });

  it("counts no work that is only claimed, or that belongs to another block", () => {
    const claimed = encodeHeader({ ...decodeHeader(chain.blockAt(17).header), bits: 0x17034219 });
    for (const next of [toHex(claimed), chain.headers(18)]) {
      const subject = withProof({ headers: chain.headers(16, 16) + next.slice(2) });
      expect(checkProof(subject)).to.include({ confirmations: 1, work: 2n });
      expect(reasonOf(validHeaderChain("regtest"), subject)).to.match(
        /^header 17 (lacks the proof of work|is not the child)/,
      );
    }
  });

  it("holds headers to their network's limit, versions and clock", () => {
    expect(reasonOf(validHeaderChain("mainnet"))).to.equal("header 16 lacks the proof of work of mainnet");
    expect(reasonOf(validHeaderChain("regtest", { now: chain.tip.time - 7200 }))).to.equal(undefined);
    expect(reasonOf(validHeaderChain("regtest", { now: chain.tip.time - 7201 }))).to.match(/^header 21 has time/);

    const old = chain.fork();
    old.mine(1, { version: 3 });
    expect(reasonOf(validHeaderChain("regtest"), old.prove(txid))).to.equal(
      "header 22 has version 3, which is too old",
    );
  });

  it("applies every rule when it is given the block's parent", () => {
    const parent = startChain("regtest", chain.checkpoint(15));
    const backdated = chain.fork();
    backdated.mine(1, { time: 1 });
    expect(reasonOf(validHeaderChain(parent))).to.equal(undefined);
    expect(reasonOf(validHeaderChain(parent), backdated.prove(txid))).to.match(
      /^header 22 has time 1, which is not above the median/,
    );
    expect(reasonOf(validHeaderChain(parent), withProof({ height: 17n }))).to.equal(
      "the proof is for block 17, not for block 16",
    );
  });

  it("lets mainnet's difficulty change only at a retarget, by at most four times", () => {
    const permits = (height: number) => (bits: number) =>
      permitsTransition(NETWORK_PARAMS.mainnet, height, 0x1b100000, bits);
    expect([0x1b100000, 0x1b100001].map(permits(2017))).to.deep.equal([true, false]);
    expect([0x1b03ffff, 0x1b040000, 0x1b400000, 0x1b400001].map(permits(2016))).to.deep.equal([
      false,
      true,
      true,
      false,
    ]);
  });

  itWithData("passes a real proof across a retarget, and not at another height", () => {
    const block = decodeBlock(chainFile("blocks", "mainnet-830000.bin"));
    const later = chainFile("headers", "mainnet-822527-830592.bin").subarray((830_001 - 822_527) * 80);
    const atHeight = (height: number) =>
      checkProof(toProvenTx(inclusionAt(block, height, 100), later), [validHeaderChain("mainnet")]);
    expect(atHeight(830_000)).to.include({ ok: true, confirmations: 593 });
    expect(atHeight(830_001).checks[1].reason).to.match(/^header 830593 has bits \w+, which cannot follow/);
  });
});
