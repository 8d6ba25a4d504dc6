import { script as scripts } from "bitcoinjs-lib";
import { expect } from "chai";
import { concat, slice, toHex, zeroAddress, zeroHash } from "viem";
import { accountNumber, CONFIRMATIONS, DEPLOYMENT_HEIGHT, setUpDeposits } from "../../support/contracts/deposits.ts";
import { deploy, expectRevert, expectSame, freezeClock, outcomeOf, request } from "../../support/contracts/evm.ts";
import { describeBothRelays } from "../../support/contracts/relay.ts";
import { multisig, taprootCustodian } from "../../support/custodian.ts";
import { NULL_OUTPOINT } from "../../support/transactions.ts";

const [ALICE, BOB, CAROL] = [1, 2, 3].map(accountNumber);
/** `ScriptedDeposits` asks one confirmation for each of these. */
const MILLION = 1_000_000;

const setUp = (kind, custodian) => setUpDeposits(kind, "ScriptedDeposits", custodian);
const credit = (account, id, vout, satoshis) => [
  ["Deposited", account, id, vout, satoshis],
  ["Hooked", account, satoshis, id, vout],
];

describe("BitcoinDeposits: addresses", () => {
  const CUSTODIANS = {
    "one key": multisig(1, 1),
    "2 of 3 keys": multisig(2, 3),
    "17 of 20 keys": multisig(17, 20),
    taproot: taprootCustodian(),
  };
  for (const [name, custodian] of Object.entries(CUSTODIANS)) {
    it(`are those of the SDK, and are announced once, for ${name}`, async () => {
      const { contract, derive, register, mine } = await setUp("BtcRelayLite", custodian);
      expectSame(await contract.read("custodian"), custodian);
      await mine(1);

      for (const [index, account] of [ALICE, BOB].entries()) {
        const { address, script, program } = derive(account);
        await expectRevert(contract.read("depositAddress", account), "NotRegistered", account);
        expectSame((await register(account)).events, [
          ["Registered", account, script],
          ["WatchScript", index, script, DEPLOYMENT_HEIGHT],
        ]);
        expect(await contract.read("depositAddress", account)).to.equal(address);
        expect(await contract.read("depositScript", account)).to.equal(script);
        expect(await contract.read("accountOf", program)).to.equal(account);
        expect(await contract.read("register", account, program)).to.equal(script);
        expect((await register(account)).events).to.deep.equal([]);
      }
      expect(await contract.read("watchCount")).to.equal(2n);
    });
  }

  for (const name of ["one key", "taproot"]) {
    it(`cannot be those of another account, contract, chain or custodian, for ${name}`, async () => {
      const custodian = CUSTODIANS[name];
      const { contract, derive, chainId } = await setUp("BtcRelayLite", custodian);
      const others = [
        { account: BOB },
        { contract: CAROL },
        { chainId: chainId + 1 },
        { custodian: custodian.taproot ? taprootCustodian(1) : multisig(1, 2) },
      ];
      for (const { program } of others.map((other) => derive(ALICE, other))) {
        await expectRevert(contract.send("register", ALICE, program), "WrongProgram", ALICE, program);
      }
      await expectRevert(contract.send("register", zeroAddress, zeroHash), "ZeroAccount");

      const withoutProgram = await outcomeOf(contract.read("register", ALICE, zeroHash));
      expectSame(withoutProgram, custodian.taproot ? ["WrongProgram", ALICE, zeroHash] : derive(ALICE).script);
    });
  }

  it("are refused at deployment if the custodian's keys would not guard them", async () => {
    const { relay } = await setUp("BtcRelayLite", multisig(1, 1));
    const [key, other] = multisig(1, 2).keys;
    const x = slice(key, 1);
    const offCurve = toHex(5, { size: 32 });
    const p2wsh = (...keys) => ({ taproot: false, threshold: 1, keys });
    const taproot = (...keys) => ({ taproot: true, threshold: 1, keys });
    const refusals = [
      [p2wsh(), "InvalidKeyCount", 0],
      [multisig(1, 21), "InvalidKeyCount", 21],
      [taproot(x, slice(other, 1)), "InvalidKeyCount", 2],
      [multisig(0, 1), "InvalidThreshold", 0, 1],
      [multisig(3, 2), "InvalidThreshold", 3, 2],
      ...[x, concat([key, "0x00"]), concat(["0x04", x]), concat(["0x02", offCurve])].map((bad) => [
        p2wsh(other, bad),
        "InvalidKey",
        1,
      ]),
      ...[key, concat([x, "0x00"]), offCurve].map((bad) => [taproot(bad), "InvalidKey", 0]),
      [p2wsh(concat(["0x02", x]), other, concat(["0x03", x])), "RepeatedKey", 2],
    ];
    for (const [custodian, error, ...values] of refusals) {
      await expectRevert(deploy("ScriptedDeposits", relay.address, custodian), error, ...values);
    }
    await expectRevert(deploy("ScriptedDeposits", ALICE, multisig(1, 1)), "RelayHasNoCode", ALICE);
  });
});

