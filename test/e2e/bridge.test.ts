// The example bridge between a real Bitcoin node and a real EVM node, with a relayer as a process of its own.
import { dirname, join } from "node:path";
import { address, networks, payments, script as scripts, Transaction } from "bitcoinjs-lib";
import { expect } from "chai";
import { concat, encodeDeployData, hexToBytes, parseEventLogs, toHex } from "viem";
import { deployContract } from "../../relayer/evm/actions/deploy-contract.ts";
import { bitcoinBridgeAbi as abi, bitcoinBridgeBytecode } from "../../relayer/evm/generated/BitcoinBridge.ts";
import { deployRelay, deriveDeposit, openSource, proveTx } from "../../relayer/index.ts";
import { spawnCli } from "../support/cli.ts";
import { multisig, signer, unsignedSpend } from "../support/custodian.ts";
import { PAYEE, useAnvil } from "../support/evm.ts";
import { startRegtestNode } from "../support/regtest-node.ts";
import { useScratch } from "../support/scratch.ts";
import { until } from "../support/service/wait.ts";

const CONFIRMATIONS = 2;
const FEE = 5_000n;
const CUSTODIAN = multisig(2, 3);

describe("a bridge, end to end", () => {
  const anvil = useAnvil();
  const save = useScratch();
  let node, source, relay, bridge, relayer;

  before(async () => {
    node = await startRegtestNode({ blocks: 105 });
    source = await openSource(node.url);
    relay = await deployRelay(anvil.client, { source, kind: "lite", height: 105, confirmations: CONFIRMATIONS });
    const data = encodeDeployData({ abi, bytecode: bitcoinBridgeBytecode, args: [relay.address, CUSTODIAN, FEE] });
    bridge = (await deployContract(anvil.client, { data })).address;
  });
  after(async () => {
    await relayer?.stop("SIGKILL");
    await source?.close();
    await node?.close();
  });

  const read = (functionName, ...args) => anvil.client.readContract({ address: bridge, abi, functionName, args });
  async function write(client, functionName, ...args) {
    const hash = await client.writeContract({ address: bridge, abi, functionName, args });
    return client.waitForTransactionReceipt({ hash });
  }
  const depositOf = (account, custodian = CUSTODIAN) =>
    deriveDeposit({ network: "regtest", chainId: anvil.client.chain.id, contract: bridge, account, custodian });

  /** A spend of a P2WSH deposit, signed by the keys with these numbers. */
  function spend(coin, { witnessScript }, keys, outputs) {
    const psbt = unsignedSpend(coin, { witnessScript: hexToBytes(witnessScript) }, outputs);
    const transaction = Transaction.fromBuffer(psbt.data.getTransaction());
    const hash = transaction.hashForWitnessV0(0, hexToBytes(witnessScript), coin.value, Transaction.SIGHASH_ALL);
    const signatures = keys.map((n) => scripts.signature.encode(signer(n).sign(hash), Transaction.SIGHASH_ALL));
    // CHECKMULTISIG takes one item more than it uses.
    const unused = keys.length > 1 ? [new Uint8Array()] : [];
    transaction.setWitness(0, [...unused, ...signatures, hexToBytes(witnessScript)]);
    return transaction;
  }

  async function fund(script, value) {
    return { txid: await node.pay(hexToBytes(script), value), vout: 0, value, script };
  }

  it("has deposits that the node lets the custodian spend, and nobody else", async () => {
    for (const [custodian, rightKeys, wrongKeys] of [
      [multisig(1, 1), [0], [1]],
      [multisig(2, 2), [0, 1], [0, 2]],
    ]) {
      const deposit = depositOf(anvil.client.account.address, custodian);
      const coin = await fund(deposit.script, 100_000n);
      await node.mine(1);

      // It comes first and pays more, so it would keep the custodian's spend out if it were valid.
      const theft = spend(coin, deposit, wrongKeys, [{ script: deposit.script, value: 50_000n }]);
      await node.rpc("sendrawtransaction", theft.toHex()).catch(() => undefined);
      const txid = await node.broadcast(spend(coin, deposit, rightKeys, [{ script: deposit.script, value: 90_000n }]));
      const { hash } = await node.mine(1);
      expect((await node.rpc("getblock", hash)).tx.slice(1)).to.deep.equal([txid]);
    }
  });

  it("credits two customers of one transaction once each, one registered late, and closes a withdrawal", async () => {
    const [alice, bob] = [2, 3].map((n) => anvil.clientFor(anvil.privateKeys[n]));
    const [forAlice, forBob] = [alice, bob].map(({ account }) => depositOf(account.address));
    const balanceOf = ({ account }) => read("balanceOf", account.address);
    const state = join(dirname(save("empty", "")), "state.db");
    relayer = spawnCli(["run", "--watch-contract", bridge, "--poll", 0.2, "--state", state], {
      BTC_RELAY_RPC: anvil.url,
      BTC_RELAY_SOURCE: node.url,
      BTC_RELAY_ADDRESS: relay.address,
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[1],
    });
    const whileRunning = (what, check) =>
      Promise.race([
        until(what, check),
        relayer.exited.then(({ stderr }) => expect.fail(`the relayer ended: ${stderr}`)),
      ]);

    await write(alice, "register", alice.account.address, forAlice.program);
    expect(await read("depositAddress", alice.account.address)).to.equal(forAlice.address);

    const exchange = signer(9);
    const coin = await fund(toHex(payments.p2wpkh({ pubkey: exchange.publicKey }).output), 1_000_000n);
    const outputs = [
      { script: forAlice.script, value: 600_000n },
      { script: forBob.script, value: 390_000n },
    ];
    const paid = await node.broadcast(
      unsignedSpend(coin, {}, outputs).signInput(0, exchange).finalizeAllInputs().extractTransaction(),
    );
    await node.mine(CONFIRMATIONS);
    await whileRunning("Alice is credited", async () => (await balanceOf(alice)) > 0n);
    expect(await read("totalSupply")).to.equal(600_000n);

    await write(bob, "register", bob.account.address, forBob.program);
    await whileRunning("Bob is credited", async () => (await balanceOf(bob)) > 0n);

    const { logs } = await write(alice, "withdraw", 250_000n, PAYEE);
    const { id, script, satoshis, memo } = parseEventLogs({ abi, eventName: "WithdrawalOpened", logs })[0].args;
    expect(address.fromOutputScript(hexToBytes(script), networks.regtest)).to.equal(PAYEE);
    const payout = await node.broadcast(
      spend(
        { txid: paid, vout: 0, ...outputs[0] },
        forAlice,
        [0, 2],
        [
          { script, value: satoshis },
          { script: concat(["0x6a20", memo]), value: 0n },
          { script: forAlice.script, value: 350_000n },
        ],
      ),
    );
    // The relayer comes to this deposit after the payout, whose change it offers to the bridge too.
    await node.mine(1);
    await fund(forBob.script, 10_000n);
    await node.mine(CONFIRMATIONS);
    await whileRunning("Bob's second deposit is credited", async () => (await balanceOf(bob)) === 400_000n);

    const { rawTx, proof } = await proveTx(anvil.client, { relay, source, txid: payout });
    await write(bob, "closeWithdrawal", rawTx, proof);
    expect((await read("withdrawals", id)).slice(0, 3)).to.deep.equal([script, satoshis, false]);

    expect((await relayer.stop()).code).to.equal(0);
    const credits = await anvil.client.getContractEvents({
      address: bridge,
      abi,
      eventName: "Deposited",
      fromBlock: 0n,
    });
    expect(credits.map(({ args }) => args.satoshis)).to.deep.equal([600_000n, 390_000n, 10_000n]);
    expect([await balanceOf(alice), await read("totalSupply")]).to.deep.equal([350_000n, 750_000n]);
  });
});
