import { crypto, Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import * as fc from "fast-check";
import { hexToBytes, toHex } from "viem";
import { deploy, outcomeOf } from "../../support/contracts/evm.ts";
import { itWithData } from "../../support/shared-data.ts";
import {
  buildTransaction,
  NULL_OUTPOINT,
  rawOf,
  realBlockNames,
  realTransactions,
  SCRIPT_KINDS,
} from "../../support/transactions.ts";

const SEED = 144;
const ALL = Boolean(process.env.BTC_RELAY_TEST_ALL_TRANSACTIONS);
const SAMPLE_PER_BLOCK = 8;
const RANDOM_RUNS = ALL ? 2_000 : 100;
const MUTATED_RUNS = ALL ? 10_000 : 500;

const TEMPLATES = {
  P2PK: /^0x(210[23].{64}|410[467].{128})ac$/,
  P2PKH: /^0x76a914.{40}88ac$/,
  P2SH: /^0xa914.{40}87$/,
  P2WPKH: /^0x0014.{40}$/,
  P2WSH: /^0x0020.{64}$/,
  P2TR: /^0x5120.{64}$/,
  OpReturn: /^0x6a/,
  Other: /^/,
};

/** The fields as bitcoinjs-lib reads them. The two comments mark where the library differs on purpose. */
function fieldsOf(transaction) {
  return {
    txid: `0x${transaction.getId()}`,
    wtxid: toHex(crypto.hash256(transaction.toBuffer()).toReversed()),
    version: transaction.version,
    locktime: transaction.locktime,
    hasWitness: transaction.hasWitnesses(),
    // bitcoinjs-lib looks at the outpoint's hash alone; Bitcoin Core at its index too.
    isCoinbase: transaction.isCoinbase() && transaction.ins[0].index === 0xffffffff,
    inputs: transaction.ins.map((input) => ({
      spentTxid: toHex(Uint8Array.from(input.hash).reverse()),
      vout: input.index,
      script: toHex(input.script),
      sequence: input.sequence,
      witness: input.witness.map((item) => toHex(item)),
    })),
    outputs: transaction.outs.map((output) => {
      const script = toHex(output.script);
      const kind = SCRIPT_KINDS.indexOf(Object.keys(TEMPLATES).find((name) => TEMPLATES[name].test(script)));
      // bitcoinjs-lib reads a value as signed. No valid transaction has a negative one.
      return { value: BigInt.asUintN(64, output.value), script, kind };
    }),
  };
}

/** What bitcoinjs-lib accepts and the library refuses on purpose, each with a check that does not use the library. */
const REFUSED_ON_PURPOSE = {
  NonMinimalLength: (transaction, bytes) => transaction.byteLength() < bytes.length,
  NoInputs: (transaction) => transaction.ins.length === 0,
};
const PARSING_ERRORS = ["CutOff", "TrailingBytes", "EmptyWitness", "NonMinimalLength", "NoInputs"];

const uint32 = fc.nat(0xffffffff);
const bytes = (maxLength) => fc.uint8Array({ maxLength, size: "max" }).map((array) => toHex(array));
const transactions = (maxScript) =>
  fc
    .record({
      version: uint32,
      locktime: uint32,
      inputs: fc.array(
        fc.record({
          hash: fc.oneof(fc.uint8Array({ minLength: 32, maxLength: 32 }), fc.constant(NULL_OUTPOINT.hash)),
          vout: fc.oneof(uint32, fc.constant(NULL_OUTPOINT.vout)),
          script: bytes(maxScript),
          sequence: uint32,
          witness: fc.oneof(fc.constant([]), fc.array(bytes(maxScript), { maxLength: 3 })),
        }),
        { minLength: 1, maxLength: 3 },
      ),
      outputs: fc.array(fc.record({ script: bytes(maxScript), value: fc.bigInt(0n, 2n ** 63n - 1n) }), {
        maxLength: 3,
      }),
    })
    .map(buildTransaction);

const MUTATIONS = [
  (array, at, byte) => array.toSpliced(at, 1, byte),
  (array, at, byte) => array.toSpliced(at, 0, byte),
  (array, at) => array.toSpliced(at, 1),
  (array, at) => array.slice(0, at),
  (array, _, byte) => [...array, byte],
  // Where the byte is a length, this pads it.
  (array, at) => array.toSpliced(at, 1, 0xfd, array[at] ?? 0, 0),
  // A marker, and one empty witness.
  (array) => array.toSpliced(-4, 0, 0).toSpliced(4, 0, 0, 1),
  // No inputs, and no outputs.
  (array) => array.toSpliced(4, array.length - 8, 0, 0),
];
const mutated = fc
  .tuple(
    transactions(4),
    fc.array(
      fc.tuple(fc.constantFrom(...MUTATIONS), fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0xfd, 0xfe, 0xff))),
      {
        minLength: 1,
        maxLength: 2,
      },
    ),
  )
  .map(([transaction, steps]) =>
    Uint8Array.from(
      steps.reduce(
        (array, [mutate, at, byte]) => mutate(array, at % (array.length || 1), byte),
        [...transaction.toBuffer()],
      ),
    ),
  );

