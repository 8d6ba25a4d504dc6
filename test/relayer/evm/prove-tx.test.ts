import { expect } from "chai";
import { buildProof, proveTx, verifyTx } from "../../../relayer/index.ts";
import { KINDS, LATE, levelRelay, PAYEE, rejection, UNEQUAL_WORK, useAnvil } from "../../support/evm.ts";

describe("proveTx", () => {
  const anvil = useAnvil();
  const headerCount = ({ proof }) => (proof.headers.length - 2) / 160;
  const shortened = (proven) => ({
    ...proven,
    proof: { ...proven.proof, headers: proven.proof.headers.slice(0, -160) },
  });
  /** Each of these blocks holds only its coinbase. */
  const at = ({ relay, source }, height: number, more = {}) =>
    proveTx(anvil.client, { relay, source, txid: source.blockAt(height).merkleRoot, height, ...more });
  const verify = ({ relay }, proven) => verifyTx(anvil.client, { relay, ...proven, confirmations: 1 });

  for (const kind of KINDS) {
    describe(`for a ${kind} relay`, () => {
      it("proves a segwit payment without its witness, however the txid is written", async () => {
        const { source, relay, sync } = await levelRelay(anvil, kind);
        source.pay(PAYEE, 1);
        const txid = source.pay(PAYEE, 2, { witness: true });
        source.mine(7);
        await sync();

        const proven = await proveTx(anvil.client, { relay, source, txid: ` 0x${txid.toUpperCase()} ` });
        expect(proven.proof).to.include({ height: 21n, index: 2n, headers: source.headers(21, 21) });
        expect(proven.rawTx.length).to.be.below(source.transaction(txid).length);
        expect(await verifyTx(anvil.client, { relay, ...proven })).to.deep.equal({ txid, confirmations: 7 });
      });

      it("proves a block above the relay's tip, for use after the next sync", async () => {
        const level = await levelRelay(anvil, kind);
        level.source.mine(90);
        const proven = await at(level, 22);
        await level.sync();
        expect(await verify(level, proven)).to.include({ confirmations: 89 });
      });

      it("refuses a block below the checkpoint, or off the relay's chain", async () => {
        const level = await levelRelay(anvil, kind, { blocks: 25 });
        expect(await rejection(at(level, 19))).to.deep.include({ errorName: "BelowCheckpoint", args: [19n, 20n] });
        level.source.reorg(2);
        expect(await rejection(at(level, 24))).to.include({ errorName: "NotOnMainChain" });
      });
    });
  }

  it("gives a full relay one header, durable or not", async () => {
    const level = await levelRelay(anvil, "full", { blocks: 100 });
    expect([headerCount(await at(level, 33)), headerCount(await at(level, 99, { durable: true }))]).to.deep.equal([
      1, 1,
    ]);
  });

  it("gives a lite relay the cheapest proof of each block that lasts 16 more blocks", async () => {
    const level = await levelRelay(anvil, "lite", { blocks: 120 });
    const proofs = [];
    for (let height = 20; height <= 120; height++) proofs.push(await at(level, height));
    level.source.mine(16);
    await level.sync();

    for (const proven of proofs) {
      await verify(level, proven);
      if (headerCount(proven) === 1) continue;
      expect(await rejection(verify(level, shortened(proven)))).to.include({ errorName: "ProofTooShort" });
    }
  });

  it("walks past the ring entries that a reorg to a shorter chain has blanked", async () => {
    const level = await levelRelay(anvil, "lite", { ...UNEQUAL_WORK, blocks: 100 });
    level.source.mine(40, LATE);
    await level.sync();
    level.source.reorg(40, 1);
    await level.sync();

    // The loser's blocks 102 to 140 took the entries of 38 to 76.
    for (const [height, headers] of [
      [60, 5],
      [70, 8],
      [76, 2],
      [77, 1],
    ]) {
      const proven = await at(level, height);
      expect(headerCount(proven), `block ${height}`).to.equal(headers);
      await verify(level, proven);
    }
  });

  it("gives a durable proof as soon as the next anchor exists", async () => {
    const level = await levelRelay(anvil, "lite", { blocks: 62 });
    const error = await rejection(at(level, 40, { durable: true }));
    expect(error.message).to.equal("a durable proof for block 40 must reach block 64, which takes 2 more blocks");

    level.source.mine(2);
    await level.sync();
    const proofs = [
      await at(level, 40, { durable: true }),
      await at(level, 64, { durable: true }),
      await at(level, 20, { durable: true }),
    ];
    expect(proofs.map(headerCount)).to.deep.equal([25, 1, 1]);
    level.source.mine(200);
    await level.sync();
    for (const proven of proofs) await verify(level, proven);
  });

  it("says that a source ends before the headers that a proof needs", async () => {
    const { relay, source } = await levelRelay(anvil, "lite", { blocks: 150 });
    expect((await rejection(at({ relay, source: source.fork(45) }, 40))).message).to.include("ends before block 64");
  });

  it("builds proofs with no relay", async () => {
    const level = await levelRelay(anvil, "lite", { blocks: 150 });
    const build = (durable) => buildProof(level.source, { txid: level.source.blockAt(40).merkleRoot, durable });
    expect(headerCount(await build(false))).to.equal(1);
    expect(await verify(level, await build(true))).to.include({ confirmations: 111 });
  });
});
