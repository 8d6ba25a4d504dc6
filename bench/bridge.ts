// The gas of addresses, taproot, deposits and adapters. The libraries are measured through their test harnesses.
import { payments } from "bitcoinjs-lib";
import { type Abi, encodeDeployData, type Hex, stringToHex, toHex } from "viem";
import { toErc8002Json } from "../relayer/bitcoin/formats/erc8002.ts";
import { deployContract } from "../relayer/evm/actions/deploy-contract.ts";
import { bitcoinBridgeAbi, bitcoinBridgeBytecode } from "../relayer/evm/generated/BitcoinBridge.ts";
import { addressToScript, type Custodian, deployRelay, deriveDeposit, relayTx, syncRelay } from "../relayer/index.ts";
import { type AnvilClient, createRegtestChain, startAnvil } from "../relayer/testing/index.ts";
import { multisig, signer, taprootCustodian } from "../test/support/custodian.ts";
import { deployBuilt, type Deployed, deployHarness, deployProbe } from "./harness.ts";

type Rows = Record<string, number>;

type Meter = (callee: Deployed, functionName: string, ...args: unknown[]) => Promise<number>;

/** Enough for branches of 12 levels, as in a full mainnet block. */
const FILLERS = 2048;
const PAYEE = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";
const ADDRESSES = {
  P2PKH: "1A1zP1eP5QGefi2DMPTfTL5SLmv7DivfNa",
  P2WPKH: "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4",
  P2TR: "bc1p0xlxvlhemja6c4dqv22uapctqupfhlxm9h8z3k2e72q4k9hcz7vqzk5jj0",
};

/** Gives what a call costs a contract, less the 2,600 for reaching the callee. */
async function createMeter(client: AnvilClient): Promise<Meter> {
  const probe = await deployProbe(client);
  return async (callee, functionName, ...args) => (await probe.measure(callee, functionName, args)) - 2_600;
}

async function measureLibraries(client: AnvilClient): Promise<Rows> {
  const gasOf = await createMeter(client);
  const addresses = await deployHarness(client, "BitcoinAddressHarness");
  const taproot = await deployHarness(client, "TaprootHarness");
  const inCalldata = await deployHarness(client, "BitcoinTxHarness");
  const inMemory = await deployHarness(client, "BitcoinTxMemoryHarness");

  const rows: Rows = {};
  for (const [kind, text] of Object.entries(ADDRESSES)) {
    rows[`toScript, ${kind}`] = await gasOf(addresses, "toScript", stringToHex(text), 0);
    rows[`fromScript, ${kind}`] = await gasOf(addresses, "fromScript", toHex(addressToScript(text, "mainnet")), 0);
  }
  const script = toHex(addressToScript(PAYEE, "regtest"));
  rows.dustLimit = await gasOf(addresses, "dustLimit", script);

  const costs = [];
  for (let n = 0; n < 8; n++) {
    const keys = { internalPubkey: signer(n).xOnly, hash: signer(n + 1).secret };
    const outputKey = payments.p2tr(keys).pubkey!;
    costs.push(await gasOf(taproot, "isOutputKey", ...[outputKey, ...Object.values(keys)].map((key) => toHex(key))));
  }
  rows["isOutputKey, even y"] = Math.min(...costs);
  rows["isOutputKey, odd y"] = Math.max(...costs);

  const bitcoin = createRegtestChain();
  const txid = bitcoin.pay(PAYEE, 50_000, { data: "0x01" });
  bitcoin.mine(1);
  rows["parse and paidTo, calldata"] = await gasOf(inCalldata, "paidTo", bitcoin.transaction(txid), script);
  rows["parse and paidTo, memory"] = await gasOf(inMemory, "paidTo", bitcoin.transaction(txid), script);
  return rows;
}

