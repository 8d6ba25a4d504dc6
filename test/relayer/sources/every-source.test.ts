import { readFileSync } from "node:fs";
import { expect } from "chai";
import { Transaction } from "bitcoinjs-lib";
import { toHex } from "../../../relayer/bitcoin/bytes.ts";
import { decodeTxOutProof } from "../../../relayer/bitcoin/partial-merkle-tree.ts";
import type { Hash } from "../../../relayer/bitcoin/types.ts";
import { proveCandidate } from "../../../relayer/sources/indexed.ts";
import { openSources } from "../../../relayer/sources/open.ts";
import { dataPath, describeWithData } from "../../support/shared-data.ts";
import { expectRefusal, FOREVER_MS, minedChain, refOf, SCRIPT_A, SCRIPT_B } from "../../support/source-tests.ts";
import { until, useSources } from "../../support/source-tests.ts";
import { KINDS } from "../../support/stand-ins/kinds.ts";
import { hex, idOf, realData, type Lie, type ChainData } from "../../support/stand-ins/served-chain.ts";

const UNKNOWN = "ab".repeat(32) as Hash;
const OTHER_KINDS = /bitcoind|esplora|electrum/i;

/** 40 blocks. Block 21 has five payments, of which the third and the last are to A, and block 23 one to each. */
function sampleChain() {
  const chain = minedChain(20);
  const first = [SCRIPT_B, SCRIPT_B, SCRIPT_A, SCRIPT_B, SCRIPT_A].map((to) => chain.pay(to, 1000, { witness: true }));
  chain.mine(2);
  const second = [chain.pay(SCRIPT_A, 2000), chain.pay(SCRIPT_B, 3000, { data: "0x1234" })];
  chain.mine(18);
  return { chain, first, second };
}

let mainnet: ChainData;
const realMainnet = () => (mainnet ??= realData("mainnet", 822_527, 830_592, [830_000]));

