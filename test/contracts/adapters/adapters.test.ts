import { expect } from "chai";
import { encodeErrorResult, maxUint256, zeroHash } from "viem";
import { formatProof } from "../../../relayer/bitcoin/formats/format.ts";
import { deploy, expectRevert, expectSame } from "../../support/contracts/evm.ts";
import { mine, startAt } from "../../support/contracts/miner.ts";
import { explorerOrder, hash256, hex } from "../../support/contracts/model.ts";
import { deployRelay, describeBothRelays } from "../../support/contracts/relay.ts";
import { proofOf, rootOf, transactionOf, transactionsOf, treeOf } from "../../support/contracts/tree.ts";

const transactions = transactionsOf(3);
const leaves = transactions.map(hash256);
const tree = treeOf(leaves);
const start = startAt();

/** What `prove --format` prints for the transaction at `index`. */
function printed(format, block, index: number) {
  const proven = { txid: explorerOrder(leaves[index]).slice(2), rawTx: hex(transactions[index]) };
  const proof = proofOf(block, index, tree.branch(index));
  return JSON.parse(
    formatProof({ ...proven, proof: { ...proof, height: BigInt(block.height), index: BigInt(index) } }, format),
  );
}

/** An error of the relay's, which an adapter passes on but does not declare. */
const errorData = ({ abi }, errorName: string, ...args) => encodeErrorResult({ abi, errorName, args });

describeBothRelays("PrismAdapter", (kind) => {
  const chain = mine(start, [{ merkleRoot: tree.root }, ...Array(69).fill({})]);
  let [relay, prism] = [];

  beforeEach(async () => {
    relay = await deployRelay(kind, start);
    await relay.submit(chain);
    prism = await deploy("PrismAdapter", relay.address);
  });

  it("gives the tip's height and time, and hashes in explorer order", async () => {
    const tip = chain.at(-1);
    expectSame([await prism.read("getLatestBlockHeight"), await prism.read("getLatestBlockTime")], [170, tip.time]);
    expectSame(await prism.readAll("getBlockHash", [[170], [107], [100]]), [tip.hash, chain[6].hash, start.hash]);
  });

  it("reverts above the tip, and gives zero for a block that is not held", async () => {
    for (const height of [171n, maxUint256])
      await expectRevert(prism.read("getBlockHash", height), "UnknownError", errorData(relay, "AboveTip", height, 170));
    expectSame(await prism.readAll("getBlockHash", [[99], [106]]), [zeroHash, relay.isLite ? zeroHash : chain[5].hash]);
  });

  if (kind === "BtcRelayLite") return;

  it("forgets a block that is over 1,000 below the tip, as Prism does", async () => {
    await relay.submit(mine(chain.at(-1), 932));
    expectSame(await prism.readAll("getBlockHash", [[101], [102]]), [zeroHash, chain[1].hash]);
  });

  it("goes with a proof whose txid and siblings are in explorer order", async () => {
    const proof = printed("prism", chain[0], 1);
    expect(proof).to.deep.equal({
      height: 101,
      blockHeader: hex(chain[0].raw),
      txId: explorerOrder(leaves[1]),
      txIndex: 1,
      txMerkleProof: `0x${tree
        .branch(1)
        .map((sibling) => explorerOrder(sibling).slice(2))
        .join("")}`,
      rawTx: hex(transactions[1]),
    });
    expectSame(await prism.read("getBlockHash", proof.height), explorerOrder(hash256(chain[0].raw)));
  });
});