/** Each figure is for a second customer or withdrawal, since the first also fills the bridge's counters. */
async function measureBridge(client: AnvilClient, custodian: Custodian): Promise<Rows> {
  const bitcoin = createRegtestChain();
  const relay = await deployRelay(client, { source: bitcoin, height: 0 });
  const abi: Abi = bitcoinBridgeAbi;
  const data = encodeDeployData({ abi, bytecode: bitcoinBridgeBytecode, args: [relay.address, custodian, 0n] });
  const { address, gasUsed } = await deployContract(client, { data });
  async function send(functionName: string, ...args: unknown[]): Promise<number> {
    const hash = await client.writeContract({ address, abi, functionName, args });
    return Number((await client.waitForTransactionReceipt({ hash })).gasUsed);
  }
  async function confirm(): Promise<void> {
    for (let i = 0; i < FILLERS; i++) bitcoin.pay("0x51", 1);
    bitcoin.mine(6);
    await syncRelay(client, { relay, source: bitcoin });
  }

  const rows: Rows = { deploy: Number(gasUsed) };
  const txids = [];
  for (const account of [client.account.address, relay.address, address]) {
    const deposit = deriveDeposit({
      network: "regtest",
      chainId: client.chain.id,
      contract: address,
      account,
      custodian,
    });
    rows.register = await send("register", account, deposit.program);
    txids.push(bitcoin.pay(deposit.address, 50_000, { witness: true }));
  }
  await confirm();

  const [first, second, third] = txids.map((txid) => bitcoin.prove(txid));
  await relayTx(client, { relay, ...first!, target: address });
  rows.relayTx = Number((await relayTx(client, { relay, ...second!, target: address })).gasUsed);
  rows.claim = await send("claim", third!.rawTx, third!.proof, 0);

  await send("withdraw", 10_000n, PAYEE);
  rows.withdraw = await send("withdraw", 10_000n, PAYEE);
  const memo = (await client.readContract({ address, abi, functionName: "payoutMemo", args: [2n] })) as Hex;
  const payout = bitcoin.pay(PAYEE, 10_000, { data: memo, witness: true });
  await confirm();
  const { rawTx, proof } = bitcoin.prove(payout);
  rows.closeWithdrawal = await send("closeWithdrawal", rawTx, proof);
  return rows;
}

async function measureAdapters(client: AnvilClient): Promise<Rows> {
  const gasOf = await createMeter(client);
  const source = createRegtestChain();
  const relay = await deployRelay(client, { source, height: 0 });
  const txid = source.pay(PAYEE, 50_000);
  for (let i = 0; i < FILLERS; i++) source.pay("0x51", 1);
  source.mine(6);
  await syncRelay(client, { relay, source });

  const deployAdapter = (name: string): Promise<Deployed> =>
    deployBuilt(client, `contracts/adapters/${name}.sol`, name, [relay.address]);
  const prism = await deployAdapter("PrismAdapter");
  const gateway = await deployAdapter("ERC8002Adapter");
  const { merkleProof, blockHash, txId, txIndex } = toErc8002Json(await source.getInclusion(txid));
  return {
    "Prism, getBlockHash": await gasOf(prism, "getBlockHash", 1),
    "ERC-8002, checkTxInclusion": await gasOf(gateway, "checkTxInclusion", merkleProof, blockHash, txId, txIndex, 5),
  };
}

function print(title: string, rows: Rows): void {
  console.log(title);
  for (const [name, gas] of Object.entries(rows)) {
    console.log(`  ${name.padEnd(28)}${gas.toLocaleString("en-US").padStart(10)}`);
  }
}

export async function run(): Promise<void> {
  const anvil = await startAnvil();
  try {
    print("Gas inside a contract:", await measureLibraries(anvil.client));
    print("Gas inside a contract, 12 levels deep, on BtcRelay:", await measureAdapters(anvil.client));
    const custodians = { "one key": multisig(1, 1), "2 of 3 keys": multisig(2, 3), taproot: taprootCustodian() };
    for (const [name, custodian] of Object.entries(custodians)) {
      const title = `Gas of a whole EVM transaction to BitcoinBridge, 12 levels deep, on BtcRelay, with ${name}:`;
      print(title, await measureBridge(anvil.client, custodian));
    }
  } finally {
    await anvil.stop();
  }
}

if (import.meta.main) await run();