for (const kind of KINDS) {
  describe(`every source: ${kind.title}`, () => {
    const { serve } = useSources();
    const itIf = (able: unknown, title: string, test: Mocha.AsyncFunc) => able && it(title, test);

    async function setUp(options?: { timeoutMs: number }) {
      const sample = sampleChain();
      return { ...sample, ...(await serve(kind.start, sample.chain, options)) };
    }

    describe("headers", () => {
      it("tells its network and its tip", async () => {
        const { source, chain } = await setUp();
        expect(await source.getNetwork()).to.equal("regtest");
        expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
      });

      it("serves any range, from genesis too", async () => {
        const { source, chain } = await setUp();
        for (const [from, to] of [
          [7, 7],
          [0, 0],
          [0, 40],
          [1, 10],
          [9, 31],
          [40, 40],
        ]) {
          expect(toHex(await source.getHeaders(from, to - from + 1)), `${from}-${to}`).to.equal(
            chain.headers(from, to),
          );
        }
      });

      it("serves fewer, or none, where its chain ends", async () => {
        const { source, chain } = await setUp();
        expect(toHex(await source.getHeaders(35, 100))).to.equal(chain.headers(35));
        expect(await source.getHeaders(41, 5)).to.have.length(0);
        expect(await source.getHeaders(5000, 1)).to.have.length(0);
        expect(await source.getHeaders(3, 0)).to.have.length(0);
      });

      it("serves a chain that has only its genesis block", async () => {
        const chain = minedChain(0);
        const { source } = await serve(kind.start, chain);
        expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
        expect(toHex(await source.getHeaders(0, 10))).to.equal(chain.headers(0));
      });

      it("answers questions that are put at once", async () => {
        const { source, chain } = await setUp();
        const runs = await Promise.all([30, 2, 17, 0].map((from) => source.getHeaders(from, 11)));
        expect(runs.map(toHex)).to.deep.equal([30, 2, 17, 0].map((from) => chain.headers(from, from + 10)));
      });

      it("follows its chain as it grows, reorganises and shrinks", async () => {
        const { source, server, chain } = await setUp();
        for (const change of [
          () => {},
          () => chain.mine(3),
          () => chain.reorg(25),
          () => chain.reorg(4, 1),
          () => chain.reorg(2, 0),
        ]) {
          change();
          server.announce();
          expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
          expect(toHex(await source.getHeaders(10, 100))).to.equal(chain.headers(10));
        }
      });

      it(kind.chainWork ? "gives the chain's work" : "gives no chain work", async () => {
        const { source, chain } = await setUp();
        // Each regtest block is two hashes' work.
        expect(await source.getChainWork(refOf(chain.blockAt(30)))).to.equal(kind.chainWork ? 62n : undefined);
      });
    });

    describe("blocks and proofs", () => {
      it(kind.blocks ? "serves a block with its witnesses" : "names the kinds that serve blocks", async () => {
        const { source, chain } = await setUp();
        expect(await source.servesBlocks!()).to.equal(Boolean(kind.blocks));
        const answer = source.getBlock(refOf(chain.blockAt(21)));
        if (kind.blocks) expect(hex(await answer)).to.equal(hex(chain.blockAt(21).raw));
        else expect((await expectRefusal(answer, "unsupported")).hint).to.match(OTHER_KINDS);
      });

      itIf(kind.blocks, "has no block for an unknown hash", async () => {
        const { source } = await setUp();
        await expectRefusal(source.getBlock({ height: 50, hash: UNKNOWN }), ["not-found", "pruned"]);
      });

      it("proves each transaction of a block, without its witness", async () => {
        const { source, chain, first } = await setUp();
        for (const [i, txid] of first.entries()) {
          const inclusion = await source.getInclusion(txid, 21);
          expect(inclusion).to.deep.equal(await chain.getInclusion(txid));
          expect(inclusion.index).to.equal(i + 1);
          expect(idOf(inclusion.rawTx)).to.equal(txid);
        }
      });

      it("proves the coinbase of a block that has nothing else", async () => {
        const { source, chain } = await setUp();
        const inclusion = await source.getInclusion(chain.blockAt(5).merkleRoot, 5);
        expect(inclusion).to.deep.include({ height: 5, index: 0, siblings: [] });
      });

      it(kind.index ? "finds a transaction by its id alone" : "asks for a transaction's height", async () => {
        const { source, second } = await setUp();
        const answer = source.getInclusion(second[1]);
        if (kind.index) expect(await answer).to.include({ height: 23, index: 2 });
        else
          expect((await expectRefusal(answer, "unsupported")).hint)
            .to.include("--height")
            .and.match(OTHER_KINDS);
      });

      it("finds no transaction that is unknown, or in another block", async () => {
        const { source, first } = await setUp();
        await expectRefusal(source.getInclusion(UNKNOWN, 21), "not-found", UNKNOWN);
        await expectRefusal(source.getInclusion(first[0], 23), "not-found", first[0]);
        await expectRefusal(source.getInclusion(first[0], 99), "not-found", "99");
        if (kind.index) await expectRefusal(source.getInclusion(UNKNOWN), "not-found", UNKNOWN);
      });

      itIf(kind.mempool, "tells an unconfirmed transaction from an unknown one", async () => {
        const { source, served } = await setUp();
        const transaction = new Transaction();
        transaction.addInput(new Uint8Array(32).fill(7), 0);
        transaction.addOutput(SCRIPT_A, 5n);
        served.mempool.set(transaction.getId(), transaction.toBuffer());
        await expectRefusal(source.getInclusion(transaction.getId() as Hash), "unconfirmed", transaction.getId());
        expect(await source.findPayments([SCRIPT_A], 0, 20)).to.deep.equal([]);
      });

      it("no longer proves a transaction that a reorganisation has dropped", async () => {
        const { source, server, chain, second } = await setUp();
        await source.getInclusion(second[0], 23);
        chain.reorg(18);
        server.announce();
        await source.getTip();
        await expectRefusal(source.getInclusion(second[0], 23), "not-found");
      });
    });

    describe("watching", () => {
      it("finds the payments to its scripts, in the chain's order", async () => {
        const { source, chain, first, second } = await setUp();
        const payment = (txid: Hash, height: number, script: Uint8Array) => ({
          txid,
          block: refOf(chain.blockAt(height)),
          script,
        });
        const toA = [
          payment(first[2], 21, SCRIPT_A),
          payment(first[4], 21, SCRIPT_A),
          payment(second[0], 23, SCRIPT_A),
        ];

        expect(await source.findPayments([SCRIPT_A], 1, 100)).to.deep.equal(toA);
        expect(await source.findPayments([SCRIPT_A], 21, 22)).to.deep.equal(toA.slice(0, 2));
        expect(await source.findPayments([SCRIPT_B, SCRIPT_A], 23, 23)).to.deep.equal([
          toA[2],
          payment(second[1], 23, SCRIPT_B),
        ]);
        expect(await source.findPayments([SCRIPT_A], 24, 40)).to.deep.equal([]);
        expect(await source.findPayments([], 1, 40)).to.deep.equal([]);
      });

      it("gives one entry for each script that a transaction pays, however often", async () => {
        const chain = minedChain(3);
        const transaction = new Transaction();
        transaction.addInput(new Uint8Array(32).fill(7), 0);
        for (const script of [SCRIPT_A, SCRIPT_B, SCRIPT_A]) transaction.addOutput(script, 5n);
        chain.send(transaction.toBuffer());
        chain.mine();

        const { source } = await serve(kind.start, chain);
        const payments = await source.findPayments([SCRIPT_A, SCRIPT_B], 1, 4);
        expect(payments.map(({ script }) => script)).to.deep.equal([SCRIPT_A, SCRIPT_B]);
      });

      it("finds more payments than a page of history holds, and those that come later", async () => {
        const chain = minedChain(2);
        const txids = Array.from({ length: 27 }, () => chain.pay(SCRIPT_A, 1));
        chain.mine();
        const { source, server } = await serve(kind.start, chain);
        expect((await source.findPayments([SCRIPT_A], 1, 3)).map(({ txid }) => txid)).to.deep.equal(txids);

        const later = chain.pay(SCRIPT_A, 1);
        chain.mine();
        server.announce();
        expect((await source.findPayments([SCRIPT_A], 4, 4)).map(({ txid }) => txid)).to.deep.equal([later]);
      });

      itIf(kind.blocks, "finds new payments that its index lacks or refuses", async () => {
        const { source, served, second } = await setUp();
        Object.assign(served, { indexLag: 30, maxHistory: 0 });
        expect((await source.findPayments([SCRIPT_A], 22, 40)).map(({ txid }) => txid)).to.deep.equal([second[0]]);
        expect(await source.getInclusion(second[0], 23)).to.include({ height: 23 });
      });

      itIf(kind.histories, "lists each script's candidates, and those that its index has late", async () => {
        const { source, server, served, first, second } = await setUp();
        const queries = [SCRIPT_A, Uint8Array.of(0x51, 0x51)].map((script) => ({ script, from: 21 }));
        served.unindexed.add(first[2]);
        const [early, unused] = await source.readHistories!(queries);
        expect(early.candidates.map(({ txid }) => txid)).to.deep.equal([first[4], second[0]]);
        expect(unused.candidates).to.deep.equal([]);

        served.unindexed.clear();
        server.announce();
        await source.getTip();
        const [late] = await source.readHistories!([{ ...queries[0], version: early.version }]);
        expect(late.candidates.map(({ txid }) => txid)).to.deep.equal([first[2], first[4], second[0]]);
        expect(await proveCandidate(source, late.candidates[0])).to.include({ txid: first[2], height: 21 });
      });

      it("stops waiting at its time limit, when told to, and when closed", async () => {
        const { source } = await setUp();
        const tip = await source.getTip();
        await source.waitForBlock(tip, 20);
        await source.waitForBlock(tip, FOREVER_MS, AbortSignal.abort());
        await source.waitForBlock(tip, FOREVER_MS, AbortSignal.timeout(20));
        await Promise.all([source.waitForBlock(tip, FOREVER_MS), source.close()]);
      });

      itIf(kind.announces, "waits until a block is announced", async () => {
        const { source, server, served, chain } = await setUp();
        const tip = await source.getTip();
        const asked = served.requests.length;
        const woken = source.waitForBlock(tip, FOREVER_MS).then(() => chain.tip.height);
        await until(() => served.requests.length > asked);
        await source.getTip();

        chain.mine();
        server.announce();
        expect(await woken).to.equal(41);
      });

      itIf(kind.announces, "notices a block that came while the connection was down", async () => {
        const { source, server, chain } = await setUp();
        const woken = source.waitForBlock(await source.getTip(), FOREVER_MS).then(() => chain.tip.height);
        await source.getTip();

        chain.mine();
        server.dropConnections();
        expect(await woken).to.equal(41);
      });
    });

    describe("when it lags", () => {
      it("serves what it has, and the rest once it catches up", async () => {
        const { source, server, served, chain, second } = await setUp();
        served.lag = 18;
        server.announce();
        source.hint?.([refOf(chain.tip), refOf(chain.blockAt(12))]);
        expect(await source.getTip()).to.deep.equal(refOf(chain.blockAt(22)));
        expect(toHex(await source.getHeaders(20, 10))).to.equal(chain.headers(20, 22));
        await expectRefusal(source.getInclusion(second[0], 23), "not-found");

        served.lag = 0;
        server.announce();
        expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
        expect(await source.getInclusion(second[0], 23)).to.include({ height: 23 });
      });
    });

    describe("when it lies", () => {
      async function setUpLiar(lie: Lie) {
        const setting = await setUp();
        Object.assign(setting.served, { lie, lieHeight: 21 });
        setting.server.announce();
        return setting;
      }

      it("refuses a header that does not link", async () => {
        const { source } = await setUpLiar("header");
        await expectRefusal(source.getHeaders(15, 10), "invalid", /header 2[12]/);
      });

      it("refuses a proof against another header", async () => {
        const { source, first } = await setUpLiar("header");
        await expectRefusal(source.getInclusion(first[0], 21), ["invalid", "not-found"]);
      });

      for (const lie of ["transaction", "branch"] as const) {
        it(`refuses a changed ${lie}, in a proof and in a payment`, async () => {
          const { source, first } = await setUpLiar(lie);
          await expectRefusal(source.getInclusion(first[4], 21), "invalid");
          await expectRefusal(source.findPayments([SCRIPT_A], 21, 21), "invalid");
        });
      }

      for (const lie of ["block", "transaction", "witness"] as const) {
        itIf(kind.blocks, `refuses a block with another ${lie === "block" ? "hash" : lie}`, async () => {
          const { source, chain } = await setUpLiar(lie);
          // A peer may send any block unasked, so over P2P the wrong one counts as no answer.
          const expected = lie === "block" && kind.title === "P2P" ? "not-found" : "invalid";
          await expectRefusal(source.getBlock(refOf(chain.blockAt(21))), expected);
        });
      }

      it("reports no payment that the transaction does not make", async () => {
        const { source, second } = await setUpLiar("payment");
        const payments = await source.findPayments([SCRIPT_A], 22, 25);
        expect(payments.map(({ txid }) => txid)).to.deep.equal([second[0]]);
      });
    });

    if (!kind.local) {
      describe("when its server fails", () => {
        const faults = {
          stall: ["unreachable", "no complete reply within 0.1 s"],
          hangup: ["unreachable", "closed the connection"],
          garbage: ["invalid", ""],
          flood: ["invalid", /over \d+ bytes|the limit is/],
        } as const;
        for (const [fault, [errorKind, message]] of Object.entries(faults)) {
          it(`names a ${fault}${fault === "stall" ? "" : ", and recovers"}`, async () => {
            const { source, served, chain } = await setUp(fault === "stall" ? { timeoutMs: 100 } : undefined);
            served.fault = fault;
            await expectRefusal(source.getTip(), errorKind, message);
            if (fault === "stall") return;

            served.fault = undefined;
            expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
          });
        }

        it("connects again by itself", async () => {
          const { source, server, chain } = await setUp();
          await source.getTip();
          server.dropConnections();
          expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
        });

        it("says that it is down, but waits for a block all the same", async () => {
          const { source, server, chain } = await setUp();
          await server.close();
          await expectRefusal(source.getTip(), "unreachable", "connection refused");
          await source.waitForBlock(chain.tip, 20);
        });

        it("fails a question under way when it is closed", async () => {
          const { source, served } = await setUp();
          served.fault = "stall";
          const refusal = expectRefusal(source.getTip(), "unreachable", "has been closed");
          await until(() => served.requests.length > 0);
          await source.close();
          await refusal;
          await expectRefusal(source.getTip(), "unreachable", "has been closed");
        });
      });
    }

    describeWithData("with real chain data", () => {
      it("serves mainnet's headers across a retarget", async () => {
        const { source } = await serve(kind.start, realMainnet());
        const file = readFileSync(dataPath("chain", "headers", "mainnet-822527-830592.bin"));
        expect(await source.getNetwork()).to.equal("mainnet");
        expect(await source.getTip()).to.deep.equal({ height: 830_592, hash: idOf(file.subarray(-80)) });
        expect(hex(await source.getHeaders(822_528, 2100))).to.equal(hex(file.subarray(80, 80 * 2101)));
      });

      it("gives the branch that Bitcoin Core gives", async () => {
        const { source } = await serve(kind.start, realMainnet());
        const recorded = readFileSync(dataPath("chain", "txoutproofs", "mainnet-830000-1850.bin"));
        const [{ txid, siblings }] = decodeTxOutProof(recorded).matches;

        const inclusion = await source.getInclusion(txid, 830_000);
        expect(inclusion.index).to.equal(1850);
        expect(inclusion.siblings.map(hex)).to.deep.equal(siblings.map(hex));
        expect(hex(inclusion.header)).to.equal(hex(recorded.subarray(0, 80)));
      });
    });
  });
}

