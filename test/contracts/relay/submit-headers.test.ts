import { expectRevert, expectSame } from "../../support/contracts/evm.ts";
import { mine, mineOn, startAt } from "../../support/contracts/miner.ts";
import { lastEleven } from "../../support/contracts/model.ts";
import { deployRelay, describeBothRelays, headersOf, type Relay } from "../../support/contracts/relay.ts";

describeBothRelays("submitHeaders", (kind) => {
  const start = startAt();
  const chain = mine(start, 200);
  let relay: Relay;

  beforeEach(async () => {
    relay = await deployRelay(kind, start);
  });

  /** Sends `blocks`, and checks the returned height and the event, which only a new tip has. */
  async function submit(blocks, { moves = true } = {}) {
    const { hash, height } = blocks.at(-1);
    expectSame(await relay.read("submitHeaders", headersOf(blocks)), height);
    expectSame((await relay.submit(blocks)).events, moves ? [["NewTip", hash, height]] : []);
  }

  it("moves the tip, and says so once for a batch", async () => {
    await submit(chain.slice(0, 1));
    await submit(chain.slice(1, 7));
    await relay.expectMainChain(chain[6]);
    expectSame(await relay.read("getBlockchainHead"), chain[6].hash);
    expectSame(await relay.read("getLastBlockHeight"), chain[6].height);
    expectSame(await relay.read("getChainWork"), chain[6].chainWork);
  });

  for (const size of [1, 7, 63, 64, 65, 200]) {
    it(`ends in the same state when the chain comes ${size} at a time`, async () => {
      const count = size === 1 ? 70 : chain.length;
      for (let i = 0; i < count; i += size) await relay.submit(chain.slice(i, i + size));
      await relay.expectMainChain(chain[count - 1]);
    });
  }

  it("refuses an empty batch, and one that is not whole headers", async () => {
    const two = headersOf(chain.slice(0, 2));
    for (const length of [0, 1, 79, 81, 159]) {
      await expectRevert(relay.send("submitHeaders", two.slice(0, 2 + 2 * length)), "InvalidHeadersLength", length);
    }
  });

  it("refuses a batch that leaves a gap", async () => {
    await expectRevert(relay.submit(chain.slice(1, 4)), "UnknownParent", chain[0].hash);
  });

  it("names the header that does not follow the one before it", async () => {
    await expectRevert(relay.submit([chain[0], chain[2]]), "HeadersNotLinked", 1);
    await expectRevert(relay.submit([chain[0], chain[1], chain[1]]), "HeadersNotLinked", 2);
    await relay.submit(chain.slice(0, 3));
    await expectRevert(relay.submit([...chain.slice(1, 5), chain[6]]), "HeadersNotLinked", 4);
  });

  it("refuses a batch that is broken in the part that it already has", async () => {
    await relay.submit(chain.slice(0, 4));
    await expectRevert(relay.submit([chain[1], chain[3], chain[4]]), "HeadersNotLinked", 1);
    await expectRevert(relay.submit([chain[1], chain[2], chain[4]]), "HeadersNotLinked", 2);
    await expectRevert(relay.submit([chain[0], chain[1], chain[3]]), "HeadersNotLinked", 2);
  });

  it("names the first of two faults in a batch", async () => {
    await relay.submit(chain.slice(0, 2));
    const bad = mineOn(chain[1], { version: 1 });
    await expectRevert(relay.submit([chain[1], bad, chain[5]]), "VersionTooOld", bad.height, 1, 4);
  });

  it("keeps nothing of a batch with one bad header", async () => {
    const bad = mineOn(chain[39], { version: 1 });
    await expectRevert(relay.submit([...chain.slice(0, 40), bad, mineOn(bad)]), "VersionTooOld", bad.height, 1, 4);
    await relay.expectMainChain(start);
    await expectRevert(relay.submit([chain[1]]), "UnknownParent", chain[0].hash);
  });

  it("does only what is new in a batch that overlaps", async () => {
    await submit(chain.slice(0, 5));
    await submit(chain.slice(4, 6));
    await submit(chain.slice(0, 100));
    await submit(chain.slice(0, 101));
    await relay.expectMainChain(chain[100]);
  });

  it("succeeds, changing nothing, when a rival has just sent the same batch or more", async () => {
    await submit(chain.slice(0, 100));
    for (const [from, to] of [
      [0, 100],
      [99, 100],
      [0, 99],
      [50, 60],
      [0, 37],
    ]) {
      await submit(chain.slice(from, to), { moves: false });
    }
    await relay.expectMainChain(chain[99]);
  });

  it("takes a batch that begins with the checkpoint", async () => {
    await submit([start], { moves: false });
    await submit([start, ...chain.slice(0, 2)]);
    await relay.expectMainChain(chain[1]);
  });

  it("lets nothing fork below the checkpoint", async () => {
    const below = lastEleven(start).at(-2);
    await expectRevert(relay.submit(mine(below, 5, { label: "fork" })), "UnknownParent", below.hash);
  });

  it("takes a batch with no more gas than was estimated", async () => {
    await relay.sendEstimated("submitHeaders", headersOf(chain.slice(0, 70)));
    await relay.expectMainChain(chain[69]);
  });

  it("has no hash for a height below the checkpoint or above the tip", async () => {
    await relay.submit(chain.slice(0, 2));
    for (const height of [0, 99])
      await expectRevert(relay.read("getBlockHash", height), "BelowCheckpoint", height, 100);
    for (const height of [103, 101 + 64, 2 ** 32 + 101, 2n ** 256n - 1n]) {
      await expectRevert(relay.read("getBlockHash", height), "AboveTip", height, 102);
    }
  });
});
