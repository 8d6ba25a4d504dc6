// Long forks race each other and the main chain, in random pieces, on both relays and a plain model.
import { expect } from "chai";
import { expectSame, outcomeOf, Revert } from "../../support/contracts/evm.ts";
import { CHEAP_BITS, mineOn, randomOf, startAt } from "../../support/contracts/miner.ts";
import {
  ancestorAt,
  chainFrom,
  cheap,
  commonAncestor,
  faultOf,
  isOnChain,
  medianTime,
  NETWORKS,
  PERIOD,
  TWO_WEEKS,
  type Block,
} from "../../support/contracts/model.ts";
import { deployRelay, RING_SIZE, type Relay } from "../../support/contracts/relay.ts";

const SEED = process.env.BTC_RELAY_TEST_SEED ?? "1";
const TREES = Number(process.env.BTC_RELAY_TEST_TREES ?? 2);
const STEPS = 40;

const NETWORKS_TESTED = {
  mainnet: { rules: cheap(NETWORKS.mainnet), bits: CHEAP_BITS },
  signet: { rules: cheap(NETWORKS.signet), bits: 0x1d01fffe },
  testnet4: { rules: cheap(NETWORKS.testnet4), bits: CHEAP_BITS },
};

interface Piece {
  call: "submitHeaders" | "beginFork" | "extendFork";
  blocks: Block[];
}

/** What a relay that keeps fork heads should answer to a piece. */
class Model {
  readonly heads: Block[] = [];
  readonly oldTips: Block[] = [];
  tip: Block;

  constructor(start: Block) {
    this.tip = start;
  }

  submit({ call, blocks }: Piece) {
    const [oldTip, last] = [this.tip, blocks.at(-1)];
    const error = blocks.map((block) => faultOf(block)).find(Boolean);
    if (error) return { error };

    if (last.chainWork <= oldTip.chainWork) {
      if (this.heads.includes(last)) return { events: [] };
      this.heads.push(last);
      return { events: [["ForkHead", last.hash, last.height]] };
    }
    if (call === "extendFork" && blocks.length < RING_SIZE) {
      return { error: ["LastPieceTooShort", blocks.length, RING_SIZE] };
    }

    this.tip = last;
    const newTip = ["NewTip", last.hash, last.height];
    if (isOnChain(oldTip, last)) return { events: [newTip] };
    this.oldTips.push(oldTip);
    return { events: [["Reorg", oldTip.hash, last.hash], newTip] };
  }
}

function piecesOf(random, start: Block, model: Model, lite: Relay) {
  let count = 0;

  /** Slow blocks are light: late on a test network, and else by the retarget that they lead to. */
  function grow(parent: Block, isLongEnough: (last: Block, length: number) => boolean, isSlow = random.below(2)) {
    const brokenAt = count > 0 && random.below(10) === 0 ? random.below(8) : -1;
    let last = parent;
    for (let length = 0; length === 0 || (length < 250 && !isLongEnough(last, length)); length++) {
      const endsPeriod = (last.height + 2) % PERIOD === 0;
      const delay = isSlow ? (endsPeriod ? 2 * TWO_WEEKS : 1201) : 600;
      last = mineOn(last, { label: `${count++}`, time: length === brokenAt ? medianTime(last) : last.time + delay });
    }
    return last;
  }

  const some = (parent: Block) => {
    const wanted = random.pick([1, 5, 32, 40, 70]);
    return grow(parent, (_, length) => length >= wanted);
  };
  const toOvertake = (parent: Block, least = 1) =>
    grow(parent, ({ chainWork }, length) => length >= least && chainWork > model.tip.chainWork);
  const back = (depth: number) => ancestorAt(Math.max(model.tip.height - random.below(depth), start.height), model.tip);

  const after = (call: Piece["call"], base: Block, last: Block) => ({ call, blocks: chainFrom(base.height + 1, last) });
  const begin = (last: Block) => {
    const shared = Math.min(commonAncestor(last, model.tip).height, last.height - 1) - random.pick([0, 0, 40]);
    return after("beginFork", ancestorAt(lite.anchorAtOrBelow(shared), last), last);
  };

  const anyTime = [
    () => after("submitHeaders", model.tip, some(model.tip)),
    () => begin(some(back(300))),
    () => begin(some(back(20))),
    () => begin(some(start)),
    () => begin(back(10)),
    () => begin(toOvertake(back(40))),
    () => begin(model.oldTips.length > 0 ? random.pick(model.oldTips) : some(back(5))),
  ];
  const fromHead = [
    (head: Block) => after("extendFork", head, some(head)),
    (head: Block) => after("extendFork", head, toOvertake(head)),
    (head: Block) => after("extendFork", head, toOvertake(head, RING_SIZE)),
    (head: Block) => {
      const from = model.heads.findLast((other) => isOnChain(other, model.tip)) ?? head;
      return after("extendFork", from, toOvertake(isOnChain(from, model.tip) ? model.tip : from, RING_SIZE));
    },
    begin,
  ];

  return function next(): Piece {
    // A light start across the retarget, which a shorter chain can beat.
    if (model.tip === start) {
      const last = grow(start, (_, length) => length >= 200, 1);
      return after("submitHeaders", start, last);
    }
    if (model.heads.length === 0 || random.below(2) === 0) return random.pick(anyTime)();
    return random.pick(fromHead)(random.pick(random.below(2) === 0 ? model.heads : model.heads.slice(-2)));
  };
}

