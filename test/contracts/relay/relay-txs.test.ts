import { expect } from "chai";
import { encodeAbiParameters, toHex, zeroAddress } from "viem";
import { deploy, expectRevert, expectSame, outcomeOf, request, Revert } from "../../support/contracts/evm.ts";
import { mine, mineOn, startAt } from "../../support/contracts/miner.ts";
import { explorerOrder, hash256, hex } from "../../support/contracts/model.ts";
import { deployRelay, describeBothRelays, headersOf, type Relay } from "../../support/contracts/relay.ts";
import { proofOf, transactionOf, transactionsOf, treeOf, withWitness } from "../../support/contracts/tree.ts";

const answering = (result: bigint) =>
  deploy("ScriptedTarget", false, encodeAbiParameters([{ type: "int256" }], [result]));

describeBothRelays("relayTxs", (kind) => {
  const transactions = [...transactionsOf(4), transactionOf({ outputScript: Buffer.alloc(4) })];
  const tree = treeOf(transactions.map(hash256));
  const start = startAt();
  const chain = mine(start, [{ merkleRoot: tree.root }, {}, {}]);
  const txid = (index: number) => explorerOrder(hash256(transactions[index]));
  const delivery = (index: number, target: { address: string }, gas: number | bigint = 400_000) => ({
    rawTx: hex(transactions[index]),
    proof: proofOf(chain[0], index, tree.branch(index)),
    target: target.address,
    gas,
  });
  const relayed = (index: number, target, result = 1n) => ["TransactionRelayed", txid(index), target.address, result];
  const failed = (index: number, target) => ["DeliveryFailed", txid(index), target.address];
  let relay: Relay;
  let filler;

  beforeEach(async () => {
    relay = await deployRelay(kind, start, 3);
    await relay.submit(chain);
    filler = await deploy("SlotFiller");
  });

  /** Puts a delivery to `target` between two good ones, and sends them with no more gas than the node estimates. */
  async function sendBetweenTwo(target, gas?: number) {
    const [before, after] = [await deploy("SlotFiller"), await deploy("SlotFiller")];
    const deliveries = [delivery(1, before, 30_000), delivery(2, target, gas), delivery(3, after, 30_000)];
    const delivered = await relay.read("relayTxs", "0x", deliveries);
    const { events, gasUsed } = await relay.sendEstimated("relayTxs", "0x", deliveries);

    expectSame([events.length, events[0], events[2]], [3, relayed(1, before), relayed(3, after)]);
    expectSame(delivered, [true, events[1][0] === "TransactionRelayed", true]);
    return { event: events[1], gasUsed };
  }

  it("answers an empty call with an empty list, by which a relayer knows that it is there", async () => {
    expectSame(await relay.read("relayTxs", "0x", []), []);
  });

  it("hands each target its transaction and id in turn, and logs the results", async () => {
    const targets = [await answering(7n), await answering(0n), await answering(-(2n ** 255n))];
    const deliveries = targets.map((target, i) => delivery(i + 1, target));
    expectSame(await relay.read("relayTxs", "0x", deliveries), [true, true, true]);

    const { events } = await relay.send("relayTxs", "0x", deliveries);
    expectSame(events, [relayed(1, targets[0], 7n), relayed(2, targets[1], 0n), relayed(3, targets[2], -(2n ** 255n))]);
    for (const [i, target] of targets.entries()) {
      const seen = await Promise.all(["lastCaller", "lastTx", "lastTxid", "calls"].map((name) => target.read(name)));
      expectSame(seen, [relay.address, hex(transactions[i + 1]), BigInt(txid(i + 1)), 1]);
    }
  });

  it("submits the new headers first, with or without deliveries, and skips those that it has", async () => {
    const behind = await deployRelay(kind, start, 3);
    const newTip = ({ hash, height }) => ["NewTip", hash, height];
    expectSame((await behind.send("relayTxs", headersOf(chain.slice(0, 1)), [])).events, [newTip(chain[0])]);

    const send = async () => (await behind.sendEstimated("relayTxs", headersOf(chain), [delivery(1, filler)])).events;
    expectSame(await send(), [newTip(chain[2]), relayed(1, filler)]);
    expectSame(await send(), [relayed(1, filler)]);
    await behind.expectMainChain(chain[2]);
  });

  it("reverts for a bad header, or too few of them", async () => {
    const behind = await deployRelay(kind, start, 3);
    const send = (headers: string) => behind.send("relayTxs", headers, [delivery(1, filler)]);
    const unsolved = mineOn(chain[2], { solved: false });
    await expectRevert(send(headersOf([...chain, unsolved])), "InsufficientWork", 104, unsolved.hash, unsolved.bits);
    await expectRevert(send(headersOf(chain.slice(0, 2))), "TooFewConfirmations", 2, 3);
    await expectRevert(send("0x00"), "InvalidHeadersLength", 1);
    await behind.expectTip(start);
  });

  it("reverts for one false proof among true ones, even to a target with no code", async () => {
    const faults = {
      SixtyFourByteTransaction: delivery(4, filler),
      TransactionHasWitness: { ...delivery(2, filler), rawTx: hex(withWitness(transactions[2])) },
      MerkleRootMismatch: { ...delivery(2, { address: zeroAddress }), rawTx: hex(transactions[3]) },
      NotOnMainChain: { ...delivery(2, filler), proof: { ...delivery(2, filler).proof, height: 102 } },
    };
    for (const [name, bad] of Object.entries(faults)) {
      expect((await outcomeOf(relay.send("relayTxs", "0x", [delivery(1, filler), bad]))).errorName).to.equal(name);
    }
    expectSame(await filler.read("seen", BigInt(txid(1))), false);
  });

  it("refuses calldata with a transaction longer than itself, or a target that is no address", async () => {
    const data = relay.encode("relayTxs", ["0x", [delivery(1, filler)]]);
    const wordOf = (value: bigint | number) => toHex(value, { size: 32 }).slice(2);
    for (const [value, excess] of [
      [BigInt(transactions[1].length), BigInt(data.length)],
      [BigInt(transactions[1].length), 2n ** 160n],
      [BigInt(filler.address), 2n ** 160n],
    ]) {
      const spoilt = data.replace(wordOf(value), wordOf(value + excess)) as `0x${string}`;
      expect((await outcomeOf(relay.readRaw(spoilt))).data).to.equal("0x");
    }
  });

  it("passes over a target that reverts, returns no number, or has no such function or no code", async () => {
    const targets = [
      await deploy("ScriptedTarget", true, `0x${"ab".repeat(32)}`),
      await deploy("ScriptedTarget", false, `0x${"ab".repeat(31)}`),
      relay,
      { address: `0x${"12".repeat(20)}` },
      // A precompile that would echo a word.
      { address: `0x${"4".padStart(40, "0")}` },
    ];
    for (const target of targets) expectSame((await sendBetweenTwo(target)).event, failed(2, target));
  });

  it("lets a target that burns its gas cost no more than that", async () => {
    const burner = await deploy("GasBurner");
    const [little, much] = [await sendBetweenTwo(burner, 0x010101), await sendBetweenTwo(burner, 0x510101)];
    expectSame([little.event, much.event], [failed(2, burner), failed(2, burner)]);
    expect(much.gasUsed - little.gasUsed).to.be.closeTo(0x500000, 100);
  });

  it("copies nothing of two megabytes that a target returns or reverts with", async () => {
    const words = 2 ** 16;
    const targetsOwnMemory = 3 * words + words ** 2 / 512;
    for (const reverts of [false, true]) {
      const [short, long] = [
        await deploy("LongAnswerer", reverts, 32),
        await deploy("LongAnswerer", reverts, 32 * words),
      ];
      const [cheap, dear] = [await sendBetweenTwo(short, 9_000_000), await sendBetweenTwo(long, 9_000_000)];
      expectSame(dear.event, reverts ? failed(2, long) : relayed(2, long, 7n));
      expect(dear.gasUsed - cheap.gasUsed).to.be.closeTo(targetsOwnMemory, 100);
    }
  });

  it("gives a target all its gas or reverts, whatever the gas limit", async () => {
    const reporter = await deploy("GasReporter");
    const [from] = await request("eth_accounts");
    for (const gas of [50_000, 5_000_000]) {
      const deliveries = [delivery(1, reporter, gas)];
      const [[, , , found]] = (await relay.send("relayTxs", "0x", deliveries)).events;
      expect(Number(found)).to.be.within(gas - 50, gas);

      const call = { from, to: relay.address, data: relay.encode("relayTxs", ["0x", deliveries]) };
      const fits = (limit: number) => request("eth_call", { ...call, gas: toHex(limit) }).then(Boolean, () => false);
      let [low, least] = [gas, 2 * gas + 100_000];
      while (least - low > 1) {
        const middle = (low + least) >> 1;
        [low, least] = (await fits(middle)) ? [low, middle] : [middle, least];
      }

      const hash = await request("eth_sendTransaction", { ...call, gas: toHex(least) });
      expectSame(BigInt((await request("eth_getTransactionReceipt", hash)).logs[0].data), found);
      const { data } = await request("eth_call", { ...call, gas: toHex(low) }).catch((error) => error);
      expectSame(new Revert(relay.abi, data.data ?? data), ["DeliveryGasTooLow", 0, gas]);
    }
  });

  it("names the delivery whose gas cannot be given, however large", async () => {
    for (const gas of [10n ** 9n, 2n ** 256n - 1n, (2n ** 256n / 64n) * 63n]) {
      const deliveries = [delivery(1, filler), delivery(2, filler, gas)];
      await expectRevert(relay.send("relayTxs", "0x", deliveries), "DeliveryGasTooLow", 1, gas);
    }
  });

  describe("when a target re-enters", () => {
    async function calling(name: string, ...args: unknown[]) {
      const receiver = await deploy("ReenteringReceiver", relay.address);
      await receiver.send("callRelayOnce", relay.encode(name, args));
      return receiver;
    }

    it("keeps the inner deliveries apart from its own", async () => {
      const receiver = await calling("relayTxs", "0x", [delivery(2, filler, 30_000), delivery(3, relay, 30_000)]);
      const deliveries = [delivery(1, receiver, 3_000_000), delivery(3, filler)];
      expectSame(await relay.read("relayTxs", "0x", deliveries), [true, true]);
      const { events } = await relay.sendEstimated("relayTxs", "0x", deliveries);
      expectSame(events, [relayed(2, filler), failed(3, relay), relayed(1, receiver, 0n), relayed(3, filler)]);
    });

    it("delivers no more from a block that the target's headers have replaced", async () => {
      const fork = mine(start, 4, { label: "fork" });
      const receiver = await (relay.isLite
        ? calling("submitFork", ...relay.forkArguments(fork))
        : calling("submitHeaders", headersOf(fork)));
      const deliveries = [delivery(1, receiver, 3_000_000), delivery(2, filler)];
      await expectRevert(relay.send("relayTxs", "0x", deliveries), "NotOnMainChain", 101, chain[0].hash);
    });
  });
});
