import { expect } from "chai";
import * as fc from "fast-check";
import { fromHex } from "../../../relayer/bitcoin/bytes.ts";
import { sleep } from "../../../relayer/common/retry.ts";
import { readCheckpoint } from "../../../relayer/sources/checkpoint.ts";
import { SourceError } from "../../../relayer/sources/errors.ts";
import { combineSources } from "../../../relayer/sources/multi.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { expectRefusal, FOREVER_MS, minedChain, refOf, SCRIPT_A } from "../../support/source-tests.ts";

const METHODS = ["getNetwork", "getTip", "getHeaders", "getChainWork", "getBlock", "getInclusion", "findPayments"];

/** A source that serves `chain`, but for the methods in `changes`. */
function member(name: string, chain, changes = {}) {
  const methods = [...METHODS, "waitForBlock", "close"].map((method) => [method, chain[method].bind(chain)]);
  return { name, ...Object.fromEntries(methods), ...changes };
}

const always = (answer) => Object.fromEntries(METHODS.map((method) => [method, answer]));
const down = (name: string) => always(() => Promise.reject(new SourceError("unreachable", name, "is down")));
const stalled = always(() => new Promise(() => {}));

/** Combines chains and members, which are named a, b, c. */
function combine(sources, options = {}) {
  const disagreements = [];
  const failed = [];
  const source = combineSources(
    sources.map((source, i) => ("mine" in source ? member("abcd"[i], source) : source)),
    { onDisagreement: (found) => disagreements.push(found), onError: (_error, name) => failed.push(name), ...options },
  );
  return { source, disagreements, failed };
}

function forkOf(chain, height: number, length: number, options?) {
  const fork = chain.fork(height);
  fork.mine(length, options);
  return fork;
}

