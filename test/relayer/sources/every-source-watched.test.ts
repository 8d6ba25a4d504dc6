// The relayer's own scan over each kind of source: it finds every payment, or names the address that it cannot serve.
import { Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { scriptToAddress } from "../../../relayer/bitcoin/address.ts";
import { randomOf } from "../../support/contracts/miner.ts";
import { openScan } from "../../support/service/scan.ts";
import { minedChain, SCRIPT_A, SCRIPT_B, useSources } from "../../support/source-tests.ts";
import { startEsplora } from "../../support/stand-ins/esplora.ts";
import { type Kind, KINDS } from "../../support/stand-ins/kinds.ts";
import { hex, sha256 } from "../../support/stand-ins/served-chain.ts";

const [ADDRESS_A, ADDRESS_B] = [SCRIPT_A, SCRIPT_B].map((script) => scriptToAddress(script, "regtest")!);

const WATCHED_KINDS: Kind[] = [
  ...KINDS,
  {
    title: "Esplora by mempool, whose own tip is stale",
    start: (chain) => startEsplora(chain, { flavor: "mempool", pollerLag: 1 }),
    blocks: true,
    histories: true,
  },
  {
    title: "Esplora without whole blocks",
    async start(chain) {
      const server = await startEsplora(chain);
      server.intercept = ({ pathname }) => (pathname.endsWith("/raw") ? { status: 403 } : undefined);
      return server;
    },
    histories: true,
  },
];

for (const kind of WATCHED_KINDS) {
  describe(`every source, watched: ${kind.title}`, () => {
    const { serve, keep } = useSources();

    /** Watches A and B from block 3. */
    async function setUp(chain = minedChain(3)) {
      const { source, server, served } = await serve(kind.start, chain);
      const scan = keep(await openScan(source));
      for (const address of [ADDRESS_A, ADDRESS_B]) scan.watch(address, 3);

      function mine(count = 1) {
        chain.mine(count);
        server.announce();
      }
      const hasFound = (txids: string[]) => txids.every((txid) => scan.txids().includes(txid));
      const finds = (txids: string[]) => scan.until("every payment is found", () => hasFound(txids));
      const names = (address: string) =>
        scan.until(`${address} is named`, () => scan.readings.unserved?.includes(address));
      return { chain, server, served, scan, mine, finds, names };
    }

    it("finds every payment, though its index is late with each by a random time", async () => {
      const { chain, server, served, scan, mine, finds } = await setUp();
      const { below } = randomOf(kind.title);
      const due = new Map<string, number>();
      for (let step = 0; step < 20; step++) {
        if (step < 12) {
          const txid = chain.pay(below(2) === 0 ? SCRIPT_A : SCRIPT_B, 1000);
          due.set(txid, step + below(8));
          served.unindexed.add(txid);
        }
        for (const [txid, at] of due) if (at <= step) served.unindexed.delete(txid);
        // An index may catch up without a new block.
        if (step < 13) mine();
        else server.announce();
        await scan.settle();
      }
      await finds([...due.keys()]);
      expect(scan.txids()).to.deep.equal([...due.keys()]);
      expect(scan.errors).to.deep.equal([]);
    });

    it("finds a payment that a reorg moves to another block of the same height", async () => {
      const { chain, scan, mine, finds } = await setUp();
      const raw = paymentTo(SCRIPT_A);
      const txid = chain.send(raw);
      mine(2);
      await finds([txid]);

      chain.reorg(2, 0);
      chain.pay(SCRIPT_B, 1);
      chain.send(raw);
      mine(3);
      const block = () => scan.store.payments.list().find((payment) => payment.txid === txid)?.block;
      await scan.until("it is in its new block", () => block()?.hash === chain.blockAt(4).hash);
    });

    if (!kind.histories) return;

    it("finds an old payment while its index is far behind the tip that it shows", async () => {
      const chain = minedChain(3);
      const txid = chain.pay(SCRIPT_A, 1000);
      chain.mine(300);
      const { server, served, scan, finds } = await setUp(chain);
      served.indexLag = 300;
      await scan.settle();
      // Whole blocks need no index.
      if (!kind.blocks) served.indexLag = 0;
      server.announce();
      await finds([txid]);
    });

    if (kind.blocks) {
      it("finds the payments to an address whose history is refused, or has shrunk", async () => {
        const chain = minedChain(3);
        const txids = [SCRIPT_A, SCRIPT_A, SCRIPT_B].map((script) => chain.pay(script, 1000));
        chain.mine(300);
        const { server, served, mine, finds } = await setUp(chain);
        const busy = hex(sha256(SCRIPT_A));
        server.intercept = ({ pathname }) => (pathname.includes(busy) ? { status: 500 } : undefined);
        await finds(txids);

        const later = chain.pay(SCRIPT_B, 1000);
        served.unindexed.add(txids[2]).add(later);
        mine(2);
        await finds([later]);
      });
      return;
    }

    it("names an address whose history is too large, and goes on with the others", async () => {
      const { chain, served, scan, mine, finds, names } = await setUp();
      served.maxHistory = 2;
      const first = chain.pay(SCRIPT_A, 1000);
      mine();
      await finds([first]);

      const more = [SCRIPT_A, SCRIPT_A].map((script) => chain.pay(script, 1000));
      mine();
      // Over HTTP, electrs pages a history of any length.
      if (!kind.announces) return finds(more);
      await names(ADDRESS_A);
      const other = chain.pay(SCRIPT_B, 1000);
      mine();
      await finds([other]);
      expect(scan.errors.join()).to.include(ADDRESS_A).and.not.include(ADDRESS_B);

      served.maxHistory = Infinity;
      mine();
      mine();
      await finds(more);
    });

    it("names an address whose history has shrunk without a reorg, and still finds its next payment", async () => {
      const { chain, served, scan, mine, finds, names } = await setUp();
      const first = chain.pay(SCRIPT_A, 1000);
      mine();
      await finds([first]);

      served.unindexed.add(first);
      const second = chain.pay(SCRIPT_A, 1000);
      mine();
      await names(ADDRESS_A);
      await finds([second]);
      expect(scan.errors.join()).to.include("shrunk").and.include(ADDRESS_A);
    });
  });
}

function paymentTo(script: Uint8Array) {
  const transaction = new Transaction();
  transaction.addInput(new Uint8Array(32).fill(7), 0);
  transaction.addOutput(script, 1000n);
  return transaction.toBuffer();
}
