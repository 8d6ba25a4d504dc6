import { expect } from "chai";
import { checkInclusion } from "../../../relayer/bitcoin/proof.ts";
import { readCheckpoint } from "../../../relayer/sources/checkpoint.ts";
import { type RegtestNode, startRegtestNode } from "../../support/regtest-node.ts";
import { expectRefusal, FOREVER_MS, SCRIPT_A, useSources } from "../../support/source-tests.ts";
import { hex } from "../../support/stand-ins/served-chain.ts";

describe("the P2P source and a real node", () => {
  const { open } = useSources();
  let node: RegtestNode;
  before(async () => (node = await startRegtestNode({ blocks: 110 })));
  after(() => node.close());

  const refAt = async (height: number) => ({ height, hash: await node.rpc("getblockhash", height) });

  it("finds its network, also when another is expected", async () => {
    expect(await (await open(node.p2pUrl)).getNetwork()).to.equal("regtest");
    expect(await (await open(node.p2pUrl, { network: "mainnet" })).getNetwork()).to.equal("regtest");
  });

  it("gives the headers, the work and the checkpoint that its RPC gives", async () => {
    const [p2p, rpc] = [await open(node.p2pUrl), await open(node.url)];
    expect(await p2p.getTip()).to.deep.equal(await node.tip());
    expect(hex(await p2p.getHeaders(0, 500))).to.equal(hex(await rpc.getHeaders(0, 500)));
    expect(await readCheckpoint(p2p, 90)).to.deep.equal(await readCheckpoint(rpc, 90));
  });

  it("starts from a hint that is the tip, and reads below it", async () => {
    const [p2p, rpc] = [await open(node.p2pUrl), await open(node.url)];
    p2p.hint!([await node.tip()]);
    expect(await p2p.getTip()).to.deep.equal(await node.tip());
    expect(hex(await p2p.getHeaders(100, 11))).to.equal(hex(await rpc.getHeaders(100, 11)));
  });

  it("is told of a new block, and finds and proves a segwit payment in it", async () => {
    const source = await open(node.p2pUrl);
    const txid = await node.pay(SCRIPT_A, 5000);
    const woken = source.waitForBlock(await source.getTip(), FOREVER_MS);
    await source.getTip();
    const block = await node.mine();
    await woken;

    expect(await source.findPayments([SCRIPT_A], 105, block.height)).to.deep.equal([{ txid, block, script: SCRIPT_A }]);
    expect(hex(await source.getBlock(block))).to.equal(await node.rpc("getblock", block.hash, false));
    const inclusion = await source.getInclusion(txid, block.height);
    expect(inclusion).to.include({ txid, index: 1 });
    checkInclusion(inclusion);
  });

  it("has no block for an unknown hash", async () => {
    const source = await open(node.p2pUrl);
    await expectRefusal(source.getBlock({ height: 5, hash: "ab".repeat(32) }), "not-found");
  });

  it("follows a reorganisation, and takes a stale hint for what it is", async () => {
    const [running, started] = [await open(node.p2pUrl), await open(node.p2pUrl)];
    await node.mine(3);
    const old = await running.getTip();
    const tip = await node.reorg(3);
    started.hint!([old, await refAt(50)]);

    expect(await running.getTip()).to.deep.equal(tip);
    expect(await started.getTip()).to.deep.equal(tip);
    expect(hex(await running.getHeaders(old.height, 1))).to.equal(
      await node.rpc("getblockheader", (await refAt(old.height)).hash, false),
    );
  });

  it("comes back when the node does", async () => {
    const source = await open(node.p2pUrl);
    const woken = source.waitForBlock(await source.getTip(), FOREVER_MS);
    await node.stop();
    await expectRefusal(source.getTip(), "unreachable");

    await node.start();
    const tip = await node.mine();
    await woken;
    expect(await source.getTip()).to.deep.equal(tip);
  });
});