describe("ERC8002Adapter", () => {
  // Its two halves pass for a pair of nodes.
  const small = transactionOf({ outputScript: Buffer.alloc(4) });
  const chain = mine(start, [{ merkleRoot: tree.root }, { merkleRoot: hash256(small) }, {}]);
  const [stale] = mine(start, [{ merkleRoot: tree.root, delay: 601 }]);
  const unknown = explorerOrder(hash256(Buffer.from("no block")));
  let [relay, gateway] = [];

  beforeEach(async () => {
    relay = await deployRelay("BtcRelay", start);
    await relay.submit(chain);
    await relay.submit([stale]);
    gateway = await deploy("ERC8002Adapter", relay.address);
  });

  const forEachBlock = (name: string) =>
    gateway.readAll(name, [[chain[0].hash], [chain[2].hash], [stale.hash], [unknown]]);

  function check(changes = {}) {
    const { merkleProof, blockHash, txId, txIndex, depth = 0 } = { ...printed("erc8002", chain[0], 2), ...changes };
    return gateway.read("checkTxInclusion", merkleProof, blockHash, txId, txIndex, depth);
  }

  it("refuses a relay that keeps no headers", async () => {
    const { address } = await deployRelay("BtcRelayLite", start);
    await expectRevert(deploy("ERC8002Adapter", address), "NotAFullRelay", address);
  });

  it("counts the tip as depth 0, and gives zeros for what it does not know", async () => {
    expectSame(
      [await gateway.read("getMainchainHead"), await gateway.read("getMainchainHeight")],
      [chain[2].hash, 103],
    );
    expectSame(await forEachBlock("getBlockStatus"), [
      [true, 2],
      [true, 0],
      [false, 0],
      [false, 0],
    ]);
    expectSame(await forEachBlock("getBlockHeight"), [101, 103, 101, 0]);
    expectSame(await forEachBlock("blockExists"), [true, true, true, false]);
    expectSame(await gateway.read("getBlockStatus", zeroHash), [false, 0]);
    expectSame(await gateway.readAll("getBlockHash", [[99], [100], [103], [104]]), [
      zeroHash,
      start.hash,
      chain[2].hash,
      zeroHash,
    ]);
  });

  it("gives a header's fields in explorer order, with its nonce before its bits", async () => {
    const [header, , , none] = await forEachBlock("getBlockHeader");
    const [merkleRoot, nonce] = [explorerOrder(tree.root), chain[0].raw.readUInt32LE(76)];
    expectSame(Object.values(header), [start.hash, merkleRoot, 0x20000000, chain[0].time, nonce, "0x207fffff"]);
    expectSame(Object.values(none), [zeroHash, zeroHash, 0, 0, 0, "0x00000000"]);
    expectSame((await forEachBlock("getBlockMerkleRoot")).toSpliced(1, 1), [merkleRoot, merkleRoot, zeroHash]);
  });

  it("takes the txid and the branch in wire order, at up to the block's depth", async () => {
    expect(printed("erc8002", chain[0], 2)).to.deep.equal({
      merkleProof: tree.branch(2).map((sibling) => hex(sibling)),
      blockHash: chain[0].hash,
      txId: hex(leaves[2]),
      txIndex: 2,
    });
    expectSame(
      [await check({ depth: 2 }), await check({ depth: 3 }), await check({ depth: maxUint256 })],
      [true, false, false],
    );
  });

  it("is false for another txid, block or index, even an index that leads to the root", async () => {
    expect(rootOf(leaves[2], 3, tree.branch(2))).to.deep.equal(tree.root);
    const changes = [
      { txId: explorerOrder(leaves[2]) },
      { blockHash: stale.hash },
      { blockHash: unknown },
      { txIndex: 3 },
      { txIndex: 6 },
    ];
    for (const change of changes) expect(await check(change), JSON.stringify(change)).to.be.false;
  });

  it("reverts for a pair of nodes that reads as a transaction", async () => {
    const [txId, sibling] = [hex(small.subarray(0, 32)), hex(small.subarray(32))];
    await expectRevert(
      check({ blockHash: chain[1].hash, txId, merkleProof: [sibling], txIndex: 0 }),
      "InvalidMerkleNode",
    );
  });

  it("follows a reorg, and vouches for no block while one is pending", async () => {
    await relay.submit(mine(chain[2], 70));
    await relay.submit(mine(stale, 73));
    await expectRevert(check(), "UnknownError", errorData(relay, "ReorgPending"));
    await relay.finishReorg();
    expectSame([await check(), await check({ blockHash: stale.hash })], [false, true]);
  });
});
