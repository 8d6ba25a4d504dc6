import { Block as BitcoinBlock } from "bitcoinjs-lib";
import { expect } from "chai";
import { expectRevert, expectSame } from "../../support/contracts/evm.ts";
import { blockOf, explorerOrder, hex, merkleRootOf, parentHashOf, type Block } from "../../support/contracts/model.ts";
import { listFiles, periodEdges, readCsv, readRun } from "../../support/contracts/real-chain.ts";
import { deployRelay, KINDS, type Relay } from "../../support/contracts/relay.ts";
import { proofOf, treeOf } from "../../support/contracts/tree.ts";
import { describeWithData } from "../../support/shared-data.ts";

const BATCH = 2500;

/** The run that is proved block by block. Of any other, the last 100 are. */
const WHOLLY_PROVED = "mainnet-822527-830592";

/** Chain work from bitcoinj's checkpoints, for the networks that have no table of it. */
const KNOWN_WORK = { testnet3: [8064, 0xab25ab25ab25n], signet: [2016, 0x02463df0e5n] };

/** The stale blocks of July 2015, which begin with one of version 2. */
const isJuly2015 = ({ height }: Block) => height >= 363_731 && height <= 363_736;

/** The stale headers that join `chain`, each as the end of its own branch. */
function staleBlocksOf(chain: Block[]): Block[] {
  const known = new Map(chain.map((block) => [block.hash, block]));
  return readCsv("stale/mainnet.csv").flatMap(([, , header]) => {
    const raw = Buffer.from(header, "hex");
    if (!known.has(parentHashOf(raw))) return [];
    const block = blockOf(raw, known.get(parentHashOf(raw)));
    known.set(block.hash, block);
    return [block];
  });
}

/** The first, the last, the largest, and those under the last two nodes of each odd level. */
function sampleOf(transactions, levels: Buffer[][]): Set<number> {
  const sizes = transactions.map((transaction) => transaction.byteLength(false));
  const edges = levels.flatMap(({ length }, level) =>
    length % 2 && length > 1 ? [((length - 1) << level) - 1, (length - 1) << level] : [],
  );
  return new Set([0, transactions.length - 1, sizes.indexOf(Math.max(...sizes)), ...edges]);
}

describeWithData("the real chain", () => {
  it("has nine stale headers that join the run with the twin of block 824,221", () => {
    const heights = staleBlocksOf(readRun(listFiles("headers").find(({ name }) => name === WHOLLY_PROVED))).map(
      ({ height }) => height,
    );
    expect(heights).to.have.lengthOf(9).and.include(824_221);
  });

  for (const run of listFiles("headers")) {
    for (const kind of KINDS) describe(`${kind}: ${run.name}`, () => testRun(run, kind));
  }
});

function testRun(run, kind) {
  let chain: Block[];
  let relay: Relay;
  const at = (height: number) => chain[height - chain[0].height];

  before(async () => {
    chain = readRun(run);
    relay = await deployRelay(kind, chain[0]);
    for (let i = 1; i < chain.length; i += BATCH) await relay.submit(chain.slice(i, i + BATCH));
  });

  it("accepts it to its last header, with the chain work that others count", async () => {
    expect(chain.at(-1).height).to.equal(run.last);
    await relay.expectMainChain(
      chain.at(-1),
      Math.max(chain[0].height, run.name === WHOLLY_PROVED ? 0 : run.last - 100),
    );

    const known =
      run.network === "mainnet"
        ? [...periodEdges().values()].map(({ height, chainWork }) => [height, chainWork])
        : [KNOWN_WORK[run.network] ?? []];
    for (const [height, work] of known.filter(([height]) => at(height) && height % 32 === 0)) {
      const [, counted] = await (relay.isLite
        ? relay.read("getAnchor", height)
        : relay.read("getBlockInfo", at(height).hash));
      expectSame(counted, work, `work at ${height}`);
    }
  });

  if (run.network === "mainnet" && run.first > 200_000) {
    it("is not moved by the stale headers that join it", async () => {
      const stale = staleBlocksOf(chain).filter((block) => !isJuly2015(block));
      for (const block of stale) await expectStale(relay, block, chain.at(-1));
      await relay.expectMainChain(chain.at(-1), Math.max(chain[0].height, run.last - 100));
    });
  }

  if (run.name === WHOLLY_PROVED) {
    it("is not moved by the twin of block 824,221 when the tip is 824,779", async () => {
      const twin = staleBlocksOf(chain).find(({ height }) => height === 824_221);
      const early = await deployRelay(kind, at(824_200));
      await early.submit(chain.filter(({ height }) => height > 824_200 && height <= 824_779));
      await expectStale(early, twin, at(824_779));
      await early.expectMainChain(at(824_779));
    });
  }

  if (run.first < 363_731 && run.last > 363_731) {
    it("refuses the six-block fork of July 2015 for its version, even when it is ahead", async () => {
      const fork = staleBlocksOf(chain).filter(isJuly2015);
      expect(fork).to.have.lengthOf(6);
      const early = await deployRelay(kind, chain[0]);
      await early.submit([at(363_730)]);
      await expectRevert(early.submit(fork), "VersionTooOld", 363_731, 2, 3);
      await expectRevert(relay.submitBranch(fork), "VersionTooOld", 363_731, 2, 3);
    });
  }

  const checkpointHeight = run.first === 0 ? 0 : run.first + 10;
  for (const file of listFiles("blocks")) {
    if (file.network !== run.network || file.first < checkpointHeight || file.first > run.last) continue;

    it(`proves a sample of block ${file.first}, with and without its coinbase`, async () => {
      const block = at(file.first);
      const { transactions } = BitcoinBlock.fromBuffer(file.read());
      const tree = treeOf(transactions.map((transaction) => Buffer.from(transaction.getHash())));
      expect(explorerOrder(tree.root)).to.equal(merkleRootOf(block.raw));

      const stripped = (index: number) => {
        const transaction = transactions[index].clone();
        transaction.stripWitnesses();
        return transaction.toBuffer();
      };
      const headers = relay.proofHeaders(block, at(block.height + 32) ?? chain.at(-1));
      for (const index of sampleOf(transactions, tree.levels)) {
        const txid = `0x${transactions[index].getId()}`;
        const [plain, withCoinbase] = [[], [stripped(0), ...tree.branch(0)]].map((coinbase) => ({
          ...proofOf(block, index, tree.branch(index), coinbase),
          headers,
        }));
        expectSame(await relay.read("verifyTx", hex(stripped(index)), plain, 1), txid);
        expectSame(await relay.read("verifyTxid", txid, withCoinbase, 1), run.last - block.height + 1);
        if (transactions[index].hasWitnesses()) {
          await expectRevert(
            relay.read("verifyTx", hex(transactions[index].toBuffer()), plain, 1),
            "TransactionHasWitness",
          );
        }
      }
    });
  }
}

/** The full relay stores a stale block and the lite one refuses it. Neither moves. */
async function expectStale(relay: Relay, block: Block, tip: Block) {
  if (relay.isLite) {
    await expectRevert(relay.submit([block]), "UnknownParent", block.parent.hash);
    // The anchor is taken below the block's parent, which may be stale too.
    const sending = relay.send("submitFork", ...relay.forkArguments([block], relay.anchorAtOrBelow(block.height - 2)));
    await expectRevert(sending, "ForkTooLight", block.chainWork, tip.chainWork);
  } else {
    expectSame((await relay.submit([block])).events, []);
    expectSame(await relay.read("getBlockHeader", block.hash), hex(block.raw));
  }
  await relay.expectTip(tip);
  await relay.expectOffChain([block]);
}
