// Random trees of headers, valid and broken, go in random batches and orders to both relays, to the relayer's own rules
// and to a plain model. All must agree after every step.
import { expect } from "chai";
import { extendWhileValid, startChain } from "../../../relayer/bitcoin/chain.ts";
import { expectSame, outcomeOf, freezeClock, Revert } from "../../support/contracts/evm.ts";
import { CHEAP_BITS, HARD_BITS, mineOn, randomOf, startAt, type Fields } from "../../support/contracts/miner.ts";
import {
  ancestorAt,
  chainFrom,
  cheap,
  commonAncestor,
  easy,
  expectedBits,
  faultOf,
  isOnChain,
  medianTime,
  NETWORKS,
  PERIOD,
  targetOf,
  type Block,
  type Rules,
} from "../../support/contracts/model.ts";
import { checkpointOf, deployRelay, headersOf, type Relay } from "../../support/contracts/relay.ts";
import { expectStored, expectStoredRoots } from "../../support/contracts/stored.ts";

const SEED = process.env.BTC_RELAY_TEST_SEED ?? "1";
const TREES = Number(process.env.BTC_RELAY_TEST_TREES ?? 2);
const STEPS = 60;

const NETWORKS_TESTED = {
  mainnet: { rules: easy(NETWORKS.mainnet), bits: HARD_BITS },
  // BtcRelayLite keeps the bits in its ring only under mainnet's own limit.
  "mainnet at its own limit": { rules: cheap(NETWORKS.mainnet), bits: CHEAP_BITS },
  testnet3: { rules: easy(NETWORKS.testnet3), bits: 0x1f7fff80 },
  testnet4: { rules: easy(NETWORKS.testnet4), bits: 0x1f7fff80 },
  regtest: { rules: NETWORKS.regtest, bits: 0x2007ffff },
};

/** What a relay that stores every header should hold, and should answer to a batch. */
class Model {
  readonly known: Set<Block>;
  tip: Block;

  constructor(start: Block) {
    this.known = new Set([start]);
    this.tip = start;
  }

  /** The batch's error, or else its events. */
  submit(batch: Block[], now: number) {
    if (!this.known.has(batch[0].parent)) return { error: ["UnknownParent", batch[0].parent.hash] };
    const error = batch.map((block) => !this.known.has(block) && faultOf(block, now)).find(Boolean);
    if (error) return { error };

    for (const block of batch) this.known.add(block);
    const [oldTip, last] = [this.tip, batch.at(-1)];
    if (last.chainWork <= oldTip.chainWork) return { events: [] };
    this.tip = last;
    const reorg = isOnChain(oldTip, last) ? [] : [["Reorg", oldTip.hash, last.hash]];
    return { events: [...reorg, ["NewTip", last.hash, last.height]] };
  }
}

const endsPeriod = ({ height }: Block) => (height + 1) % PERIOD === 0;

/** Grows a random tree, and cuts batches from it. */
function batchesOf(random, start: Block, model: Model) {
  const unsent: Block[][] = [];
  let count = 0;

  function validFields(parent: Block): Fields {
    const time = parent.time + random.pick([-601, -600, 0, 1, 600, 600, 1200, 1201, 1201, 5000]);
    const earliest = parent.rules.bip94 && endsPeriod(parent) ? parent.time - 600 : 0;
    return {
      label: `${count++}`,
      time: Math.max(time, earliest, medianTime(parent) + 1),
      version: random.pick([4, 0x20000000]),
    };
  }

  function brokenFields(parent: Block, now: number): Fields {
    const valid = validFields(parent);
    const breaks = [
      { solved: false },
      { bits: expectedBits(parent, valid.time) - 1 },
      { bits: random.pick([parent.bits, parent.epochStart.bits, parent.rules.limitBits]) },
      { time: medianTime(parent) },
      { time: now + 7201 },
      { version: random.pick([3, -1]) },
    ];
    if (endsPeriod(parent) && random.below(2)) return { ...valid, time: parent.time - 601 };
    return { ...valid, ...random.pick(breaks) };
  }

  function pickParent(): Block {
    const back = (depth: number) =>
      ancestorAt(Math.max(model.tip.height - random.below(depth), start.height), model.tip);
    const known = [...model.known];
    const choices = [
      () => model.tip,
      () => model.tip,
      () => back(4),
      () => back(4),
      () => back(100),
      () => known.at(-1),
      () => random.pick(known.filter(endsPeriod)) ?? start,
      () => random.pick(known),
    ];
    return unsent.length > 0 && random.below(8) === 0 ? random.pick(unsent).at(-1) : random.pick(choices)();
  }

  return function next(now: number): Block[] {
    if (unsent.length > 0 && random.below(4) === 0) return unsent.splice(random.below(unsent.length), 1)[0];

    const parent = pickParent();
    const behind = Math.max(model.tip.height - parent.height, 0);
    const length = random.below(4) === 0 ? behind + 1 + random.below(3) : random.pick([0, 1, 1, 2, 3, 5, 8, 30]);
    const brokenAt = random.below(5) < 2 ? random.pick([0, random.below(length + 1)]) : -1;
    let last = parent;
    for (let i = 0; i < length; i++) {
      last = mineOn(last, i === brokenAt ? brokenFields(last, now) : validFields(last));
      if (i === brokenAt && random.below(2)) break;
    }

    const overlap = length === 0 ? 1 + random.below(4) : random.pick([0, 0, 0, 1, 4]);
    const batch = chainFrom(Math.max(parent.height + 1 - overlap, start.height + 1), last);
    if (batch.length > 0 && (brokenAt >= 0 || random.below(8) > 0)) return batch;
    if (batch.length > 0) unsent.push(batch);
    return next(now);
  };
}

