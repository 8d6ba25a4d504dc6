import { Transaction } from "bitcoinjs-lib";
import { fileURLToPath } from "node:url";
import type { Address, Client } from "viem";
import { encodeDeployData } from "viem/utils";
import { addressToScript } from "../../bitcoin/address.ts";
import { fromHex, toHex } from "../../bitcoin/bytes.ts";
import type { ProvenTx } from "../../bitcoin/proof.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { BtcRelayError, UsageError } from "../../common/errors.ts";
import { counted, grouped } from "../../common/format.ts";
import { deployContract } from "../../evm/actions/deploy-contract.ts";
import { deployRelay } from "../../evm/actions/deploy-relay.ts";
import { isContractError } from "../../evm/errors.ts";
import { paymentLedgerAbi, paymentLedgerBytecode } from "../../evm/generated/PaymentLedger.ts";
import type { RelayInfo, RelayKind } from "../../evm/relay/get-relay-info.ts";
import { proveTx } from "../../evm/actions/prove-tx.ts";
import { relayTx } from "../../evm/actions/relay-tx.ts";
import { syncRelay } from "../../evm/sync/sync-relay.ts";
import { verifyTx } from "../../evm/actions/verify-tx.ts";
import { createFileSource } from "../../sources/file.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { startAnvil } from "../../testing/anvil.ts";
import type { Context } from "../context.ts";
import { type Report, runBridgeDemo } from "../demo-bridge.ts";
import { serveDemo } from "../demo-page.ts";
import { readListenOptions } from "../serve-page.ts";

const FIXTURES = fileURLToPath(new URL("../../../fixtures/testnet3", import.meta.url));

/** A real testnet3 payment. */
const PAYMENT = {
  txid: "558b3e19b720bed80e334d2e5f0fc291f57f5c611263d9634255c10ffc3f4c46" as Hash,
  height: 401,
  address: "2NAHscN6XVqUPzBSJHC3fhkeF5SQVxiR9p9",
};
const TIP = PAYMENT.height + 5;
const CHECKPOINT = TIP - 144;

interface Stage {
  client: Client;
  source: BitcoinSource;
  report: Report;
}

export async function run(context: Context): Promise<void> {
  const { output } = context;
  const steps: { step: string; text: string; gasUsed: number | undefined }[] = [];
  const report: Report = (step, text, gas) => {
    steps.push({ step, text, gasUsed: gas === undefined ? undefined : Number(gas) });
    const cost = gas === undefined ? "" : `${grouped(gas).padStart(10)} gas`;
    if (!output.json) output.print(`${step.padEnd(7)} ${text.padEnd(78)} ${cost}`.trimEnd());
  };

  if (context.flags.bridge && context.flags.serve) {
    throw new UsageError("--serve shows the testnet3 demo, and cannot go with --bridge");
  }
  const listenOptions = context.flags.serve ? readListenOptions(context) : undefined;
  const signal = context.stopSignal();
  // Nothing here is worth finishing. An exit, unlike death by a signal, takes the embedded node along.
  const quit = (): never => {
    output.error(new BtcRelayError("the demo was interrupted"));
    process.exit(1);
  };
  signal.addEventListener("abort", quit);
  const anvil = await startAnvil();
  context.defer(() => anvil.stop());
  if (context.flags.bridge) {
    await runBridgeDemo(anvil.client, report);
    signal.removeEventListener("abort", quit);
    if (output.json) output.result({ steps }, []);
    return;
  }

  const source = createFileSource(FIXTURES);
  context.defer(() => source.close());
  report("start", "an embedded EVM chain, and real blocks of Bitcoin's testnet3");
  const stage = { client: anvil.client, source, report };

  const relay = await followBitcoin(stage, "full");
  const proven = await provePayment(stage, relay);
  const ledger = await deployLedger(stage, relay);
  await relayPayment(stage, relay, proven, ledger);
  await tamper(stage, relay, proven, ledger);
  await followBitcoin(stage, "lite");
  signal.removeEventListener("abort", quit);

  if (listenOptions) {
    // The first ledger has seen the payment, and would refuse it.
    const target = await deployLedger({ ...stage, report: () => undefined }, relay);
    const payment = { txid: PAYMENT.txid, height: PAYMENT.height, target };
    await serveDemo(context, { anvil, relay, source, height: TIP, payment, listenOptions, signal });
  } else if (output.json) {
    output.result({ steps }, []);
  }
}

async function followBitcoin({ client, source, report }: Stage, kind: RelayKind): Promise<RelayInfo> {
  const relay = await deployRelay(client, { source, kind, height: CHECKPOINT });
  const name = kind === "full" ? "BtcRelay" : "BtcRelayLite";
  report("deploy", `${name} at ${relay.address}, from block ${CHECKPOINT}`, relay.gasUsed);

  const { submitted, height, gasUsed } = await syncRelay(client, { relay, source, to: TIP });
  const each = grouped(gasUsed / BigInt(submitted));
  report("sync", `${counted(submitted, "header")} checked, up to block ${height}, at ${each} gas each`, gasUsed);
  return relay;
}

async function provePayment({ client, source, report }: Stage, relay: RelayInfo): Promise<ProvenTx> {
  const proven = await proveTx(client, { relay, source, ...PAYMENT });
  const { confirmations } = await verifyTx(client, { relay, ...proven });
  const place = `block ${proven.proof.height}, with ${counted(confirmations, "confirmation")}`;
  report("prove", `transaction ${proven.txid.slice(0, 16)}… is in ${place}`);
  return proven;
}

async function deployLedger({ client, report }: Stage, relay: RelayInfo): Promise<Address> {
  const args = [relay.address, toHex(addressToScript(PAYMENT.address, relay.network))] as const;
  const data = encodeDeployData({ abi: paymentLedgerAbi, bytecode: paymentLedgerBytecode, args });
  const { address, gasUsed } = await deployContract(client, { data });
  report("deploy", `PaymentLedger, which records payments to ${PAYMENT.address}`, gasUsed);
  return address;
}

async function relayPayment(
  { client, report }: Stage,
  relay: RelayInfo,
  proven: ProvenTx,
  target: Address,
): Promise<void> {
  const { result, gasUsed } = await relayTx(client, { relay, ...proven, target });
  report("relay", `the ledger has recorded a payment of ${grouped(result)} satoshis`, gasUsed);
}

async function tamper({ client, report }: Stage, relay: RelayInfo, proven: ProvenTx, target: Address): Promise<void> {
  const forged = Transaction.fromBuffer(fromHex(proven.rawTx));
  for (const output of forged.outs) output.value *= 100n;
  try {
    await relayTx(client, { relay, rawTx: toHex(forged.toBuffer()), proof: proven.proof, target });
  } catch (error) {
    if (!isContractError(error, "MerkleRootMismatch")) throw error;
    return report("tamper", `the same proof for 100 times the amount is refused: ${error.errorName}`);
  }
  throw new BtcRelayError("the relay accepted a tampered proof");
}
