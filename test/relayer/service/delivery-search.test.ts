import { expect } from "chai";
import { createClient, type Hex, http } from "viem";
import { relayTx } from "../../../relayer/evm/actions/relay-tx.ts";
import { syncRelay } from "../../../relayer/evm/sync/sync-relay.ts";
import { createDeliverySearch } from "../../../relayer/service/payments/delivery-search.ts";
import type { TrackedPayment } from "../../../relayer/service/payments/state.ts";
import { type Anvil, startAnvil } from "../../../relayer/testing/anvil.ts";
import { type RpcProxy, startRpcProxy } from "../../support/service/rpc-proxy.ts";
import { placeTarget } from "../../support/service/targets.ts";
import { createWorld, type World } from "../../support/service/world.ts";

describe("the search for earlier deliveries", () => {
  let anvil: Anvil;
  let proxy: RpcProxy;
  let world: World;
  let delivered: TrackedPayment;
  let deliveredAt: number;
  let head: number;
  let ranges: number[][];

  const search = (logRange: number, evmConfirmations = 2) =>
    createDeliverySearch({
      client: createClient({ transport: http(proxy.url) }),
      relay: world.relay.address,
      logRange,
      evmConfirmations,
    });

  before(async () => {
    anvil = await startAnvil();
    proxy = await startRpcProxy(anvil.url);
    world = await createWorld(anvil);
    const { evm, chain, relay } = world;
    const target = await placeTarget(evm, "counting");
    await evm.mine({ blocks: 100, interval: 600 });
    // As far ahead of the EVM chain's clock as the relay allows, so the delivery is two hours "before" its block.
    const time = Number((await evm.getBlock()).timestamp) + 7100;
    const txid = chain.pay(Uint8Array.of(0, 20, ...Array(20).fill(1)), 1000);
    chain.mine(2, { time });
    await syncRelay(evm, { relay, source: chain });
    await relayTx(evm, { relay, ...chain.prove(txid), target });
    deliveredAt = Number(await evm.getBlockNumber());
    await evm.mine({ blocks: 30, interval: 600 });
    head = deliveredAt + 30;
    delivered = { txid, target, block: { time } } as TrackedPayment;
  });
  after(() => Promise.all([world.close(), proxy.down(), anvil.stop()]));

  beforeEach(() => {
    ranges = [];
    proxy.intercept = ({ method, params }) => {
      const [filter] = (params ?? []) as { fromBlock: Hex; toBlock: Hex }[];
      if (method === "eth_getLogs") ranges.push([Number(filter.fromBlock), Number(filter.toBlock)]);
    };
  });

  it("goes back to where the relay could first have held the block, and no further", async () => {
    const payment = { ...delivered };
    expect((await search(4)([payment], head)).get(payment)).to.include({ blockNumber: deliveredAt });
    expect(ranges[0][0]).to.be.within(deliveredAt - 8, deliveredAt);
    for (const [from, to] of ranges) expect(to - from).to.be.below(4);
  });

  it("does not take a delivery to one target for a delivery to another", async () => {
    const payment = { ...delivered, target: `0x${"1".repeat(40)}` } as TrackedPayment;
    expect([...(await search(1000)([payment], head))]).to.deep.equal([[payment, undefined]]);
    expect(payment.searchFrom).to.equal(head - 1);
  });

  it("ends, however many queries the blocks that are not settled take", async () => {
    const payment = { ...delivered, searchFrom: head };
    expect((await search(2, 96)([payment], head)).get(payment)).to.include({ blockNumber: deliveredAt });
  });

  it("answers for a recent payment first, and takes up an old one's search where it left off", async () => {
    const [old, recent] = [
      { ...delivered, searchFrom: 0 },
      { ...delivered, searchFrom: head },
    ];
    const find = search(4);
    expect([...(await find([old, recent], head)).keys()]).to.deep.equal([recent]);
    expect((await find([old], head)).get(old)).to.include({ blockNumber: deliveredAt });
    expect(ranges.filter(([from]) => from === 0)).to.have.length(1);
  });
});
