import { expect } from "chai";
import { findCommonAncestor, getRelayHeader, getRelayStatus } from "../../../relayer/index.ts";
import { KINDS, levelRelay, rejection, useAnvil } from "../../support/evm.ts";

describe("the actions that read a relay", () => {
  const anvil = useAnvil();

  for (const kind of KINDS) {
    describe(`of the ${kind} kind`, () => {
      let level: Awaited<ReturnType<typeof levelRelay>>;
      before(async () => (level = await levelRelay(anvil, kind, { blocks: 150 })));
      const branch = (from: number, length: number) => {
        const source = level.source.fork(from);
        source.mine(length);
        return { relay: level.relay, source };
      };

      it("find the common ancestor of a fork at any depth", async () => {
        for (const from of [150, 149, 128, 127, 96, 87, 86, 64, 63, 21, 20]) {
          const height = kind === "lite" && from <= 150 - 64 ? Math.max(20, from - (from % 32)) : from;
          const expected = { height, hash: level.source.blockAt(height).hash };
          for (const length of [2, 160 - from]) {
            expect(await findCommonAncestor(anvil.client, branch(from, length)), `${from}+${length}`).to.deep.equal(
              expected,
            );
          }
        }
      });

      it("count as lag only the blocks that the relay would take", async () => {
        const status = (from, length) => getRelayStatus(anvil.client, branch(from, length));
        const { hash, time, bits, chainWork } = level.source.tip;
        expect(await status(150, 0)).to.include({
          height: 150,
          hash,
          time,
          bits,
          chainWork,
          kind,
          relation: "level",
          lag: 0,
        });
        expect(await status(150, 4)).to.include({ relation: "ahead", lag: 4 });
        expect(await status(148, 3)).to.include({ relation: "heavier", lag: 3 });
        expect(await status(148, 2)).to.include({ relation: "tied", lag: 0 });
        expect(await status(148, 1)).to.include({ relation: "lighter", lag: 0 });
        expect(await status(148, 0)).to.include({ relation: "behind", lag: 0 });
      });

      it("give a header by its height or its hash, however old", async () => {
        for (const height of [150, 70, 20]) {
          const { hash, parent, merkleRoot, time, bits, nonce, version } = level.source.blockAt(height);
          const fields = { hash, parent, merkleRoot, time, bits, nonce, version };
          const expected = {
            height,
            ...fields,
            raw: level.source.headers(height, height),
            confirmations: 151 - height,
          };
          for (const block of [height, `0X${hash.toUpperCase()}`]) {
            expect(await getRelayHeader(anvil.client, { ...level, block })).to.deep.equal(expected);
          }
        }
      });

      it("refuse a header that the relay does not have", async () => {
        const refuse = (block) => rejection(getRelayHeader(anvil.client, { ...level, block }));
        expect(await refuse(151)).to.deep.include({ errorName: "AboveTip", args: [151n, 150n] });
        expect(await refuse(19)).to.deep.include({ errorName: "BelowCheckpoint", args: [19n, 20n] });
        expect((await refuse("ab".repeat(32))).message).to.include("ab".repeat(32));
      });
    });
  }

  it("give a full relay's stale header no confirmations", async () => {
    const { source, relay, sync } = await levelRelay(anvil, "full", { blocks: 22 });
    const stale = source.tip.hash;
    source.reorg(1);
    await sync();
    expect(await getRelayHeader(anvil.client, { relay, block: stale })).to.include({ height: 22, confirmations: 0 });
  });

  it("do not take a source's word for a lite relay's header", async () => {
    const { source, relay } = await levelRelay(anvil, "lite", { blocks: 22 });
    source.reorg(1);
    expect(await rejection(getRelayHeader(anvil.client, { relay, source, block: 22 }))).to.include({
      errorName: "NotOnMainChain",
    });
    expect(await rejection(getRelayHeader(anvil.client, { relay, block: 22 }))).to.include({ name: "UsageError" });
  });
});
