import { expect } from "chai";
import { network } from "hardhat";
import {
  concat,
  encodeAbiParameters,
  encodeFunctionData,
  getAddress,
  keccak256,
  maxUint256,
  parseAbiParameters,
  parseEventLogs,
  toHex,
  zeroAddress,
} from "viem";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { deploy, expectRevert, expectSame, Revert } from "../../support/contracts/evm.ts";
import { buildTransaction, rawOf, repeatByte } from "../../support/transactions.ts";

const REGTEST = 4;
const HOUR = 3600;
const DAY = 24 * HOUR;
const SCRIPT = concat(["0x0014", repeatByte(0x5e, 20)]);
const [AMOUNT, PRICE, DEPOSIT] = [1000n, 50_000n, 7n];

describe("BitcoinSwap", () => {
  // A chain of its own, because these tests move its clock by days.
  let provider, viem, client, seller, buyer, stranger;
  let bitcoin, relay, token, swap, deadline;

  before(async () => {
    ({ provider, viem } = await network.create({ override: { allowBlocksWithSameTimestamp: true } }));
    client = await viem.getPublicClient();
    [seller, buyer, stranger] = (await provider.request({ method: "eth_accounts" })).map((each) => getAddress(each));
  });

  const now = async () => Number((await client.getBlock()).timestamp);
  const nextBlockAt = (time) => provider.request({ method: "evm_setNextBlockTimestamp", params: [time] });

  /** Mines a call and gives the swap's events, as `[name, ...values]`. */
  async function send(from, { address: to, abi }, functionName, args, value = 0n) {
    const data = encodeFunctionData({ abi, functionName, args });
    const params = [{ from, to, data, value: toHex(value), gas: toHex(5_000_000) }];
    const hash = await provider.request({ method: "eth_sendTransaction", params }).catch((error) => {
      throw new Revert([...swap.abi, ...relay.abi], error.data?.data ?? error.data);
    });
    const { logs } = await client.getTransactionReceipt({ hash });
    return parseEventLogs({ abi: swap.abi, logs }).map(({ eventName, args }) => [eventName, ...Object.values(args)]);
  }

  /** Mines Bitcoin blocks from `time` on, and gives them to the relay. */
  async function mine(count, time?) {
    const from = bitcoin.tip.height + 1;
    time ??= await now();
    for (let i = 0; i < count; i++) bitcoin.mine(1, { time: Math.max(time, bitcoin.tip.time + 1) });
    await send(stranger, relay, "submitHeaders", [bitcoin.headers(from)]);
  }

  async function travelTo(time) {
    await nextBlockAt(time - 60);
    await mine(1, time - 60);
    await nextBlockAt(time);
  }

  function offer(changes = {}, to = swap) {
    const terms = { token: token.address, amount: AMOUNT, script: SCRIPT, price: PRICE, deposit: DEPOSIT, deadline };
    return send(seller, to, "offer", Object.values({ ...terms, ...changes }));
  }

  async function reserve(id = 1n, from = buyer, at = swap) {
    const [[, , , memo, expiry]] = await send(from, at, "reserve", [id], DEPOSIT);
    return { memo, expiry: Number(expiry) };
  }

  async function pay(memo, satoshis = PRICE, script = SCRIPT) {
    const txid = bitcoin.pay(script, satoshis, { data: memo, witness: true });
    await mine(2);
    return txid;
  }

  function claim(txid, from = stranger) {
    const { rawTx, proof } = bitcoin.prove(txid);
    return send(from, relay, "relayTx", [rawTx, proof, swap.address]);
  }

  const withdraw = (from = seller) => send(from, swap, "withdraw", [1n]);
  const tokensOf = (account) => token.read.balanceOf([account]);
  const owedTo = (...accounts) => Promise.all(accounts.map((account) => swap.read.owed([account])));

  async function deploySwap() {
    const deployed = await viem.deployContract("BitcoinSwap", [relay.address, DAY]);
    await token.write.approve([deployed.address, maxUint256]);
    return deployed;
  }

  beforeEach(async () => {
    bitcoin = createRegtestChain();
    relay = await viem.deployContract("BtcRelayLite", [REGTEST, bitcoin.checkpoint(), 2n]);
    token = await viem.deployContract("SwapToken");
    await token.write.mint([seller, 10n * AMOUNT]);
    swap = await deploySwap();
    deadline = (await now()) + 3 * DAY;
    await mine(1);
    await offer();
  });

  describe("a sale", () => {
    it("gives the tokens and the deposit to the buyer, whoever relays the proof", async () => {
      const txid = await pay((await reserve()).memo);

      expectSame(await claim(txid, stranger), [["Sold", 1, buyer, `0x${txid}`]]);
      expectSame([await tokensOf(buyer), await tokensOf(stranger), await tokensOf(swap.address)], [AMOUNT, 0, 0]);
      expectSame(await owedTo(buyer, seller, stranger), [DEPOSIT, 0, 0]);
    });

    it("leaves nothing to reserve or withdraw", async () => {
      await claim(await pay((await reserve()).memo));
      await expectRevert(reserve(), "NoSuchOffer", 1);
      await travelTo(deadline + 1);
      await expectRevert(withdraw(), "NoSuchOffer", 1);
    });

    it("waits for the relay's confirmations", async () => {
      const txid = bitcoin.pay(SCRIPT, PRICE, { data: (await reserve()).memo });
      await mine(1);
      await expectRevert(claim(txid), "TooFewConfirmations", 1, 2);
    });

    it("takes more than the price", async () => {
      await claim(await pay((await reserve()).memo, PRICE + 1n));
      expect(await tokensOf(buyer)).to.equal(AMOUNT);
    });

    it("goes through after the reservation has lapsed, while nobody has replaced it", async () => {
      const txid = await pay((await reserve()).memo);
      await travelTo(deadline + 1);
      await claim(txid);
      expectSame([await tokensOf(buyer), ...(await owedTo(buyer))], [AMOUNT, DEPOSIT]);
    });

    it("goes through after its buyer has renewed a lapsed reservation, at the cost of one deposit", async () => {
      const { memo, expiry } = await reserve();
      const txid = await pay(memo);
      await travelTo(expiry + 1);
      expectSame(await reserve(), { memo, expiry: expiry + 1 + DAY });

      await claim(txid);
      expectSame([await tokensOf(buyer), ...(await owedTo(buyer, seller))], [AMOUNT, DEPOSIT, DEPOSIT]);
    });
  });

  describe("refuses", () => {
    const memoFor = async (id, account, tipHash) =>
      keccak256(
        encodeAbiParameters(parseAbiParameters("uint256, address, uint256, address, bytes32"), [
          BigInt(await client.getChainId()),
          swap.address,
          id,
          account,
          `0x${tipHash}`,
        ]),
      );

    it("an underpayment, and the price paid to another script", async () => {
      const { memo } = await reserve();
      await expectRevert(claim(await pay(memo, PRICE - 1n)), "Underpaid", PRICE - 1n, PRICE);
      await expectRevert(claim(await pay(memo, PRICE, "0x51")), "Underpaid", 0, PRICE);
    });

    it("an old payment to the seller", async () => {
      const txid = await pay(undefined);
      await reserve();
      await expectRevert(claim(txid), "NoMemo", `0x${txid}`);
    });

    it("an old payment that guessed its memo", async () => {
      const guess = await memoFor(1n, buyer, bitcoin.tip.hash);
      const txid = await pay(guess);
      expect((await reserve()).memo).to.equal(await memoFor(1n, buyer, bitcoin.tip.hash));
      await expectRevert(claim(txid), "UnknownMemo", guess);
    });

    it("a reservation on a stale relay, where that guess would be right", async () => {
      await nextBlockAt(bitcoin.tip.time + 3 * HOUR);
      await reserve();
      await offer();
      await nextBlockAt(bitcoin.tip.time + 3 * HOUR + 60);
      await expectRevert(reserve(2n), "StaleRelay", bitcoin.tip.time);
    });

    it("a memo with a byte more", async () => {
      const txid = await pay(concat([(await reserve()).memo, "0x00"]));
      await expectRevert(claim(txid), "NoMemo", `0x${txid}`);
    });

    it("another offer's payment, although script and price are the same", async () => {
      await offer();
      await reserve(1n, stranger);
      const txid = await pay((await reserve(2n)).memo);

      expectSame(await claim(txid), [["Sold", 2, buyer, `0x${txid}`]]);
      expectSame([await tokensOf(stranger), await tokensOf(swap.address)], [0, AMOUNT]);
    });

    it("the payment for the same offer in another deployment", async () => {
      const other = await deploySwap();
      await offer({}, other);
      await reserve();
      const { memo } = await reserve(1n, buyer, other);
      await expectRevert(claim(await pay(memo)), "UnknownMemo", memo);
    });

    it("one payment for two offers", async () => {
      await offer();
      const memos = [(await reserve(1n)).memo, (await reserve(2n)).memo];
      const outputs = [
        { script: SCRIPT, value: PRICE },
        ...memos.map((memo) => ({ script: concat(["0x6a20", memo]) })),
      ];
      const txid = bitcoin.send(rawOf(buildTransaction({ outputs })));
      await mine(2);

      await claim(txid);
      await expectRevert(claim(txid), "AlreadyProcessed", `0x${txid}`);
      expect(await tokensOf(buyer)).to.equal(AMOUNT);
    });

    it("a second use of a payment or of its memo", async () => {
      await offer();
      const { memo } = await reserve();
      const txid = await pay(memo);
      await claim(txid);

      await expectRevert(claim(txid), "AlreadyProcessed", `0x${txid}`);
      await expectRevert(claim(await pay(memo)), "UnknownMemo", memo);
    });

    it("the payment for a reservation that was replaced", async () => {
      const { memo, expiry } = await reserve();
      await travelTo(expiry + 1);
      await reserve(1n, stranger);
      await expectRevert(claim(await pay(memo)), "UnknownMemo", memo);
    });
  });

  describe("offer", () => {
    it("locks the tokens under the next number", async () => {
      expectSame(await offer({ amount: 5n }), [["Offered", 2, seller, getAddress(token.address), 5, PRICE]]);
      expect(await tokensOf(swap.address)).to.equal(AMOUNT + 5n);
    });

    it("refuses terms that nobody could meet, or that ask for nothing", async () => {
      await expectRevert(offer({ script: "0x" }), "EmptyScript");
      await expectRevert(offer({ price: 0n }), "ZeroPrice");
      await expectRevert(offer({ amount: 0n }), "ZeroAmount");
      await expectRevert(offer({ deadline: 1 }), "DeadlinePassed", 1);
    });

    it("counts what arrives of a token that takes a fee, so that no other offer pays for it", async () => {
      await token.write.setFee([10n]);
      await offer();
      await claim(await pay((await reserve(2n)).memo));
      expectSame([await tokensOf(buyer), await tokensOf(swap.address)], [810, AMOUNT]);
    });

    it("takes a deadline that is this very second", async () => {
      await nextBlockAt(deadline);
      expect(await offer()).to.have.lengthOf(1);
    });

    it("lets the token enter no function while its balance is being counted", async () => {
      const { rawTx, proof } = bitcoin.prove(await pay((await reserve()).memo));
      for (const [{ address, abi }, functionName, args] of [
        [swap, "offer", [token.address, 1n, SCRIPT, 1n, 0n, deadline]],
        [swap, "reserve", [1n]],
        [swap, "withdraw", [1n]],
        [swap, "collect", [buyer]],
        [relay, "relayTx", [rawTx, proof, swap.address]],
      ]) {
        await token.write.setHook([address, encodeFunctionData({ abi, functionName, args })]);
        await expectRevert(offer(), "ReentrancyGuardReentrantCall");
      }
    });
  });

  describe("reserve", () => {
    it("needs exactly the deposit, and an offer", async () => {
      for (const sent of [DEPOSIT - 1n, DEPOSIT + 1n]) {
        await expectRevert(send(buyer, swap, "reserve", [1n], sent), "WrongDeposit", sent, DEPOSIT);
      }
      await expectRevert(reserve(2n), "NoSuchOffer", 2);
    });

    it("holds to its last second, and then costs the deposit", async () => {
      const { expiry } = await reserve();
      expect(expiry).to.equal((await now()) + DAY);

      await travelTo(expiry);
      await expectRevert(reserve(1n, stranger), "ReservationRunning", expiry);
      await nextBlockAt(expiry + 1);
      await reserve(1n, stranger);
      expectSame(await owedTo(seller, buyer), [DEPOSIT, 0]);
    });

    it("ends with the deadline", async () => {
      await travelTo(deadline + 1);
      await expectRevert(reserve(), "DeadlinePassed", deadline);
    });
  });

  describe("withdraw", () => {
    it("gives the seller the tokens back after the deadline, once", async () => {
      await travelTo(deadline);
      await expectRevert(withdraw(), "DeadlineNotPassed", deadline);
      await nextBlockAt(deadline + 1);
      await expectRevert(withdraw(stranger), "NotSeller", stranger, seller);

      expectSame(await withdraw(), [["Withdrawn", 1]]);
      expectSame([await tokensOf(seller), ...(await owedTo(seller))], [10n * AMOUNT, 0]);
      await expectRevert(withdraw(), "NoSuchOffer", 1);
    });

    it("waits for a reservation that runs past the deadline, and then takes its deposit", async () => {
      await travelTo(deadline);
      const { memo, expiry } = await reserve();
      await nextBlockAt(expiry);
      await expectRevert(withdraw(), "ReservationRunning", expiry);

      await nextBlockAt(expiry + 1);
      await withdraw();
      expectSame(await owedTo(seller, buyer), [DEPOSIT, 0]);
      await expectRevert(claim(await pay(memo)), "UnknownMemo", memo);
    });
  });

  describe("collect", () => {
    beforeEach(async () => claim(await pay((await reserve()).memo)));

    it("sends what is owed, once", async () => {
      const recipient = getAddress(repeatByte(0x12, 20));
      expectSame(await send(buyer, swap, "collect", [recipient]), [["Collected", buyer, recipient, DEPOSIT]]);
      expect(await client.getBalance({ address: recipient })).to.equal(DEPOSIT);
      await expectRevert(send(buyer, swap, "collect", [recipient]), "NothingOwed", buyer);
    });

    it("does not burn it for want of a recipient", async () => {
      await expectRevert(send(buyer, swap, "collect", [zeroAddress]), "ZeroRecipient");
    });

    it("keeps the debt when the recipient refuses ether", async () => {
      await expectRevert(send(buyer, swap, "collect", [token.address]), "FailedCall");
      expectSame(await owedTo(buyer), [DEPOSIT]);
    });
  });

  it("cannot be deployed with reservations of no time", async () => {
    const { address } = await deploy("BtcRelayLite", REGTEST, bitcoin.checkpoint(0), 1);
    await expectRevert(deploy("BitcoinSwap", address, 0), "ZeroReservationTime");
  });
});