describeBothRelays("BitcoinDeposits", (kind) => {
  let world, contract, confirm, to, deliver, claim;

  beforeEach(async () => {
    world = await setUp(kind, kind === "BtcRelay" ? multisig(1, 1) : taprootCustodian());
    ({ contract, confirm, to, deliver, claim } = world);
    await world.register(ALICE);
  });

  const relayed = (id, result) => ["TransactionRelayed", id, contract.address, result];

  it("credits each output that pays an account, once by either way", async () => {
    const id = await confirm({ outputs: [to(ALICE, 5), { script: "0x51", value: 9n }, to(ALICE, 70), to(ALICE, 0)] });
    expectSame((await claim(id, 2)).events, credit(ALICE, id, 2, 70));
    expectSame((await deliver(id)).events, [...credit(ALICE, id, 0, 5), ...credit(ALICE, id, 3, 0), relayed(id, 5)]);

    await expectRevert(deliver(id), "AlreadyProcessed", id);
    await expectRevert(claim(id, 0), "AlreadyCredited", id, 0);
    await expectRevert(claim(id, 1), "NotADeposit", id);
    await expectRevert(claim(id, 4), "NoSuchOutput", 4, 4);
  });

  it("credits an account that registers after its deposit was delivered for another", async () => {
    const id = await confirm({ outputs: [to(BOB, 7), to(ALICE, 5)] });
    expectSame((await deliver(id)).events, [...credit(ALICE, id, 1, 5), relayed(id, 5)]);
    await expectRevert(claim(id, 0), "NotADeposit", id);

    await world.register(BOB);
    expectSame((await deliver(id)).events, [...credit(BOB, id, 0, 7), relayed(id, 7)]);
  });

  it("takes no other kind of script with the same 32 bytes", async () => {
    const { script, program } = world.derive(ALICE);
    const lookalikes = ["0x0020", "0x5120", "0x5220", "0x6a"].map((head) => concat([head, program]));
    const outputs = [...lookalikes, concat([script, "0x00"])].filter((other) => other !== script);
    const id = await confirm({ outputs: outputs.map((other) => ({ script: other, value: 5n })) });
    await expectRevert(deliver(id), "NotADeposit", id);
  });

  it("takes a transaction only from the relay, or with a true proof", async () => {
    const id = await confirm({ outputs: [to(ALICE, 5)] }, CONFIRMATIONS - 1);
    const [rawTx, proof] = world.proofOf(id);
    expect((await outcomeOf(contract.send("processTransaction", rawTx, id))).errorName).to.equal("CallerNotRelay");
    await expectRevert(claim(id, 0), "TooFewConfirmations", CONFIRMATIONS - 1, CONFIRMATIONS);

    await world.mine(1);
    const forged = rawTx.replace("0500000000000000", "0600000000000000");
    expect((await outcomeOf(contract.send("claim", forged, proof, 0))).errorName).to.equal("MerkleRootMismatch");
  });

  it("leaves an amount that needs more confirmations to a claim, and credits the others", async () => {
    const [small, large] = [3 * MILLION - 1, 3 * MILLION];
    const id = await confirm({ outputs: [to(ALICE, large), to(ALICE, small)] });
    expectSame((await deliver(id)).events, [
      ["DepositDeferred", ALICE, id, 0, 3],
      ...credit(ALICE, id, 1, small),
      relayed(id, small),
    ]);
    await expectRevert(claim(id, 0), "TooFewConfirmations", 2, 3);

    await world.mine(1);
    await expectRevert(deliver(id), "ClaimNeeded", id);
    expectSame((await claim(id, 0)).events, credit(ALICE, id, 0, large));
    await expectRevert(deliver(id), "AlreadyProcessed", id);
  });

  const coinbase = (height, ...outputs) => ({
    inputs: [{ ...NULL_OUTPOINT, script: toHex(scripts.compile([scripts.number.encode(height)])) }],
    outputs,
  });

  it("credits a coinbase from its 100th confirmation", async () => {
    const height = DEPLOYMENT_HEIGHT + 1;
    const id = await confirm(coinbase(height, to(ALICE, 5), to(ALICE, 7), to(ALICE, 3 * MILLION)), 99);
    await expectRevert(deliver(id), "ImmatureCoinbase", height, height + 98);
    await expectRevert(claim(id, 0), "ImmatureCoinbase", height, height + 98);

    await world.mine(1);
    expectSame((await claim(id, 0)).events, credit(ALICE, id, 0, 5));
    // The height that it states is not taken for the depth of a large amount.
    const deferred = ["DepositDeferred", ALICE, id, 2, 3];
    expectSame((await deliver(id)).events, [...credit(ALICE, id, 1, 7), deferred, relayed(id, 7)]);
  });

  it("refuses a relay whose tip is over three hours old, until it is fed", async () => {
    const id = await confirm({ outputs: [to(ALICE, 5)] });
    const { time } = world.bitcoin.tip;
    const snapshot = await request("evm_snapshot");
    try {
      await request("evm_setNextBlockTimestamp", time + 3 * 3600);
      await contract.read("claim", ...world.proofOf(id), 0);

      await request("evm_setNextBlockTimestamp", time + 3 * 3600 + 1);
      await expectRevert(contract.read("claim", ...world.proofOf(id), 0), "StaleRelay", time);
      await expectRevert(world.relay.read("relayTx", ...world.proofOf(id), contract.address), "StaleRelay", time);
    } finally {
      await request("evm_revert", snapshot);
    }

    // A tip may be ahead of the clock.
    world.bitcoin.mine(1, { time: (await freezeClock()) + 3600 });
    await world.relay.send("submitHeaders", world.bitcoin.headers(world.bitcoin.tip.height));
    expectSame((await claim(id, 0)).events, credit(ALICE, id, 0, 5));
  });

  it("lets an account claim although the hook refuses another in the same transaction", async () => {
    await world.register(BOB);
    await contract.send("refuse", BOB);
    const id = await confirm({ outputs: [to(ALICE, 5), to(BOB, 7)] });
    await expectRevert(deliver(id), "Refused");
    expectSame((await claim(id, 0)).events, credit(ALICE, id, 0, 5));
    expect(await contract.read("isCredited", id, 1)).to.be.false;
  });

  it("credits each output once, although the hook comes back in", async () => {
    const id = await confirm({ outputs: [to(ALICE, 5), to(ALICE, 7)] });
    const reenter = (vout) =>
      contract.send("callOnce", contract.address, contract.encode("claim", [...world.proofOf(id), vout]));
    await reenter(0);
    await expectRevert(deliver(id), "AlreadyCredited", id, 0);

    await reenter(1);
    expectSame((await deliver(id)).events, [...credit(ALICE, id, 0, 5), ...credit(ALICE, id, 1, 7), relayed(id, 5)]);
  });
});
