import { expect } from "chai";
import type { Hash } from "../../../../relayer/bitcoin/types.ts";
import { SourceError } from "../../../../relayer/sources/errors.ts";
import { createRegtestChain, type RegtestChain } from "../../../../relayer/testing/regtest-chain.ts";
import type { TestScan } from "../../../support/service/scan.ts";
import { until } from "../../../support/service/wait.ts";
import { addressOf, gate, indexedSource, payAndMine, plainSource, useScans } from "./fixture.ts";

const [A, B] = [1, 2].map(addressOf);
const refusing = (refused: string) => (address: string | undefined, candidates: never[]) =>
  address === refused ? Promise.reject(new Error("refused: history too large")) : candidates;

describe("finding payments with an index", () => {
  const open = useScans();
  let chain: RegtestChain;
  let source: ReturnType<typeof indexedSource>;
  let scan: TestScan;

  const finds = (...txids: string[]) =>
    scan.until(`${txids} is found`, () => txids.every((txid) => scan.txids().includes(txid as Hash)));

  describe("and no blocks", () => {
    beforeEach(async () => {
      chain = createRegtestChain();
      chain.mine(10);
      source = indexedSource(chain, { servesBlocks: false });
      scan = await open(source, { confirmations: 2 });
      scan.watch(A, 11);
      scan.watch(B, 11);
    });

    it("finds a payment that the index shows late, far below those that it has shown, with no new block", async () => {
      const [late, shown] = [payAndMine(chain, A, 150), payAndMine(chain, A, 2)];
      source.edit = (_, candidates) => candidates.filter(({ txid }) => txid !== late);
      await finds(shown);
      expect(scan.readings).to.include({ scannedHeight: chain.tip.height - 1, unserved: undefined, backfillBlocks: 0 });
      source.edit = (_, candidates) => candidates;
      await finds(late);
      expect([source.reads, source.proofs]).to.deep.equal([[], 2]);
    });

    it("finds a payment that was not deep enough when the answer last changed, and asks for nothing meanwhile", async () => {
      const txid = payAndMine(chain, A);
      let asked = 0;
      source.edit = (_, candidates) => (asked++, candidates);
      await scan.until("it has asked three times", () => asked >= 6);
      expect([scan.txids(), source.proofs]).to.deep.equal([[], 1]);
      chain.mine(1);
      await finds(txid);
    });

    it("places a payment by its block's hash, whatever height is stated", async () => {
      const txid = payAndMine(chain, A, 2);
      source.edit = (_, candidates) => candidates.map((candidate) => ({ ...candidate, height: candidate.height - 1 }));
      await finds(txid);
      expect(scan.store.payments.list()[0].block).to.include({ height: 11, hash: chain.blockAt(11).hash });
    });

    it("takes no listed transaction that does not pay the address, or is below its start", async () => {
      const below = payAndMine(chain, addressOf(3));
      const stranger = payAndMine(chain, addressOf(4), 2);
      scan.watch(addressOf(3), 12);
      source.edit = () => [
        { txid: below, height: 11 },
        { txid: stranger, height: 12 },
      ];
      await scan.settle();
      expect([scan.txids(), scan.readings.scannedHeight, source.proofs]).to.deep.equal([[], 12, 6]);
    });

    it("names an address whose history has shrunk, until it is whole again", async () => {
      const first = payAndMine(chain, A, 2);
      await finds(first);
      source.edit = (address, candidates) => (address === A ? [] : candidates);
      const [hidden, other] = [payAndMine(chain, A), payAndMine(chain, B, 2)];
      await finds(other);
      expect(scan.errors).to.have.length(1);
      expect(scan.errors[0]).to.include(`cannot serve ${A}`).and.include(`has shrunk: it leaves out ${first}`);
      expect(scan.readings).to.include({ unservedCount: 1, scannedHeight: 11 });
      expect(scan.readings.unserved).to.include(A).and.not.include(B);

      source.edit = (_, candidates) => candidates;
      await finds(hidden);
      expect(scan.readings.unserved).to.equal(undefined);
    });

    it("takes a history that shrinks in a reorg for no fault, and follows a payment to a new block of the same height", async () => {
      const [moved, dropped] = [chain.pay(B, 1000), payAndMine(chain, A, 2)];
      await finds(moved, dropped);
      const fork = chain.fork(10);
      fork.send(chain.transaction(moved));
      fork.mine(3);
      chain.adopt(fork);
      await scan.settle();
      const statuses = Object.fromEntries(scan.store.payments.list().map(({ txid, status }) => [txid, status]));
      expect([statuses, scan.errors]).to.deep.equal([{ [moved]: "waiting", [dropped]: "stale" }, []]);
    });

    it("goes on with the others while one address is refused, and then hangs", async () => {
      source.edit = refusing(A);
      await finds(payAndMine(chain, B, 2));
      expect(scan.readings.unserved).to.include(`${A} (the test source refused: history too large)`);

      const [reached, held] = [gate(), gate()];
      source.edit = async (address, candidates) => (address === A && (reached.open(), await held.opened), candidates);
      const [blocked, other] = [payAndMine(chain, A), payAndMine(chain, B, 2)];
      await until("the other is found", async () => (await scan.round(), scan.txids().includes(other)));
      await reached.opened;
      held.open();
      await finds(blocked);
    });

    it("finds all of a busy address's payments, behind more false ones than a pass proves", async () => {
      const txids = Array.from({ length: 110 }, () => chain.pay(A, 1000));
      chain.mine(2);
      const bogus = txids.map((_, i) => ({ txid: String(i).padStart(64, "0") as Hash, height: 1 }));
      source.edit = (address, candidates) => (address === A ? [...bogus, ...candidates] : candidates);
      await finds(...txids);
      expect(scan.readings.unserved).to.include(A);
    });
  });

  describe("of a source written for the first release", () => {
    const refusals = [new SourceError("unsupported", "it", "has no blocks"), new Error("not implemented")];
    for (const refusal of refusals) {
      it(`asks findPayments again and again, if getBlock throws a ${refusal.name}`, async () => {
        chain = createRegtestChain();
        const [late, shown] = [payAndMine(chain, A, 5), payAndMine(chain, A)];
        let hidden: string | undefined = late;
        const plain = plainSource(chain);
        plain.beforeBlock = () => Promise.reject(refusal);
        plain.findPayments = async (scripts, from, to) => {
          if (scripts[0].at(-1) === 2) throw new Error("too busy");
          return (await chain.findPayments(scripts, from, to)).filter(({ txid }) => txid !== hidden);
        };
        scan = await open(plain);
        scan.watch(B, 1);
        scan.watch(A, 1);
        await finds(shown);
        hidden = undefined;
        await finds(late);
        expect(scan.readings).to.include({ stuck: undefined, unservedCount: 1 });
        expect(scan.readings.unserved).to.include(B);
      });
    }
  });

  describe("beside whole blocks", () => {
    const TIP = 320;
    /** The highest block that is not recent. */
    const OLD = TIP - 144;
    let long: RegtestChain;
    let txids: Hash[];
    const oldReads = () => source.reads.filter((height) => height <= OLD);

    before(() => {
      long = createRegtestChain();
      txids = [payAndMine(long, A, 100), payAndMine(long, B, 200), payAndMine(long, A, 20)];
    });
    beforeEach(async () => {
      chain = long.fork();
      source = indexedSource(chain, { servesBlocks: true });
      scan = await open(source);
      scan.watch(A, 1);
      scan.watch(B, 1);
    });

    it("leaves to the index only what is far below the tip", async () => {
      source.lag = 100;
      await scan.settle();
      expect([scan.txids(), oldReads(), scan.readings.scannedHeight]).to.deep.equal([txids, [OLD], TIP]);
      expect(source.reads).to.have.length(145);
    });

    it("reads the blocks if the index has not got that far", async () => {
      source.lag = 250;
      await scan.settle();
      expect([scan.txids(), oldReads().length]).to.deep.equal([txids, OLD]);
      expect(scan.log.some(({ msg }) => /cannot speed up.*block 176/.test(msg as string))).to.equal(true);
    });

    it("reads the blocks for an address that the index refuses, and has the others' payments first", async () => {
      source.edit = refusing(B);
      let foundByThen;
      source.beforeBlock = (height) => height === OLD - 1 && (foundByThen = scan.txids());
      await scan.settle();
      expect(foundByThen).to.include(txids[0]).and.not.include(txids[1]);
      expect(scan.txids()).to.deep.equal(txids);
    });

    it("still owes the backfill to a watch that came while the index was being asked", async () => {
      const other = "0x2222222222222222222222222222222222222222";
      source.edit = async (address, candidates) => {
        if (address === A && scan.watch(B, 1, other)) await scan.round();
        return address === B && scan.readings.backfillBlocks > 0 && oldReads().length === 1 ? [] : candidates;
      };
      await scan.settle();
      expect(scan.store.payments.list({ txid: txids[1] }).map(({ target }) => target)).to.include(other);
    });

    it("finds payments by the index while blocks fail, and reads those blocks all the same when they are back", async () => {
      source.beforeBlock = () => Promise.reject(new SourceError("unreachable", "the node", "is down"));
      source.edit = (address, candidates) => candidates.filter(({ txid }) => txid !== txids[2]);
      await finds(txids[0], txids[1]);
      expect(scan.readings.stuck).to.match(/is down/);
      source.beforeBlock = () => undefined;
      await finds(txids[2]);
    });
  });
});