describe("sources of different kinds, together", () => {
  const { serve, keep } = useSources();

  it("outvote a liar and outlast a stalled one, and the others serve the blocks that Electrum cannot", async () => {
    const { chain, first } = sampleChain();
    const titles = ["Electrum by ElectrumX", "Esplora by electrs", "block-dn", "P2P", "bitcoind"];
    const members = await Promise.all(
      titles.map((name) => serve(KINDS.find(({ title }) => title === name)!.start, chain)),
    );
    Object.assign(members[1].served, { lie: "header", lieHeight: 40 });
    members[2].served.fault = "stall";
    members[4].served.lag = 5;

    const disputed = new Set<number>();
    const urls = members.map(({ server }) => server.url);
    const onDisagreement = ({ height }) => disputed.add(height);
    const source = keep(await openSources(urls, { quorum: 2, graceMs: 1000, onDisagreement }));
    for (let tip; tip?.hash !== chain.tip.hash || disputed.size === 0;) tip = await source.getTip();

    expect([...disputed]).to.deep.equal([40]);
    expect(toHex(await source.getHeaders(0, 100))).to.equal(chain.headers(0));
    expect(await source.getInclusion(first[0])).to.include({ height: 21 });
    expect(hex(await source.getBlock(refOf(chain.blockAt(21))))).to.equal(hex(chain.blockAt(21).raw));
  });
});
