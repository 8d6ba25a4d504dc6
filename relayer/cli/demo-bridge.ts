// `demo --bridge`: a deposit and a withdrawal through the example bridge, on an in-memory Bitcoin chain.
import { Transaction } from "bitcoinjs-lib";
import type { Address, ContractFunctionArgs, ContractFunctionName, Hex, TransactionReceipt } from "viem";
import { encodeDeployData, encodeFunctionData, parseEventLogs } from "viem/utils";
import { fromHex } from "../bitcoin/bytes.ts";
import { type Custodian, type Deposit, deriveDeposit } from "../bitcoin/deposit.ts";
import { toWireHash } from "../bitcoin/hash.ts";
import type { Hash } from "../bitcoin/types.ts";
import { BtcRelayError } from "../common/errors.ts";
import { grouped } from "../common/format.ts";
import { deployContract } from "../evm/actions/deploy-contract.ts";
import { deployRelay } from "../evm/actions/deploy-relay.ts";
import { relayTx } from "../evm/actions/relay-tx.ts";
import { isContractError } from "../evm/errors.ts";
import { bitcoinBridgeAbi as abi, bitcoinBridgeBytecode as bytecode } from "../evm/generated/BitcoinBridge.ts";
import type { RelayInfo } from "../evm/relay/get-relay-info.ts";
import { assertSucceeded } from "../evm/sender/send.ts";
import { syncRelay } from "../evm/sync/sync-relay.ts";
import type { AnvilClient } from "../testing/anvil.ts";
import { createRegtestChain, type RegtestChain } from "../testing/regtest-chain.ts";

/** Its secret key is 1. */
const CUSTODIAN: Custodian = {
  taproot: true,
  threshold: 1,
  keys: ["0x79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798"],
};
const WITHDRAW_TO = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";
const DEPOSIT = 500_000n;
const WITHDRAWAL = 200_000n;
const FEE = 1_000n;

/** Prints one step, with its gas if it took any. */
export type Report = (step: string, text: string, gas?: bigint) => void;

interface Stage {
  client: AnvilClient;
  report: Report;
  bitcoin: RegtestChain;
  relay: RelayInfo;
  bridge: Address;
}

export async function runBridgeDemo(client: AnvilClient, report: Report): Promise<void> {
  const bitcoin = createRegtestChain();
  bitcoin.mine(1);
  report("start", "an embedded EVM chain, and an in-memory Bitcoin chain that checks no signatures");

  const relay = await deployRelay(client, { source: bitcoin, kind: "lite", height: 1 });
  report("deploy", `BtcRelayLite at ${relay.address}`, relay.gasUsed);
  const data = encodeDeployData({ abi, bytecode, args: [relay.address, CUSTODIAN, FEE] });
  const { address: bridge, gasUsed } = await deployContract(client, { data });
  report("deploy", `BitcoinBridge at ${bridge}`, gasUsed);
  const stage = { client, report, bitcoin, relay, bridge };

  const deposit = await register(stage);
  const paid = await payIn(stage, deposit);
  await expectNoMint(stage, paid, "AlreadyProcessed", "replay", "the same proof again");
  const payout = await withdraw(stage, deposit, paid);
  await expectNoMint(stage, payout, "NotADeposit", "change", "the custodian's change, at the deposit address,");

  const supply = await client.readContract({ address: bridge, abi, functionName: "totalSupply" });
  report("supply", `${grouped(supply)} units: ${grouped(DEPOSIT)} deposited, less ${grouped(WITHDRAWAL)} withdrawn`);
}

async function register(stage: Stage): Promise<Deposit> {
  const { client, report, bridge: contract } = stage;
  const account = client.account.address;
  const deposit = deriveDeposit({
    network: "regtest",
    chainId: client.chain.id,
    contract,
    account,
    custodian: CUSTODIAN,
  });
  const { gasUsed } = await call(stage, "register", [account, deposit.program]);
  report("address", deposit.address, gasUsed);
  return deposit;
}

async function payIn(stage: Stage, { address }: Deposit): Promise<Hash> {
  const { client, report, bitcoin, relay, bridge } = stage;
  const txid = bitcoin.pay(address, DEPOSIT, { witness: true });
  await confirm(stage, `the customer pays it ${grouped(DEPOSIT)} satoshis`);

  const { result, gasUsed } = await relayTx(client, { relay, ...bitcoin.prove(txid), target: bridge });
  report("mint", `the bridge has the proof, and mints ${grouped(result)} units of bBTC`, gasUsed);
  return txid;
}

/** Burns, pays out of the deposit, and closes the withdrawal. Returns the payout. */
async function withdraw(stage: Stage, deposit: Deposit, paid: Hash): Promise<Hash> {
  const { report, bitcoin } = stage;
  const { logs, gasUsed } = await call(stage, "withdraw", [WITHDRAWAL, WITHDRAW_TO]);
  const { id, script, satoshis, memo } = parseEventLogs({ abi, eventName: "WithdrawalOpened", logs })[0]!.args;
  report("burn", `${grouped(WITHDRAWAL)} units, for ${WITHDRAW_TO}`, gasUsed);

  const payout = new Transaction();
  payout.addInput(toWireHash(paid), 0);
  payout.addOutput(fromHex(script), satoshis);
  payout.addOutput(fromHex(`6a20${memo.slice(2)}`), 0n);
  payout.addOutput(fromHex(deposit.script), DEPOSIT - WITHDRAWAL);
  const txid = bitcoin.send(payout.toBuffer());
  await confirm(stage, `the custodian pays ${grouped(satoshis)} satoshis`);

  const { rawTx, proof } = bitcoin.prove(txid);
  const closed = await call(stage, "closeWithdrawal", [rawTx, proof]);
  report("close", `the proof of that payout closes withdrawal ${id}`, closed.gasUsed);
  return txid;
}

async function confirm({ client, report, bitcoin, relay }: Stage, payment: string): Promise<void> {
  bitcoin.mine(relay.requiredConfirmations);
  const { submitted, gasUsed } = await syncRelay(client, { relay, source: bitcoin });
  report("pay", `${payment}, and the relay takes ${submitted} headers`, gasUsed);
}

async function expectNoMint(stage: Stage, txid: Hash, errorName: string, step: string, what: string): Promise<void> {
  const { client, report, bitcoin, relay, bridge } = stage;
  try {
    await relayTx(client, { relay, ...bitcoin.prove(txid), target: bridge, targetAbi: abi });
  } catch (error) {
    if (!isContractError(error, errorName)) throw error;
    return report(step, `${what} mints nothing: ${errorName}`);
  }
  throw new BtcRelayError(`the bridge minted for transaction ${txid}`);
}

async function call<Name extends ContractFunctionName<typeof abi, "nonpayable">>(
  { client, bridge }: Stage,
  functionName: Name,
  args: ContractFunctionArgs<typeof abi, "nonpayable", Name>,
): Promise<TransactionReceipt> {
  const data: Hex = encodeFunctionData({ abi, functionName, args } as Parameters<typeof encodeFunctionData>[0]);
  const receipt = await client.waitForTransactionReceipt({ hash: await client.sendTransaction({ to: bridge, data }) });
  assertSucceeded(receipt);
  return receipt;
}