describe("BitcoinTx against bitcoinjs-lib", () => {
  let harness, inMemory;
  before(async () => {
    harness = await deploy("BitcoinTxHarness");
    inMemory = await deploy("BitcoinTxMemoryHarness");
  });

  async function expectSameFields(transaction) {
    const fields = fieldsOf(transaction);
    for (const parser of [harness, inMemory]) {
      expect(await parser.read("fields", rawOf(transaction)), fields.txid).to.deep.equal(fields);
    }
  }

  itWithData(`reads every field of ${ALL ? "all" : "a sample of the"} real transactions alike`, async function () {
    this.timeout(0);
    let count = 0;
    for (const name of realBlockNames()) {
      const all = realTransactions(name);
      const picks = await fc.sample(fc.noBias(fc.nat(all.length - 1)), { seed: SEED, numRuns: SAMPLE_PER_BLOCK });
      for (const index of ALL ? all.keys() : new Set([0, ...picks])) {
        await expectSameFields(all[index]);
        count++;
      }
    }
    expect(count).to.be.above(100);
    if (ALL) console.log(`      ${count} transactions`);
  });

  it("reads every field of random transactions alike", async function () {
    this.timeout(0);
    await fc.assert(fc.asyncProperty(transactions(300), expectSameFields), { seed: SEED, numRuns: RANDOM_RUNS });
  });

  it("accepts or refuses a mutated transaction alike, but for the listed differences", async function () {
    this.timeout(0);
    const seen = new Set();
    const property = fc.asyncProperty(mutated, async (array) => {
      let theirs;
      try {
        theirs = Transaction.fromBuffer(array);
      } catch {
        theirs = undefined;
      }
      const ours = await outcomeOf(harness.read("fields", toHex(array)));

      if (!ours.errorName) {
        expect(theirs, "bitcoinjs-lib refuses it").to.exist;
        expect(ours).to.deep.equal(fieldsOf(theirs));
        seen.add("both accept");
      } else if (theirs) {
        expect(REFUSED_ON_PURPOSE[ours.errorName]?.(theirs, array), ours.errorName).to.be.true;
        seen.add(`only we refuse: ${ours.errorName}`);
      } else {
        expect(ours.errorName).to.be.oneOf(PARSING_ERRORS);
        seen.add(`both refuse: ${ours.errorName}`);
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: MUTATED_RUNS });

    expect([...seen]).to.include.members([
      "both accept",
      ...Object.keys(REFUSED_ON_PURPOSE).map((name) => `only we refuse: ${name}`),
      ...PARSING_ERRORS.map((name) => `both refuse: ${name}`),
    ]);
  });

  it("reads a value with its top bit set as a large one", async () => {
    await expectSameFields(
      Transaction.fromBuffer(hexToBytes(rawOf(buildTransaction()).replace("0000000000000000", "ff".repeat(8)))),
    );
  });
});