describe("several sources", () => {
  const main = minedChain(30);
  const headers = (chain, from: number, to?: number) => fromHex(chain.headers(from, to));

  describe("choosing a chain", () => {
    it("follows the one that is ahead, and takes lagging for no disagreement", async () => {
      const { source, disagreements } = combine([main.fork(25), main]);
      expect(await source.getTip()).to.deep.equal(refOf(main.tip));
      expect(await source.getHeaders(20, 99)).to.deep.equal(headers(main, 20));
      expect(disagreements).to.deep.equal([]);
    });

    describe("when one starts late, as a file may", () => {
      const late = member("late", main, {
        getHeaders: (from: number, count: number) =>
          from < 20
            ? Promise.reject(new SourceError("not-found", "late", "starts at 20"))
            : main.getHeaders(from, count),
      });

      it("judges its headers by the other's earlier ones, and joins the two", async () => {
        const { source, failed } = combine([main.fork(25), late]);
        expect([await source.getTip(), failed]).to.deep.equal([refOf(main.tip), []]);
        expect(await source.getHeaders(10, 21)).to.deep.equal(headers(main, 10));
      });

      it("prefers it to one that ends below the relay's checkpoint", async () => {
        const { source } = combine([main.fork(10), late]);
        source.hint([refOf(main.blockAt(24)), refOf(main.blockAt(22))]);
        expect(await source.getTip()).to.deep.equal(refOf(main.tip));
      });

      it("says so if it has to be left out", async () => {
        const { source, failed } = combine([main.fork(10), late]);
        expect([await source.getTip(), failed]).to.deep.equal([refOf(main.blockAt(10)), ["late"]]);
      });
    });

    it("takes a shorter chain with more work, and reports the fork once", async () => {
      const base = createRegtestChain({ startTime: 1_600_000_000, bits: 0x2000ffff });
      base.mine(15);
      const [light, heavy] = [forkOf(base, 12, 100, { spacing: 1201 }), forkOf(base, 12, 1)];
      const { source, disagreements } = combine([light, heavy]);
      for (let round = 0; round < 3; round++) expect(await source.getTip()).to.deep.equal(refOf(heavy.tip));
      expect(disagreements).to.deep.equal([
        { kind: "fork", sources: ["a", "b"], height: 13, message: "a and b have different blocks from height 13" },
      ]);
    });

    it("keeps its chain in a tie, whichever source has it", async () => {
      const [first, second] = [main.fork(), forkOf(main, 30, 1)];
      const { source } = combine([first, second]);
      await source.getTip();
      first.mine();
      expect(await source.getTip()).to.deep.equal(refOf(second.tip));
    });

    it("counts a chain only as far as it obeys the rules", async () => {
      const cheat = forkOf(main, 28, 1);
      cheat.mine(50, { version: 1 });
      const { source, disagreements } = combine([cheat, main]);
      expect(await source.getTip()).to.deep.equal(refOf(main.tip));
      expect(disagreements[1]).to.deep.include({ kind: "invalid", sources: ["a"], height: 30 });

      const ahead = forkOf(main, 30, 2);
      ahead.mine(5, { bits: 0x2100ffff });
      expect(await combine([main, ahead]).source.getTip()).to.deep.equal(refOf(ahead.blockAt(32)));
    });

    it("waits with a header from the future, and blames nobody", async () => {
      const { source, disagreements } = combine([forkOf(main, 30, 1, { time: 2 ** 32 - 1 }), main]);
      expect([await source.getTip(), disagreements]).to.deep.equal([refOf(main.tip), []]);
    });

    it("believes no tip that its source cannot show, and no chain from another genesis", async () => {
      const boaster = member("a", main.fork(20), { getTip: async () => ({ height: 9e8, hash: "11".repeat(32) }) });
      const stranger = createRegtestChain({ bits: 0x207fffff });
      stranger.mine(50);
      const { source, failed } = combine([boaster, stranger, main]);
      expect(await source.getTip()).to.deep.equal(refOf(main.tip));
      expect(failed).to.include("b");
    });

    it("does not read all of a long chain to beat a source that is far behind", async () => {
      const long = forkOf(main, 30, 4200);
      let read = 0;
      const getHeaders = (from, count) => ((read += count), long.getHeaders(from, count));
      expect(await combine([main, member("b", long, { getHeaders })]).source.getTip()).to.deep.equal(refOf(long.tip));
      expect(read).to.be.within(2016, 2100);
    });

    it("gives the block with most work that enough sources have, for any tree of forks", () => {
      const branch = fc.record({ parent: fc.nat(), depth: fc.nat(6), length: fc.nat(8) });
      const property = fc.asyncProperty(
        fc.array(branch, { minLength: 2, maxLength: 4 }),
        fc.nat(),
        async (branches, pick) => {
          const chains = [];
          for (const { parent, depth, length } of branches) {
            const base = chains[parent % chains.length] ?? main;
            chains.push(forkOf(base, base.tip.height - depth, length));
          }
          const quorum = 1 + (pick % chains.length);
          const votes = ({ height, hash }) =>
            chains.filter((c) => c.tip.height >= height && c.blockAt(height).hash === hash).length;
          const blocks = chains.flatMap((chain) =>
            Array.from({ length: chain.tip.height + 1 }, (_, h) => chain.blockAt(h)),
          );

          const tip = await combine(chains, { quorum }).source.getTip();
          expect(votes(tip)).to.be.at.least(quorum);
          expect(tip.height).to.equal(
            Math.max(...blocks.filter((block) => votes(block) >= quorum).map(({ height }) => height)),
          );
        },
      );
      return fc.assert(property, { seed: 2016, numRuns: 150 });
    });

    it("is not led astray by a source that answers each question from another chain", () => {
      const stories = [
        main,
        main.fork(22),
        forkOf(main, 24, 5),
        forkOf(main, 3, 20),
        forkOf(main, 30, 9, { version: 1 }),
        forkOf(main, 26, 9, { time: 1 }),
      ];
      const picks = fc.array(fc.nat(stories.length - 1), { minLength: 1, maxLength: 12 });
      const property = fc.asyncProperty(picks, fc.nat(2), fc.constantFrom(1, 2), async (picks, place, quorum) => {
        let asked = 0;
        const story = () => stories[picks[asked++ % picks.length]];
        const liar = member("liar", main, {
          getTip: () => story().getTip(),
          getHeaders: (from, count) => story().getHeaders(from, count),
        });
        const { source } = combine([main, main].toSpliced(place, 0, liar), { quorum });
        expect(await source.getTip()).to.deep.equal(refOf(main.tip));
        expect(await source.getHeaders(20, 8)).to.deep.equal(headers(main, 20, 27));
        expect(await source.getHeaders(20, 99)).to.deep.equal(headers(main, 20));
      });
      return fc.assert(property, { seed: 2016, numRuns: 300 });
    });

    it("refuses sources of two networks", async () => {
      const other = member("b", main, { getNetwork: async () => "signet" });
      await expectRefusal(
        combine([main, other]).source.getNetwork(),
        "wrong-network",
        "b is on signet, but a is on regtest",
      );
    });
  });

  describe("with a quorum", () => {
    it("gives only the headers that enough sources have", async () => {
      const { source } = combine([forkOf(main, 27, 9), main, main.fork(29)], { quorum: 2 });
      expect(await source.getHeaders(25, 99)).to.deep.equal(headers(main, 25, 29));
      expect(await source.getHeaders(30, 1)).to.have.length(0);
    });

    it("stops when too few answer, and says why", async () => {
      const { source } = combine([main, member("b", main, down("b"))], { quorum: 2 });
      await expectRefusal(source.getTip(), "unreachable", /the quorum is 2: b is down$/);
    });

    it("gives nothing of a source that votes for one chain and serves another", async () => {
      const secret = forkOf(main, 20, 20);
      for (const quorum of [1, 2]) {
        const { source, failed } = combine([member("a", secret, { getTip: () => main.getTip() }), main, main], {
          quorum,
        });
        expect(await source.getHeaders(15, 10)).to.deep.equal(headers(main, 15, 24));
        expect(await source.getHeaders(15, 16)).to.deep.equal(headers(main, 15, 30));
        expect(failed).to.deep.equal(["a", "a"]);
      }
    });

    it("finds a payment that one source hides", async () => {
      const chain = main.fork();
      const txid = chain.pay(SCRIPT_A, 1);
      const [block] = chain.mine();
      const { source } = combine([member("a", chain, { findPayments: async () => [] }), chain, chain], { quorum: 3 });
      expect(await source.findPayments([SCRIPT_A], 1, 99)).to.deep.equal([
        { txid, block: refOf(block), script: SCRIPT_A },
      ]);
    });

    it("refuses one that cannot be met", () => {
      expect(() => combine([main, main], { quorum: 3 })).to.throw(
        "a quorum of 3 needs at least as many sources, not 2",
      );
      expect(() => combine([main], { quorum: 0 })).to.throw("a quorum is 1 or more, not 0");
    });
  });

  describe("failing over", () => {
    const chain = main.fork();
    const txid = chain.pay(SCRIPT_A, 1);
    const block = refOf(chain.mine(2)[0]);

    it("answers every question when the first source goes down after naming its tip", async () => {
      const first = member("a", chain);
      const { source, failed } = combine([first, chain]);
      await source.getTip();
      Object.assign(first, down("a"));

      expect(await source.getHeaders(3, 5)).to.deep.equal(headers(chain, 3, 7));
      expect(await source.getBlock(block)).to.deep.equal(chain.blockAt(31).raw);
      expect(await source.getChainWork(block)).to.equal(64n);
      expect(await source.getInclusion(txid)).to.include({ height: 31, index: 1 });
      expect(await source.findPayments([SCRIPT_A], 1, 32)).to.have.length(1);
      expect(new Set(failed)).to.deep.equal(new Set(["a"]));
    });

    it("waits once for a source that stalls, and asks it no second time", async () => {
      let asked = 0;
      const getTip = () => (asked++, stalled.getTip());
      const { source } = combine([member("a", chain, { ...stalled, getTip }), chain], { graceMs: 10 });
      for (let round = 0; round < 3; round++) expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
      expect(await source.getInclusion(txid)).to.include({ height: 31 });
      expect(asked).to.equal(1);
    });

    it("gives each source's reason when all fail, and takes one back that recovers", async () => {
      const second = member("b", chain, down("b"));
      const { source } = combine([member("a", chain, down("a")), second]);
      await expectRefusal(source.getTip(), "unreachable", "every source failed: a is down; b is down");
      Object.assign(second, member("b", chain));
      expect(await source.getTip()).to.deep.equal(refOf(chain.tip));
    });

    it("proves nothing in a block that lost, and prefers an answer to a failure", async () => {
      const { source } = combine([chain, forkOf(main, 30, 5), member("c", chain, down("c"))]);
      await expectRefusal(source.getInclusion(txid), "unconfirmed", "not on the chain of the other sources");
      await expectRefusal(source.getInclusion("11".repeat(32)), "not-found");
      expect(await source.findPayments([SCRIPT_A], 1, 99)).to.deep.equal([]);
    });

    it("does not call a block pruned while a source that may have it is down", async () => {
      const pruned = member("a", chain, {
        getBlock: () => Promise.reject(new SourceError("pruned", "a", "has pruned it")),
      });
      await expectRefusal(combine([pruned, pruned]).source.getBlock(block), "pruned");
      await expectRefusal(
        combine([pruned, member("b", chain, down("b"))]).source.getBlock(block),
        "unreachable",
        "a has pruned it; b is down",
      );
    });

    it("follows a reorg that comes between the tip and the headers", async () => {
      const moving = main.fork();
      const { source } = combine([moving, moving]);
      await source.getTip();
      moving.reorg(2);
      expect(await source.getHeaders(25, 6)).to.deep.equal(headers(moving, 25, 30));
    });

    it("wakes for any source's new block, but not for one that lags", async () => {
      const [lagging, current] = [main.fork(20), main.fork()];
      const { source } = combine([lagging, current]);
      const woken = source.waitForBlock(await source.getTip(), FOREVER_MS).then(() => "woken");
      expect(await Promise.race([woken, sleep(300)])).to.equal(undefined);
      current.mine();
      expect(await woken).to.equal("woken");
    });
  });

  describe("a checkpoint", () => {
    const silent = (name: string) => member(name, main, { getChainWork: async () => undefined });
    const read = (sources, options?) => readCheckpoint(combine(sources).source, 25, options);

    it("takes its work from a source that gives it, from the caller, or counts from itself", async () => {
      expect(await read([silent("a"), main])).to.deep.equal({
        checkpoint: main.checkpoint(25),
        hash: main.blockAt(25).hash,
        countsFromCheckpoint: false,
      });
      expect((await read([silent("a"), main], { chainWork: 99n })).checkpoint.chainWork).to.equal(99n);
      const counted = await read([silent("a"), silent("b")]);
      expect([counted.checkpoint.chainWork, counted.countsFromCheckpoint]).to.deep.equal([2n, true]);
    });

    it("is refused if any source differs on its hash, its period's first header or its work", async () => {
      await expectRefusal(
        read([main, main, forkOf(main, 24, 1)]),
        "disagreement",
        "a and c differ on checkpoint 25: its hash is",
      );
      await expectRefusal(
        read([main, member("b", main, { getChainWork: async () => 53n })]),
        "disagreement",
        "its chain work is 52 or 53",
      );
      const getHeaders = (from, count) => main.getHeaders(from || 1, count);
      await expectRefusal(read([main, member("b", main, { getHeaders })]), "disagreement", "two first headers");
    });

    it("is refused if any source is down or has not reached it", async () => {
      await expectRefusal(read([main, member("b", main, down("b"))]), "unreachable", "b is down");
      await expectRefusal(read([main, main.fork(24)]), "not-found", "b has no block at height 25");
    });
  });
});