const verdictOf = (outcome) => (outcome instanceof Revert ? { error: outcome } : { events: outcome.events });

/** Batches of even length go in by the other door. */
const submit = (relay: Relay, batch: Block[]) =>
  batch.length % 2 === 0 ? relay.send("relayTxs", headersOf(batch), []) : relay.submit(batch);

/** The lite relay stores no fork: it gets the batch as it is, and then, if that joins a known branch, from an anchor. */
async function expectLiteAgrees(lite: Relay, batch: Block[], oldTip: Block, joins: boolean, expected) {
  const last = batch.at(-1);
  const direct = await outcomeOf(submit(lite, batch));
  const extendsTip = batch.some(({ parent }) => parent === oldTip);
  if (extendsTip || !joins || !(direct instanceof Revert)) {
    if (!extendsTip && joins) expect(isOnChain(last, oldTip), "a batch that ends in the ring").to.equal(true);
    return expectSame(verdictOf(direct), expected, "lite: submitHeaders");
  }

  expectSame(direct, ["UnknownParent", batch[0].parent.hash], "lite: a fork sent to submitHeaders");
  const from = Math.min(commonAncestor(oldTip, last).height + 1, last.height);
  const outcome = await outcomeOf(lite.submitBranch(chainFrom(from, last)));
  if (expected.events?.length === 0 && outcome instanceof Revert) {
    expectSame(outcome, ["ForkTooLight", last.chainWork, oldTip.chainWork], "lite: a light fork");
  } else expectSame(verdictOf(outcome), expected, "lite: submitFork");
}

const paramsOf = (rules: Rules) => ({
  powLimit: targetOf(rules.limitBits),
  retargets: rules.retargets,
  allowsLateBlocks: rules.lateBlocks,
  enforcesBip94: rules.bip94,
  versionHeights: rules.versionHeights,
});

function expectRelayerAgrees(batch: Block[], now: number, expected) {
  const { parent } = batch[0];
  const from = startChain(paramsOf(parent.rules), checkpointOf(parent));
  const { state, fault } = extendWhileValid(from, Buffer.concat(batch.map(({ raw }) => raw)), { now });
  expect(fault?.errorName, "the relayer's verdict").to.equal(expected.error?.[0]);
  if (!fault) expect(state.chainWork, "the relayer's chain work").to.equal(batch.at(-1).chainWork);
}

/** The main chain links from the checkpoint to the tip, and nothing off it verifies. */
async function expectInvariants(relay: Relay, model: Model, random) {
  await relay.finishReorg();
  await relay.expectMainChain(model.tip);
  const main = new Set(chainFrom(relay.start.height, model.tip));
  const stale = [...model.known].filter((block) => !main.has(block));
  for (let i = 0; i < Math.min(stale.length, 3); i++) {
    const last = random.pick(stale);
    await relay.expectOffChain(chainFrom(commonAncestor(last, model.tip).height + 1, last).slice(-35));
  }
}

/** Plays one random tree, and gives the name of each step's error or first event. */
async function play(name: string, tree: number): Promise<string[]> {
  const random = randomOf(`${SEED}/${name}/${tree}`);
  const height = 300 * PERIOD - random.pick([1, 2, 5, 20]);
  const start = startAt({ ...NETWORKS_TESTED[name], height, epochAge: 900_000 + random.below(600_000) });
  const [full, lite] = [await deployRelay("BtcRelay", start), await deployRelay("BtcRelayLite", start)];
  const model = new Model(start);
  const nextBatch = batchesOf(random, start, model);
  const verdicts = [];
  let work = start.chainWork;

  for (let step = 1; step <= STEPS; step++) {
    const now = await freezeClock();
    const batch = nextBatch(now);
    const [oldTip, joins] = [model.tip, model.known.has(batch[0].parent)];
    const expected = model.submit(batch, now);
    verdicts.push(expected.error?.[0] ?? expected.events[0]?.[0] ?? "nothing");

    if (!expected.error) expectSame(await full.read("submitHeaders", headersOf(batch)), batch.at(-1).height);
    expectSame(verdictOf(await outcomeOf(submit(full, batch))), expected, `tree ${tree}, step ${step}`);
    await expectLiteAgrees(lite, batch, oldTip, joins, expected);
    if (joins && !start.rules.cheap) expectRelayerAgrees(batch, now, expected);

    for (const relay of [full, lite]) await relay.expectTip(model.tip);
    const newWork = await full.read("getChainWork");
    expect(newWork >= work, "work never falls").to.equal(true);
    work = newWork;
    if (step % 20 === 0) for (const relay of [full, lite]) await expectInvariants(relay, model, random);
  }
  await expectStored(full, [...model.known]);
  await expectStoredRoots(full, chainFrom(start.height, model.tip));
  return verdicts;
}

describe(`both relays against a plain model, seed ${SEED}`, () => {
  for (const [name, { rules }] of Object.entries(NETWORKS_TESTED)) {
    it(`agree on ${TREES} random trees under the rules of ${name}`, async function () {
      this.timeout(TREES * 150_000);
      const verdicts = [];
      for (let tree = 0; tree < TREES; tree++) verdicts.push(...(await play(name, tree)));

      // Another seed may miss a verdict by chance. This one must not.
      if (SEED !== "1" || TREES < 2) return;
      const errors = [
        "UnknownParent",
        "WrongDifficulty",
        "InsufficientWork",
        "TimeTooOld",
        "TimeTooNew",
        "VersionTooOld",
      ];
      expect([...new Set(verdicts)]).to.have.members([
        "nothing",
        "NewTip",
        "Reorg",
        ...errors,
        ...(rules.bip94 ? ["TimeWarp"] : []),
      ]);
    });
  }
});
