import { Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { readWatches } from "../../../../relayer/service/watches/table.ts";
import { type Anvil, startAnvil } from "../../../../relayer/testing/anvil.ts";
import { placeTarget, timesDelivered } from "../../../support/service/targets.ts";
import { until } from "../../../support/service/wait.ts";
import { placeWatchList } from "../../../support/service/watch-list.ts";
import { createWorld, type StartOptions, type TestRelayer, type World } from "../../../support/service/world.ts";
import { addressOf, gate, payAndMine, scriptOf } from "./fixture.ts";

describe("a target that announces its own scripts", () => {
  let anvil: Anvil;
  let world: World;
  let list: Awaited<ReturnType<typeof placeWatchList>>;

  const start = (options: StartOptions = {}) => world.start({ contracts: [list.address], ...options });
  const pay = (n: number) => payAndMine(world.chain, addressOf(n), 2);
  const count = (txid: string) => timesDelivered(world.evm, list.address, txid);
  const gets = (txid: string, times = 1) =>
    until(`${txid} has come ${times} times`, async () => (await count(txid)) >= times);
  const gapOf = (relayer: TestRelayer) => relayer.monitor.readings.scan?.gap;
  const watched = (relayer: TestRelayer) => readWatches(relayer.store.db, 0, 100).map(({ address }) => address);
  const isListQuery = ({ method, params }) => method === "eth_getLogs" && params[0].address === list.address;

  before(async () => void (anvil = await startAnvil()));
  after(() => anvil.stop());
  beforeEach(async () => {
    world = await createWorld(anvil);
    list = await placeWatchList(world.evm);
  });
  afterEach(() => world.close());

  it("gets what was paid from each script's start height, whenever it is announced", async () => {
    const [tooEarly, first, second] = [pay(1), pay(1), pay(2)];
    await list.announce(scriptOf(1), 22);
    const relayer = await start();
    await gets(first);
    expect(await count(second)).to.equal(0);
    await list.announce(scriptOf(2), 0);
    await gets(second);
    await relayer.rounds();
    expect(await Promise.all([tooEarly, first, second].map(count))).to.deep.equal([0, 1, 1]);
  });

  it("gets a transaction once more for a script announced after its delivery, and for no repeated announcement", async () => {
    const transaction = new Transaction();
    transaction.addInput(new Uint8Array(32).fill(1), 0);
    for (const n of [1, 2, 3]) transaction.addOutput(scriptOf(n), 1000n);
    const txid = world.chain.send(transaction.toBuffer());
    world.chain.mine(2);
    await list.announce(scriptOf(1), 21);
    await list.announce(scriptOf(2), 21);
    const relayer = await start({ evmConfirmations: 1 });
    await relayer.reaches(txid, "final");
    expect(await count(txid)).to.equal(1);

    await list.announce(scriptOf(3), 21);
    await gets(txid, 2);
    await list.announce(scriptOf(3), 0);
    const later = pay(3);
    await gets(later);
    await relayer.stop();
    await (await start({ name: "with no state file" })).reaches(later, "delivered");
    expect(await count(txid)).to.equal(2);
  });

  it("searches back only as far as index 0, and then idles on one call", async () => {
    const { blockNumber } = await list.announce(scriptOf(1), 21);
    await world.evm.mine({ blocks: 25 });
    await list.announce(scriptOf(2), 21);
    const relayer = await start({ logRange: 10, contracts: [] });
    await relayer.rounds(2);
    const starts: number[] = [];
    relayer.proxy.intercept = (call) => void (isListQuery(call) && starts.push(Number(call.params[0].fromBlock)));

    const callsIn = async (rounds: number) => {
      const [calls, first] = [relayer.proxy.calls.length, relayer.roundCount()];
      await relayer.rounds(rounds);
      return (relayer.proxy.calls.length - calls) / (relayer.roundCount() - first);
    };
    const alone = await callsIn(10);
    relayer.watching.reload({ watches: [], contracts: [list.address] });
    await until("it has both", () => watched(relayer).length === 2);
    await relayer.rounds(2);
    expect((await callsIn(10)) - alone).to.be.within(0.6, 1.4);
    expect(starts).to.have.length(3);
    expect(starts.at(-1)).to.be.within(Number(blockNumber) - 9, Number(blockNumber));
  });

  it("fails /healthz while an event is missing, serves the other scripts, and mends the gap when the node has it", async () => {
    const receipts = [await list.announce(scriptOf(1), 21), await list.announce(scriptOf(2), 21)];
    const relayer = await start({ logRange: 1, contracts: [] });
    let hidden: bigint | undefined = receipts[0].blockNumber;
    relayer.proxy.intercept = (call) =>
      isListQuery(call) && BigInt(call.params[0].fromBlock) === hidden ? { result: [] } : undefined;
    relayer.watching.reload({ watches: [], contracts: [list.address] });
    const [missed, served] = [pay(1), pay(2)];
    await gets(served);
    await until("the gap shows", () => gapOf(relayer));
    expect(gapOf(relayer)).to.equal(
      `watch list ${list.address} has 2 scripts, and 1 of their events, from index 0, have not been found`,
    );
    expect(relayer.monitor.health().problems.map(({ code }) => code)).to.include("watch_list_gap");

    hidden = undefined;
    await gets(missed);
    await until("it is whole", () => gapOf(relayer) === undefined);
  });

  it("fails /healthz while the node refuses the events of new announcements", async () => {
    await list.announce(scriptOf(1), 21);
    const relayer = await start();
    await until("it has the first", () => watched(relayer).length === 1);
    const refusal = { status: 401, body: '{"message":"unauthorized"}' };
    relayer.proxy.intercept = (call) => (isListQuery(call) ? { break: refusal } : undefined);
    await list.announce(scriptOf(2), 21);
    await until("it says so", () => gapOf(relayer)?.includes("cannot be read"));
    relayer.proxy.intercept = () => undefined;
    await until("it is whole", () => watched(relayer).length === 2 && gapOf(relayer) === undefined);
  });

  it("follows a reorg that puts one announcement in the place of another", async () => {
    await list.announce(scriptOf(1), 21);
    const txid = pay(3);
    const relayer = await start();
    await world.level();
    const id = await world.evm.snapshot();
    await list.announce(scriptOf(2), 21);
    await until("it has both", () => watched(relayer).length === 2);

    const held = gate();
    relayer.proxy.intercept = () => held.opened;
    await world.evm.revert({ id });
    await list.announce(scriptOf(3), 21);
    held.open();
    await gets(txid);
    expect(watched(relayer)).to.deep.equal([1, 3].map(addressOf));
    expect(await relayer.logged(/taken announcements back/)).to.include({ dropped: 1 });
  });

  it("passes over a script beyond the limits, and survives any height and any count", async () => {
    await list.announce(new Uint8Array(10_001), 21);
    await list.announce(new Uint8Array(), 21);
    await list.announce(scriptOf(1), 2n ** 256n - 1n);
    const bare = Uint8Array.of(0x51, 0x52);
    await list.announce(bare, 21);
    const [never, txid] = [pay(1), payAndMine(world.chain, bare, 2)];
    const relayer = await start();
    await gets(txid);
    expect([watched(relayer).length, gapOf(relayer), await count(never)]).to.deep.equal([2, undefined, 0]);
    expect(relayer.log.filter(({ msg }) => /passed over a script/.test(msg as string))).to.have.length(2);

    await list.setCount(2n ** 255n);
    await until("it says so", () => /more than the limit of 10000000/.test(gapOf(relayer) ?? ""));
    await gets(payAndMine(world.chain, bare, 2));
  });

  it("names a contract that is no watch list, and goes on with headers and the other lists", async () => {
    const wrong = await placeTarget(world.evm, "reverting");
    await list.announce(scriptOf(1), 21);
    const relayer = await start({ contracts: [wrong, list.address] });
    await gets(pay(1));
    await until("it is named", () => gapOf(relayer)?.startsWith(`watch list ${wrong} cannot be read`));
  });

  it("stops for a list that is dropped, and goes on from there when it is back", async () => {
    await list.announce(scriptOf(1), 21);
    const relayer = await start();
    await gets(pay(1));
    relayer.watching.reload({ watches: [], contracts: [] });
    const meanwhile = pay(1);
    await world.level();
    await relayer.rounds();
    expect([watched(relayer), relayer.payments().length]).to.deep.equal([[], 1]);
    relayer.watching.reload({ watches: [], contracts: [list.address] });
    await gets(meanwhile);
  });

  it("sends headers while a block that it scans never comes", async () => {
    await list.announce(scriptOf(1), 21);
    const held = gate();
    const getBlock = world.chain.getBlock.bind(world.chain);
    world.chain.getBlock = async (block) => (await held.opened, getBlock(block));
    await start();
    const txid = pay(1);
    for (let i = 0; i < 2; i++, world.chain.mine(1)) await world.level();
    held.open();
    await gets(txid);
  });
});
