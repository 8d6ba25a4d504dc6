import { expect } from "chai";
import { expectRevert, expectSame, outcomeOf, Revert } from "../../support/contracts/evm.ts";
import { mine, mineOn, startAt } from "../../support/contracts/miner.ts";
import { explorerOrder, hash256, hex, lastEleven } from "../../support/contracts/model.ts";
import { deployRelay, describeBothRelays, headersOf } from "../../support/contracts/relay.ts";
import {
  COINBASE_INPUT,
  flipBit,
  proofOf,
  rootOf,
  transactionOf,
  transactionsOf,
  treeOf,
  withWitness,
} from "../../support/contracts/tree.ts";

const txidOf = (rawTx: Buffer) => explorerOrder(hash256(rawTx));
const bytes = (length: number) => Buffer.alloc(length, 0x51);

describeBothRelays("proofs", (kind) => {
  const start = startAt();

  /** A relay whose chain has a block for each root, then `after` more. */
  async function relayWithRoots(roots: Buffer[], after = 0) {
    const blocks = mine(start, [...roots.map((merkleRoot) => ({ merkleRoot })), ...Array(after).fill({})]);
    const relay = await deployRelay(kind, start, 3);
    await relay.submit(blocks);
    return { relay, blocks };
  }

  async function relayWithLeaves(leaves: Buffer[], after = 0) {
    const tree = treeOf(leaves);
    const { relay, blocks } = await relayWithRoots([tree.root], after);
    const proof = (index: number, coinbase?: Buffer[]) => proofOf(blocks[0], index, tree.branch(index), coinbase);
    return { relay, blocks, tree, proof };
  }

  const relayWithBlock = (transactions: Buffer[], after = 0) => relayWithLeaves(transactions.map(hash256), after);

  describe("of a block", () => {
    const [rawTx] = transactionsOf(1);

    /** The three calls that share these rules, each giving confirmations or the txid. */
    const calls = (relay, proof, depth) => [
      () => relay.read("verifyHeader", proof.height, proof.headers, depth),
      () => relay.read("verifyTxid", txidOf(rawTx), proof, depth),
      () => relay.read("verifyTx", hex(rawTx), proof, depth),
    ];
    async function refused(relay, proof, depth, ...error: [string, ...unknown[]]) {
      for (const call of calls(relay, proof, depth)) await expectRevert(call(), ...error);
    }
    async function verified(relay, proof, depth, confirmations) {
      const results = await Promise.all(calls(relay, proof, depth).map((call) => call()));
      expectSame(results, [confirmations, confirmations, txidOf(rawTx)]);
    }

    it("gives the tip one confirmation, whatever relayTx requires", async () => {
      const { relay, proof } = await relayWithBlock([rawTx]);
      await verified(relay, proof(0), 0, 1);
      await verified(relay, proof(0), 1, 1);
      await refused(relay, proof(0), 2, "TooFewConfirmations", 1, 2);
    });

    it("wants as many confirmations as the caller asks for", async () => {
      const { relay, proof } = await relayWithBlock([rawTx], 5);
      await verified(relay, proof(0), 6, 6);
      for (const depth of [7, 2 ** 32 + 1, 2n ** 256n - 1n]) {
        await refused(relay, proof(0), depth, "TooFewConfirmations", 6, depth);
      }
    });

    it("refuses the right header at a wrong height", async () => {
      const { relay, blocks, proof } = await relayWithBlock([rawTx], 1);
      for (const height of [100, 102])
        await refused(relay, { ...proof(0), height }, 0, "NotOnMainChain", height, blocks[0].hash);
      for (const height of [103, 101 + 64, 2 ** 32 + 101, 2n ** 255n + 101n]) {
        await refused(relay, { ...proof(0), height }, 0, "AboveTip", height, 102);
      }
      await refused(relay, { ...proof(0), height: 101 - 64 }, 0, "BelowCheckpoint", 101 - 64, 100);
    });

    it("refuses a valid header that it was never sent", async () => {
      const { relay } = await relayWithRoots([], 2);
      const twin = mineOn(start, { merkleRoot: hash256(rawTx) });
      await refused(relay, proofOf(twin, 0, []), 0, "NotOnMainChain", 101, twin.hash);
    });

    it("verifies the checkpoint, and none of the ten before it", async () => {
      const first = startAt({ fields: () => ({ merkleRoot: hash256(rawTx) }) });
      const relay = await deployRelay(kind, first);
      await verified(relay, proofOf(first, 0, []), 1, 1);
      const below = lastEleven(first).at(-2);
      await refused(
        relay,
        { ...proofOf(below, 0, []), headers: headersOf([below, first]) },
        0,
        "BelowCheckpoint",
        99,
        100,
      );
    });

    it("refuses headers that are not whole", async () => {
      const { relay, blocks, proof } = await relayWithBlock([rawTx], 1);
      for (const length of [0, 79, 81]) {
        const headers = headersOf(blocks).slice(0, 2 + 2 * length);
        await refused(relay, { ...proof(0), headers }, 0, "InvalidHeadersLength", length);
      }
    });

    it("accepts more headers than it needs, even past the tip", async () => {
      const { relay, blocks, proof } = await relayWithBlock([rawTx], 2);
      await verified(relay, { ...proof(0), headers: headersOf([...blocks, ...mine(blocks[2], 40)]) }, 3, 3);
    });

    it("takes the root from the first header alone", async () => {
      const { relay, blocks } = await relayWithRoots([hash256(bytes(1)), hash256(rawTx)]);
      const proof = { ...proofOf(blocks[0], 0, []), headers: headersOf(blocks) };
      await expectRevert(
        relay.read("verifyTx", hex(rawTx), proof, 0),
        "MerkleRootMismatch",
        txidOf(bytes(1)),
        txidOf(rawTx),
      );
    });
  });

  describe("of a transaction", () => {
    it("gives each transaction exactly one valid index, in blocks of 1 to 13", async () => {
      const all = transactionsOf(13);
      const trees = all.map((_, i) => treeOf(all.slice(0, i + 1).map(hash256)));
      const { relay, blocks } = await relayWithRoots(trees.map(({ root }) => root));
      for (const [last, tree] of trees.entries()) {
        const indexes = Array.from({ length: 2 ** (tree.levels.length - 1) + 1 }, (_, i) => i);
        for (const position of new Set([0, last >> 1, Math.max(last - 1, 0), last])) {
          const proofs = indexes.map((index) => [
            hex(all[position]),
            proofOf(blocks[last], index, tree.branch(position)),
            1,
          ]);
          const outcomes = await relay.readAll("verifyTx", proofs);
          expect(indexes.filter((index) => !(outcomes[index] instanceof Revert))).to.deep.equal([position]);
          expect(outcomes[position]).to.equal(txidOf(all[position]));
        }
      }
    });

    it("refuses an index with bits above the branch's depth", async () => {
      const transactions = transactionsOf(4);
      const { relay, proof } = await relayWithBlock(transactions);
      for (const index of [4, 4 + 2 ** 32, 2n ** 255n]) {
        await expectRevert(
          relay.read("verifyTx", hex(transactions[0]), { ...proof(0), index }, 1),
          "IndexOutOfRange",
          index,
          2,
        );
      }
    });

    it("refuses the index of the copy that pads an odd level", async () => {
      const transactions = transactionsOf(5);
      const { relay, tree, proof } = await relayWithBlock(transactions);
      for (const coinbase of [[], [transactions[0], ...tree.branch(0)]]) {
        for (const [index, level] of [
          [5, 0],
          [6, 1],
        ]) {
          const call = relay.read("verifyTx", hex(transactions[4]), { ...proof(4, coinbase), index }, 1);
          await expectRevert(call, "DuplicateSibling", level);
        }
      }
    });

    it("refuses a branch that is not whole hashes", async () => {
      const transactions = transactionsOf(2);
      const { relay, proof } = await relayWithBlock(transactions);
      for (const siblings of [proof(0).siblings.slice(0, -2), `${proof(0).siblings}00`]) {
        const call = relay.read("verifyTx", hex(transactions[0]), { ...proof(0), siblings }, 1);
        await expectRevert(call, "InvalidBranchLength", siblings.length / 2 - 1);
      }
    });

    it("names both roots when a branch leads elsewhere", async () => {
      const transactions = transactionsOf(4);
      const { relay, blocks, tree } = await relayWithBlock(transactions);
      for (const siblings of [tree.branch(0).slice(0, 1), [...tree.branch(0), tree.root], tree.branch(3)]) {
        const roots = [tree.root, rootOf(hash256(transactions[0]), 0, siblings)].map(explorerOrder);
        await expectRevert(
          relay.read("verifyTx", hex(transactions[0]), proofOf(blocks[0], 0, siblings), 1),
          "MerkleRootMismatch",
          ...roots,
        );
      }
    });

    it("follows a branch of up to 127 levels, and no deeper", async () => {
      const rawTx = transactionOf();
      const siblings = Array.from({ length: 128 }, (_, i) => hash256(Buffer.of(i)));
      const index = 2n ** 127n - 2n ** 32n + 5n;
      const branches = [siblings.slice(0, 127), siblings];
      const { relay, blocks } = await relayWithRoots(branches.map((branch) => rootOf(hash256(rawTx), index, branch)));
      const verify = (i: number) => relay.read("verifyTx", hex(rawTx), proofOf(blocks[i], index, branches[i]), 1);
      expectSame(await verify(0), txidOf(rawTx));
      await expectRevert(verify(1), "InvalidBranchLength", 128 * 32);
    });

    it("refuses a proof whose encoding claims more bytes than were sent", async () => {
      const transactions = transactionsOf(2);
      const { relay, proof } = await relayWithBlock(transactions);
      const call = Buffer.from(relay.encode("verifyTxid", [txidOf(transactions[1]), proof(1), 1]).slice(2), "hex");
      const numberAt = (offset: number) => call.readUInt32BE(offset + 28);
      const proofAt = 4 + numberAt(36);
      expectSame(BigInt(await relay.readRaw(hex(call))), 1);

      // Each is a whole number of headers and of hashes.
      for (const length of [160n * 20n, 160n * 2n ** 64n, 160n * 2n ** 248n]) {
        for (const field of [1, 3, 4]) {
          const changed = Buffer.from(call);
          changed.write(length.toString(16).padStart(64, "0"), proofAt + numberAt(proofAt + 32 * field), "hex");
          expect((await outcomeOf(relay.readRaw(hex(changed)))).data, `field ${field}`).to.equal("0x");
        }
      }
    });

    it("says so when a transaction comes with its witness", async () => {
      const transactions = transactionsOf(2);
      const { relay, proof } = await relayWithBlock(transactions);
      await expectRevert(
        relay.read("verifyTx", hex(withWitness(transactions[1])), proof(1), 1),
        "TransactionHasWitness",
      );
    });

    it("sees no witness in bytes that have no flag for one, or are too few", async () => {
      const { relay, tree, proof } = await relayWithBlock(transactionsOf(1));
      for (const rawTx of [0, 4, 5, 6].map((length) => Buffer.alloc(length))) {
        await expectRevert(
          relay.read("verifyTx", hex(rawTx), proof(0), 1),
          "MerkleRootMismatch",
          explorerOrder(tree.root),
          txidOf(rawTx),
        );
      }
    });

    it("sees no witness flag in the padding after five bytes", async () => {
      const { relay, tree, proof } = await relayWithBlock(transactionsOf(1));
      const data = relay.encode("verifyTx", ["0x112233440001", proof(0), 1]);
      const shortened = data.replace("06112233440001", "05112233440001") as `0x${string}`;
      const txid = txidOf(Buffer.from("1122334400", "hex"));
      await expectRevert(relay.readRaw(shortened), "MerkleRootMismatch", explorerOrder(tree.root), txid);
    });

    it("fails with any one bit changed", async () => {
      const transactions = transactionsOf(3);
      const { relay, blocks, tree } = await relayWithBlock(transactions, 2);
      const parts = {
        rawTx: transactions[2],
        headers: blocks[0].raw,
        siblings: Buffer.concat(tree.branch(2)),
        coinbase: Buffer.concat([transactions[0], ...tree.branch(0)]),
        height: Buffer.from((101).toString(16).padStart(64, "0"), "hex"),
        index: Buffer.from("2".padStart(64, "0"), "hex"),
      };
      const argumentsOf = ({ rawTx, headers, siblings, coinbase, height, index }) => [
        hex(rawTx),
        {
          height: BigInt(hex(height)),
          headers: hex(headers),
          index: BigInt(hex(index)),
          siblings: hex(siblings),
          coinbase: hex(coinbase),
        },
        1,
      ];
      expectSame(await relay.read("verifyTx", ...argumentsOf(parts)), txidOf(transactions[2]));
      for (const [name, part] of Object.entries(parts)) {
        const changed = Array.from({ length: part.length * 8 }, (_, bit) =>
          argumentsOf({ ...parts, [name]: flipBit(part, bit) }),
        );
        (await relay.readAll("verifyTx", changed)).forEach((outcome, bit) => {
          expect(outcome, `${name}, bit ${bit}`).to.be.instanceOf(Revert);
          expect(outcome.errorName, `${name}, bit ${bit}`).not.to.be.oneOf(["Panic", "UnknownError"]);
        });
      }
    });
  });

  describe("and 64-byte transactions", () => {
    const [coinbase, payment] = transactionsOf(2);
    const small = (fields = {}) => transactionOf({ outputScript: bytes(4), ...fields });
    const halves = (rawTx: Buffer) => [rawTx.subarray(0, 32), rawTx.subarray(32)];
    const withByte = (rawTx: Buffer, at: number, value: number) => Buffer.from(rawTx).fill(value, at, at + 1);

    it("refuses a transaction of 64 bytes, and takes those of 63 and 65", async () => {
      const transactions = [coinbase, ...[3, 4, 5].map((length) => small({ outputScript: bytes(length) }))];
      const { relay, tree, proof } = await relayWithBlock(transactions);
      for (const index of [1, 3])
        expectSame(
          await relay.read("verifyTx", hex(transactions[index]), proof(index), 1),
          txidOf(transactions[index]),
        );
      for (const extra of [[], [coinbase, ...tree.branch(0)]]) {
        await expectRevert(
          relay.read("verifyTx", hex(transactions[2]), proof(2, extra), 1),
          "SixtyFourByteTransaction",
        );
      }
    });

    it("does not take an inner node for a transaction", async () => {
      const { relay, blocks, tree } = await relayWithBlock(transactionsOf(4));
      const proof = proofOf(blocks[0], 0, [tree.levels[1][1]]);
      await expectRevert(
        relay.read("verifyTx", hex(...tree.levels[0].slice(0, 2)), proof, 1),
        "SixtyFourByteTransaction",
      );
    });

    const READ_AS_TRANSACTIONS = {
      ...Object.fromEntries(
        [0, 1, 2, 3, 4].map((n) => [
          `scripts of ${n} and ${4 - n} bytes`,
          small({ inputScript: bytes(n), outputScript: bytes(4 - n) }),
        ]),
      ),
      "output index 2^17 − 1": small({ outputIndex: 2 ** 17 - 1 }),
      "a coinbase's input": small({ ...COINBASE_INPUT, inputScript: bytes(2), outputScript: bytes(2) }),
      "a value of 0": small({ value: 0n }),
      "21 million BTC": small({ value: 21n * 10n ** 14n }),
      "21 million BTC after a script": small({
        value: 21n * 10n ** 14n,
        inputScript: bytes(3),
        outputScript: bytes(1),
      }),
      "any version and lock time": small({ lockTime: 0xffffffff }).fill(0xff, 0, 4),
    };

    const READ_AS_NODES = {
      "no input": withByte(small(), 4, 0),
      "two inputs": withByte(small(), 4, 2),
      "output index 2^17": small({ outputIndex: 2 ** 17 }),
      "output index 2^24": small({ outputIndex: 2 ** 24 }),
      "output index 2^32 − 2": small({ ...COINBASE_INPUT, outputIndex: 2 ** 32 - 2 }),
      "no output": withByte(small(), 46, 0),
      "two outputs": withByte(small(), 46, 2),
      "a satoshi over 21 million BTC": small({ value: 21n * 10n ** 14n + 1n }),
      "a value of 2^56": small({ value: 2n ** 56n }),
      "a negative value": small({ value: 2n ** 63n }),
      "scripts that fall a byte short": withByte(small(), 55, 3),
      "scripts that run a byte over": withByte(small(), 55, 5),
      "an input script of 5 bytes": small({ inputScript: bytes(5), outputScript: bytes(0) }).subarray(0, 64),
      "an input script of 5 bytes, and an output script of 255": withByte(
        small({ inputScript: bytes(5), outputScript: bytes(0) }),
        60,
        255,
      ).subarray(0, 64),
    };

    /** Proves each half of `pair` as a leaf under it, as one would who had hidden a txid in a transaction. */
    async function proveHalves(pair: Buffer) {
      expect(pair).to.have.lengthOf(64);
      const { relay, blocks } = await relayWithBlock([coinbase, pair]);
      const proofs = halves(pair).map((half, i) => [
        explorerOrder(half),
        proofOf(blocks[0], 2 + i, [halves(pair)[1 - i], hash256(coinbase)]),
        1,
      ]);
      return relay.readAll("verifyTxid", proofs);
    }

    for (const [name, pair] of Object.entries(READ_AS_TRANSACTIONS)) {
      it(`refuses a pair of nodes that reads as a transaction with ${name}`, async () => {
        expectSame(await proveHalves(pair), [
          ["AmbiguousBranch", 0],
          ["AmbiguousBranch", 0],
        ]);
      });
    }

    for (const [name, pair] of Object.entries(READ_AS_NODES)) {
      it(`takes a pair of nodes that would be a transaction with ${name}`, async () => {
        expectSame(await proveHalves(pair), [1, 1]);
      });
    }

    /** A payment whose txid, or whose parent node, can be the first half of a 64-byte transaction. */
    function grind(nodeOf: (rawTx: Buffer) => Buffer) {
      for (let lockTime = 0; ; lockTime++) {
        const rawTx = transactionOf({ lockTime });
        if (nodeOf(rawTx)[4] === 1) return rawTx;
      }
    }

    it("refuses a forged payment under a mined 64-byte transaction, with or without a coinbase", async () => {
      const forged = grind(hash256);
      const carrier = Buffer.concat([hash256(forged), halves(small())[1]]);
      const { relay, blocks, tree } = await relayWithBlock([coinbase, carrier]);
      const verify = (extra: Buffer[]) =>
        relay.read("verifyTx", hex(forged), proofOf(blocks[0], 2, [halves(carrier)[1], hash256(coinbase)], extra), 1);
      await expectRevert(verify([]), "AmbiguousBranch", 0);
      await expectRevert(verify([coinbase, ...tree.branch(0)]), "InvalidCoinbaseProof");
      await expectRevert(verify([coinbase, ...tree.branch(0), tree.root]), "InvalidCoinbaseProof");
      await expectRevert(verify([forged, halves(carrier)[1], hash256(coinbase)]), "InvalidCoinbaseProof");
    });

    it("checks the pair at every level", async () => {
      const sibling = hash256(payment);
      const forged = grind((rawTx) => rootOf(hash256(rawTx), 1, [sibling]));
      const siblings = [sibling, halves(small())[1], hash256(coinbase)];
      const { relay, blocks } = await relayWithRoots([rootOf(hash256(forged), 5, siblings)]);
      await expectRevert(relay.read("verifyTx", hex(forged), proofOf(blocks[0], 5, siblings), 1), "AmbiguousBranch", 1);
    });

    it("proves a payment beside such a pair once the coinbase fixes the depth", async () => {
      const honest = grind(hash256);
      const { relay, tree, proof } = await relayWithLeaves([
        hash256(coinbase),
        hash256(payment),
        hash256(honest),
        halves(small())[1],
      ]);
      await expectRevert(relay.read("verifyTx", hex(honest), proof(2), 1), "AmbiguousBranch", 0);
      expectSame(await relay.read("verifyTx", hex(honest), proof(2, [coinbase, ...tree.branch(0)]), 1), txidOf(honest));
      expectSame(await relay.read("verifyTxid", txidOf(honest), proof(2, [coinbase, ...tree.branch(0)]), 1), 1);
    });

    it("takes a coinbase whose own branch has such a pair", async () => {
      const first = grind(hash256);
      const { relay, tree, proof } = await relayWithLeaves([hash256(first), halves(small())[1]]);
      await expectRevert(relay.read("verifyTx", hex(first), proof(0), 1), "AmbiguousBranch", 0);
      expectSame(await relay.read("verifyTx", hex(first), proof(0, [first, ...tree.branch(0)]), 1), txidOf(first));
    });

    it("takes a coinbase that is not needed, in a block of one too", async () => {
      for (const transactions of [transactionsOf(1), transactionsOf(6)]) {
        const { relay, tree, proof } = await relayWithBlock(transactions);
        const index = transactions.length - 1;
        expectSame(
          await relay.read("verifyTx", hex(transactions[index]), proof(index, [coinbase, ...tree.branch(0)]), 1),
          txidOf(transactions[index]),
        );
      }
    });

    it("refuses a coinbase that is cut short, another block's, or not at index 0", async () => {
      const transactions = transactionsOf(4);
      const { relay, tree, proof } = await relayWithBlock(transactions);
      const wrong = [
        [bytes(1)],
        [bytes(63)],
        tree.branch(0),
        [coinbase],
        [flipBit(coinbase, 0), ...tree.branch(0)],
        [payment, ...tree.branch(1)],
      ];
      for (const extra of wrong) {
        await expectRevert(relay.read("verifyTx", hex(transactions[3]), proof(3, extra), 1), "InvalidCoinbaseProof");
      }
    });

    it("refuses a coinbase of no bytes, even where the first leaf is the hash of none", async () => {
      const { relay, tree, proof } = await relayWithBlock([bytes(0), payment]);
      await expectRevert(relay.read("verifyTx", hex(payment), proof(1, tree.branch(0)), 1), "InvalidCoinbaseProof");
    });

    it("refuses an inner node given as the coinbase, which would make the tree seem shallower", async () => {
      const { relay, blocks, tree } = await relayWithBlock(transactionsOf(4));
      const [left, right] = tree.levels[1];
      const proof = proofOf(blocks[0], 1, [left], [...tree.levels[0].slice(0, 2), right]);
      await expectRevert(relay.read("verifyTxid", explorerOrder(right), proof, 1), "InvalidCoinbaseProof");
    });
  });
});
