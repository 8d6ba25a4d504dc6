import { expect } from "chai";
import { concat, getAddress, hexToBytes, slice, toHex } from "viem";
import { accountNumber, setUpDeposits } from "../../support/contracts/deposits.ts";
import { deploy, expectRevert, expectSame, outcomeOf, request, Revert } from "../../support/contracts/evm.ts";
import { randomOf } from "../../support/contracts/miner.ts";
import { multisig, taprootCustodian } from "../../support/custodian.ts";

const FEE = 1_000n;
const BITCOIN = 100_000_000n;
const HOME = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";
const HOME_SCRIPT = "0x0014751e76e8199196d454941c45d1b3a323f1433bd6";

const memoOutput = (memo) => ({ script: concat(["0x6a", toHex(hexToBytes(memo).length, { size: 1 }), memo]) });
const home = (value) => ({ script: HOME_SCRIPT, value });
const spending = (id, vout) => ({ hash: hexToBytes(id).reverse(), vout });

describe("BitcoinBridge", () => {
  let world, bridge, me;

  async function setUp(kind, custodian) {
    me = getAddress((await request("eth_accounts"))[0]);
    world = await setUpDeposits(kind, "BitcoinBridge", custodian, FEE);
    bridge = world.contract;
  }

  async function deposit(satoshis) {
    const id = await world.confirm({ outputs: [world.to(me, satoshis)] });
    await world.deliver(id);
    return id;
  }

  async function withdraw(amount, to = HOME) {
    const { events } = await bridge.send("withdraw", amount, to);
    const [, id, , script, value, memo] = events.find(([name]) => name === "WithdrawalOpened");
    return { id, payment: { script, value }, memo };
  }

  const close = (id) => bridge.send("closeWithdrawal", ...world.proofOf(id));
  const stateOf = async (id) => (await bridge.read("withdrawals", id)).slice(0, 3);
  const balance = () => bridge.read("balanceOf", me);

  describe("step by step", () => {
    let deposited;
    beforeEach(async () => {
      await setUp("BtcRelayLite", multisig(1, 1));
      await world.register(me);
      deposited = await deposit(50_000n);
    });

    it("mints for a deposit, burns for a withdrawal, and closes that with its payout, once", async () => {
      expectSame([await balance(), await bridge.read("decimals")], [50_000, 8]);
      const { id, payment, memo } = await withdraw(20_000n);
      expectSame([id, payment, await balance()], [1, home(19_000n), 30_000]);
      expectSame([await stateOf(id), await bridge.read("payoutMemo", id)], [[HOME_SCRIPT, 19_000, true], memo]);

      const payout = await world.confirm({ outputs: [payment, memoOutput(memo)] }, 1);
      await expectRevert(close(payout), "TooFewConfirmations", 1, 2);
      await world.mine(1);
      expectSame((await close(payout)).events, [["WithdrawalClosed", id, payout]]);
      await expectRevert(close(payout), "WithdrawalNotOpen", id);
    });

    it("burns nothing for an address that is mistyped, foreign or unsafe, or an amount that cannot be paid", async () => {
      const send = (amount, to) => bridge.send("withdraw", amount, to);
      await expectRevert(send(5_000, HOME.replace("w508", "w509")), "InvalidBech32Checksum");
      await expectRevert(send(5_000, "1A1zP1eP5QGefi2DMPTfTL5SLmv7DivfNa"), "WrongNetwork", 4);
      await expectRevert(send(5_000, "bcrt1pfeesnyr2tx"), "UnsafeAddress", "bcrt1pfeesnyr2tx");
      await expectRevert(send(FEE + 293n, HOME), "AmountTooSmall", FEE + 293n, FEE + 294n);
      await expectRevert(send(50_001, HOME), "ERC20InsufficientBalance", me, 50_000, 50_001);
      expectSame((await withdraw(FEE + 294n)).payment, home(294n));
    });

    it("closes one of two equal withdrawals with a payout that pays and names both", async () => {
      const [first, second] = [await withdraw(5_000n), await withdraw(5_000n)];
      const outputs = [first.payment, second.payment, memoOutput(second.memo), memoOutput(first.memo)];
      const payout = await world.confirm({ outputs });
      await close(payout);
      await expectRevert(close(payout), "WithdrawalNotOpen", second.id);
      expectSame(await stateOf(first.id), [HOME_SCRIPT, 4_000, true]);
    });

    it("closes nothing with a payment that is short, goes elsewhere, or lacks this bridge's memo", async () => {
      const { payment, memo } = await withdraw(5_000n);
      const refusals = [
        [[home(3_999n), memoOutput(memo)], "Underpaid", 3_999, 4_000],
        [[{ script: "0x51", value: 4_000n }, payment, memoOutput(memo)], "WrongPayee", "0x51"],
        [[payment], "NotAPayout"],
        [[payment, memoOutput(concat([memo, "0x00"]))], "NotAPayout"],
        [[payment, memoOutput(concat([slice(memo, 0, 31), "0x02"]))], "NotAPayout"],
      ];
      for (const [outputs, error, ...values] of refusals) {
        await expectRevert(close(await world.confirm({ outputs })), error, ...values);
      }
    });

    it("closes nothing with the payout of another bridge's equal withdrawal", async () => {
      const twin = await deploy("BitcoinBridge", world.relay.address, multisig(1, 1), FEE);
      const { script, program } = world.derive(me, { contract: twin.address });
      await twin.send("register", me, program);
      await twin.send("claim", ...world.proofOf(await world.confirm({ outputs: [{ script, value: 5_000n }] })), 0);
      await twin.send("withdraw", 5_000n, HOME);

      const { id, payment } = await withdraw(5_000n);
      const outputs = [payment, memoOutput(await twin.read("payoutMemo", id))];
      await expectRevert(close(await world.confirm({ outputs })), "NotAPayout");
    });

    it("closes nothing with a payment that was mined before the withdrawal was opened", async () => {
      // A dry run tells the memo that the next withdrawal would get.
      const snapshot = await request("evm_snapshot");
      const foreseen = await withdraw(5_000n);
      await request("evm_revert", snapshot);
      const old = await world.confirm({ outputs: [foreseen.payment, memoOutput(foreseen.memo)] });

      expectSame((await withdraw(5_000n)).id, foreseen.id);
      await expectRevert(close(old), "NotAPayout");
    });

    it("closes nothing on a stale relay", async () => {
      const { payment, memo } = await withdraw(5_000n);
      const payout = await world.confirm({ outputs: [payment, memoOutput(memo)] });
      const { time } = world.bitcoin.tip;
      const snapshot = await request("evm_snapshot");
      await request("evm_setNextBlockTimestamp", time + 86_400);
      const outcome = await outcomeOf(bridge.read("closeWithdrawal", ...world.proofOf(payout)));
      await request("evm_revert", snapshot);
      expectSame(outcome, ["StaleRelay", time]);
    });

    it("mints nothing for the custodian's change or sweep, even at a deposit address", async () => {
      const { payment, memo } = await withdraw(5_000n);
      const payout = await world.confirm({ outputs: [payment, world.to(me, 45_000), memoOutput(memo)] });
      const sweep = await world.confirm({ inputs: [{}, spending(deposited, 0)], outputs: [world.to(me, 49_000)] });

      for (const [id, vout] of [
        [payout, 1],
        [sweep, 0],
      ]) {
        await expectRevert(world.deliver(id), "NotADeposit", id);
        await expectRevert(world.claim(id, vout), "NotADeposit", id);
      }
    });

    it("mints nothing for change that a wallet has put first, before or after the withdrawal is closed", async () => {
      const { payment, memo } = await withdraw(5_000n);
      const shuffled = await world.confirm({ outputs: [world.to(me, 3_000), payment, memoOutput(memo)] });
      await expectRevert(world.deliver(shuffled), "NotADeposit", shuffled);
      await close(await world.confirm({ outputs: [payment, memoOutput(memo)] }));
      await expectRevert(world.claim(shuffled, 0), "NotADeposit", shuffled);
    });

    it("mints no more than a withdrawal to a deposit address owes, also once that is closed", async () => {
      const { payment, memo } = await withdraw(5_000n, world.derive(me).address);
      const shuffled = await world.confirm({ outputs: [world.to(me, 4_001), payment, memoOutput(memo)] });
      await expectRevert(world.deliver(shuffled), "NotADeposit", shuffled);

      const payout = await world.confirm({ outputs: [payment, world.to(me, 1_000), memoOutput(memo)] });
      await close(payout);
      await world.deliver(payout);
      expect(await balance()).to.equal(50_000n - FEE);
    });

    it("mints for a deposit beside a memo that no withdrawal has", async () => {
      const { memo } = await withdraw(5_000n);
      for (const madeUp of [concat([slice(memo, 0, 31), "0x02"]), toHex(2, { size: 32 }), toHex(1, { size: 32 })]) {
        await world.deliver(await world.confirm({ outputs: [memoOutput(madeUp), world.to(me, 1_000)] }));
      }
      expect(await balance()).to.equal(48_000n);
    });

    it("passes over a deposit beside a real memo, until the custodian sends it on by itself", async () => {
      const { memo } = await withdraw(5_000n);
      const shared = await world.confirm({ outputs: [memoOutput(memo), world.to(me, 1_000)] });
      await expectRevert(world.deliver(shared), "NotADeposit", shared);
      await world.deliver(await world.confirm({ inputs: [spending(shared, 1)], outputs: [world.to(me, 900)] }));
      expect(await balance()).to.equal(45_900n);
    });

    it("cannot tell a sweep to a deposit address while what it spends is not credited", async () => {
      const early = await world.confirm({ outputs: [world.to(me, 1_000)] });
      await world.deliver(await world.confirm({ inputs: [spending(early, 0)], outputs: [world.to(me, 900)] }));
      await world.deliver(early);
      expect(await balance()).to.equal(51_900n);
    });

    it("mints again for a withdrawal to a deposit address", async () => {
      const { payment, memo } = await withdraw(5_000n, world.derive(me).address);
      const inputs = [spending(deposited, 0)];
      await world.deliver(await world.confirm({ inputs, outputs: [payment, memoOutput(memo)] }));
      expect(await balance()).to.equal(50_000n - FEE);
    });

    it("asks 24 confirmations of a deposit or a payout of a whole bitcoin", async () => {
      await deposit(BITCOIN - 1n);
      const id = await world.confirm({ outputs: [world.to(me, BITCOIN)] }, 23);
      await expectRevert(world.claim(id, 0), "TooFewConfirmations", 23, 24);

      const { payment, memo } = await withdraw(BITCOIN + FEE);
      const payout = await world.confirm({ outputs: [payment, memoOutput(memo)] });
      await expectRevert(close(payout), "TooFewConfirmations", 2, 24);
      await world.claim(id, 0);
      expect(await balance()).to.equal(50_000n + BITCOIN - 1n - FEE);
    });
  });

  for (const [kind, custodian] of [
    ["BtcRelay", taprootCustodian()],
    ["BtcRelayLite", multisig(2, 3)],
  ]) {
    it(`keeps the supply at deposits less withdrawals, whatever is done in whatever order, on ${kind}`, async () => {
      await setUp(kind, custodian);
      const { below, pick } = randomOf(`bridge on ${kind}`);
      const accounts = [me, me, accountNumber(1), accountNumber(2)];
      const registered = new Set();
      /** Each with the outputs that may mint, by index, and the withdrawal that it pays. */
      const transactions = [];
      const withdrawals = [];
      const done = new Set();
      let [minted, burnt] = [0n, 0n];

      const mintable = (output) => output && !output.credited && registered.has(output.account);
      async function expectCredits(action, outputs) {
        const due = outputs.filter(mintable);
        expect((await outcomeOf(action)) instanceof Revert, "a refusal").to.equal(due.length === 0);
        for (const output of due) [output.credited, minted] = [true, minted + output.value];
        return due.length > 0;
      }
      const randomDeposit = (account = pick(accounts)) => ({ account, ...world.to(account, 1 + below(100_000)) });

      async function pay() {
        const deposits = Array.from({ length: 1 + below(3) }, () => randomDeposit());
        transactions.push({ id: await world.confirm({ outputs: deposits }), deposits });
        return true;
      }
      const steps = {
        pay,
        async register(account = pick(accounts)) {
          await world.register(account);
          return Boolean(registered.add(account));
        },
        deliver: ({ id, deposits } = pick(transactions)) => expectCredits(world.deliver(id), deposits),
        claim: ({ id, deposits } = pick(transactions), vout = below(3)) =>
          expectCredits(world.claim(id, vout), [deposits[vout]]),
        async withdraw(amount = BigInt(2_000 + below(30_000)), account = pick([undefined, ...accounts])) {
          if (amount > (await balance())) return false;
          withdrawals.push({ account, ...(await withdraw(amount, account && world.derive(account).address)) });
          burnt += amount;
          return true;
        },
        async payOut(withdrawal = withdrawals.length > 0 ? pick(withdrawals) : undefined) {
          if (!withdrawal) return false;
          const { account, payment, memo } = withdrawal;
          const id = await world.confirm({ outputs: [payment, randomDeposit(), memoOutput(memo)] });
          return Boolean(transactions.push({ id, deposits: [{ account, ...payment }], withdrawal }));
        },
        async close({ id, withdrawal } = pick(transactions.slice(-3))) {
          const closes = withdrawal !== undefined && !withdrawal.closed;
          expect((await outcomeOf(close(id))) instanceof Revert, "a refusal").to.equal(!closes);
          if (closes) withdrawal.closed = true;
          return closes;
        },
      };

      await pay();
      for (let step = 0; step < 150; step++) {
        const name = pick(Object.keys(steps));
        if (await steps[name]()) done.add(name);
        expect(await bridge.read("totalSupply"), `after step ${step}, ${name}`).to.equal(minted - burnt);
      }
      expect([...done]).to.have.members(Object.keys(steps));
      for (const { id, closed, payment } of withdrawals) {
        expectSame(await stateOf(id), [payment.script, payment.value, !closed]);
      }
    });
  }
});
