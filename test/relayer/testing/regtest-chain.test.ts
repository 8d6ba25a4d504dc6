import { Block, script, Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { fromHex, toBareHex } from "../../../relayer/bitcoin/bytes.ts";
import { extendChain, startChain } from "../../../relayer/bitcoin/chain.ts";
import { NETWORK_PARAMS } from "../../../relayer/bitcoin/networks.ts";
import { checkInclusion, toInclusion } from "../../../relayer/bitcoin/proof.ts";
import { createRegtestChain } from "../../../relayer/testing/index.ts";
import { startRegtestNode } from "../../support/regtest-node.ts";
import { FOREVER_MS } from "../../support/source-tests.ts";
import { thrownBy } from "../../support/thrown.ts";

const ADDRESS = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";

const validate = (chain, params: unknown = "regtest") =>
  extendChain(startChain(params, chain.checkpoint(0)), fromHex(chain.headers(1)));

describe("the in-memory regtest chain", () => {
  it("mines blocks that a real node accepts", async () => {
    const node = await startRegtestNode({ blocks: 0 });
    try {
      const chain = createRegtestChain();
      for (const { raw } of chain.mine(130)) expect(await node.rpc("submitblock", toBareHex(raw))).to.equal(null);
      expect(await node.tip()).to.deep.equal(await chain.getTip());
    } finally {
      await node.close();
    }
  });

  it("mines a payment with data and a witness, under the commitment that bitcoinjs-lib expects", () => {
    const chain = createRegtestChain();
    const spends = { txid: "ab".repeat(32), index: 3 };
    const txid = chain.pay(ADDRESS, 50_000n, { data: "0xc0ffee", witness: ["0x0102"], spends });
    chain.pay("0x51", 1);
    const block = Block.fromBuffer(chain.mine()[0].raw);
    expect([block.hasWitnessCommit(), block.checkTxRoots()]).to.deep.equal([true, true]);

    const { ins, outs } = Transaction.fromBuffer(fromHex(chain.transaction(txid)));
    expect([toBareHex(ins[0].hash), ins[0].index, ins[0].witness.map(toBareHex)]).to.deep.equal([
      spends.txid,
      3,
      ["0102"],
    ]);
    expect(outs.map((out) => [out.value, script.toASM(out.script)])).to.deep.equal([
      [50_000n, "OP_0 751e76e8199196d454941c45d1b3a323f1433bd6"],
      [0n, "OP_RETURN c0ffee"],
    ]);
    for (const transaction of block.transactions) checkInclusion(toInclusion(chain.prove(transaction.getId())));
  });

  it("ends a run of 20,000 blocks at the clock, and obeys the rules throughout", () => {
    const chain = createRegtestChain();
    const before = Math.floor(Date.now() / 1000);
    chain.mine(20_000);
    expect(chain.tip.time).to.be.within(before, Date.now() / 1000);
    expect(validate(chain)).to.include({ height: 20_000, chainWork: 40_002n });
  });

  it("is the same chain each time from a given start", () => {
    const [first, second] = [0, 1].map(() => createRegtestChain({ startTime: 1_700_000_000 }).mine(3));
    expect(first).to.deep.equal(second);
    expect(first.map(({ time }) => time)).to.deep.equal([1_700_000_000, 1_700_000_600, 1_700_001_200]);
  });

  it("retargets under a test's own rules", () => {
    const params = { ...NETWORK_PARAMS.mainnet, powLimit: 2n ** 255n - 1n };
    const chain = createRegtestChain({ params });
    chain.mine(2016, { spacing: 1 });
    expect(validate(chain, params)).to.include({ height: 2016, bits: 0x201fffff });
  });

  it("keeps a fork apart until it is adopted, and loses the transactions of a reorg", () => {
    const chain = createRegtestChain({ startTime: 1_700_000_000 });
    chain.mine(3);
    const fork = chain.fork(2);
    expect(fork.mine()[0]).to.include({ parent: chain.tip.parent }).but.not.include({ hash: chain.tip.hash });
    chain.adopt(fork);
    expect(chain.tip).to.equal(fork.tip);

    const txid = chain.pay(ADDRESS, 1);
    expect(thrownBy(() => chain.prove(txid)).kind).to.equal("unconfirmed");
    chain.mine();
    expect(chain.reorg(1).map(({ height }) => height)).to.deep.equal([4, 5]);
    expect(thrownBy(() => chain.prove(txid)).kind).to.equal("not-found");
  });

  it("wakes those who wait for a block", async () => {
    const chain = createRegtestChain();
    const waiting = chain.waitForBlock(chain.tip, FOREVER_MS).then(() => chain.tip.height);
    chain.mine(2);
    expect(await waiting).to.equal(2);
  });

  it("refuses work that would take for ever, an amount that is none, and another network's address", () => {
    const chain = createRegtestChain();
    expect(() => chain.mine(1, { bits: 0x1d00ffff })).to.throw("bits 1d00ffff cannot be mined in a test");
    for (const amount of [0.5, -1, 10n ** 18n])
      expect(() => chain.pay(ADDRESS, amount)).to.throw("is not a whole number of satoshis");
    expect(() => chain.pay("1BgGZ9tcN4rm9KBzDn7KprQz87SZ26SAMH", 1)).to.throw("not on regtest");
  });
});