function send(lite: Relay, { call, blocks }: Piece) {
  if (call === "beginFork") return lite.beginFork(blocks, blocks[0].height - 1);
  return call === "extendFork" ? lite.extendFork(blocks) : lite.submit(blocks);
}

/** All of the main chain verifies, no fork's end does, and every head is still there, abandoned or not. */
async function expectInvariants(lite: Relay, { tip, heads, oldTips }: Model) {
  await lite.expectMainChain(tip);
  for (const end of [...heads, ...oldTips].filter((block) => !isOnChain(block, tip))) {
    const stale = chainFrom(commonAncestor(end, tip).height + 1, end);
    const lastAnchor = stale.findLast(({ height }) => height === lite.anchorAtOrBelow(height));
    for (const block of new Set([lastAnchor ?? end, end])) await lite.expectOffChain([block]);
  }
  const hashes = heads.map(({ hash }) => hash);
  expectSame(
    await lite.read("getForkWork", hashes),
    heads.map(({ chainWork }) => chainWork),
  );
}

/** Plays one random race, and gives what came of each step. */
async function play(name: string, tree: number): Promise<string[]> {
  const random = randomOf(`${SEED}/long forks/${name}/${tree}`);
  const start = startAt({ ...NETWORKS_TESTED[name], height: 300 * PERIOD - random.pick([32, 50, 75]) });
  const [full, lite] = [await deployRelay("BtcRelay", start), await deployRelay("BtcRelayLite", start)];
  const model = new Model(start);
  const nextPiece = piecesOf(random, start, model, lite);
  const seen = [];

  for (let step = 1; step <= STEPS; step++) {
    const [piece, oldTip] = [nextPiece(), model.tip];
    const expected = model.submit(piece);
    const outcome = await outcomeOf(send(lite, piece));
    const verdict = outcome instanceof Revert ? { error: outcome } : { events: outcome.events };
    expectSame(verdict, expected, `tree ${tree}, step ${step}`);
    if (!expected.error) await full.submit(piece.blocks);

    for (const relay of [full, lite]) await relay.expectTip(model.tip);
    await lite.expectAnchors(model.tip);
    if (step % 20 === 0) await expectInvariants(lite, model);

    seen.push(`${piece.call}: ${expected.error?.[0] ?? expected.events[0]?.[0] ?? "nothing"}`);
    if (piece.call !== "extendFork" || model.tip === oldTip) continue;
    const shared = commonAncestor(oldTip, model.tip);
    if (model.tip.height < oldTip.height) seen.push("a shorter chain wins");
    if (shared !== oldTip && shared.epochStart !== piece.blocks[0].epochStart) seen.push("a retarget is replaced");
  }
  return seen;
}

describe(`long forks against a plain model, seed ${SEED}`, () => {
  for (const name of Object.keys(NETWORKS_TESTED)) {
    it(`agree in ${TREES} random races under the rules of ${name}`, async function () {
      this.timeout(TREES * 150_000);
      const seen = [];
      for (let tree = 0; tree < TREES; tree++) seen.push(...(await play(name, tree)));

      // Another seed may miss one by chance. This one must not.
      if (SEED !== "1" || TREES < 2) return;
      expect([...new Set(seen)]).to.include.members([
        ...["ForkHead", "nothing", "Reorg"].map((what) => `beginFork: ${what}`),
        ...["ForkHead", "NewTip", "Reorg", "LastPieceTooShort"].map((what) => `extendFork: ${what}`),
        "a shorter chain wins",
        "a retarget is replaced",
      ]);
    });
  }
});
