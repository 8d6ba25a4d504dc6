import type { Address, Client } from "viem";
import { counted } from "../../common/format.ts";
import { buildProof, proveTx } from "../../evm/actions/prove-tx.ts";
import { relayTx, type RelayTxResult } from "../../evm/actions/relay-tx.ts";
import { relayTxs } from "../../evm/actions/relay-txs.ts";
import { paymentLedgerAbi } from "../../evm/generated/PaymentLedger.ts";
import { introduceSource, type RelayInfo } from "../../evm/relay/get-relay-info.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import type { Send } from "../../evm/sender/send.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { Context } from "../context.ts";
import { costJson, formatCost, table } from "../format.ts";
import { describeProgress } from "../sync-progress.ts";
import { checkTargets } from "../targets.ts";
import { hash, height as blockHeight, parseValue, typedTarget } from "../values.ts";

/** The example's ABI has the errors of BitcoinTxReceiver, which most targets inherit. */
const targetAbi = paymentLedgerAbi;

interface Errand {
  wallet: Client;
  send: Send;
  relay: RelayInfo;
  source: BitcoinSource;
  txid: string;
  height: number | undefined;
  target: Address;
}

type Relayed = RelayTxResult & { submitted: number; transactions: number };

export async function run(context: Context): Promise<void> {
  const txid = parseValue("the txid", hash, context.args[0]);
  const height = context.flag("height", blockHeight);
  const typed = parseValue("--target", typedTarget, context.flags.target);
  const { target } = typed;
  const wallet = await context.getWallet();
  const { relay, source } = await context.getRelayAndSource();
  await checkTargets(wallet, [typed], (message) => context.output.warn(message));

  const errand = { wallet, send: context.getSend(wallet), relay, source, txid, height, target };
  const relayed = await (context.flags.sync === true ? relayWithHeaders(context, errand) : relayAlone(errand));

  const { transactionHash, result, submitted, transactions } = relayed;
  const cost = transactions > 1 ? `the last of ${transactions}: ${formatCost(relayed)} in all` : formatCost(relayed);
  context.output.result(
    { txid, transactionHash, target, result, submitted, transactions, ...costJson(relayed) },
    table([
      ["txid", txid],
      ["target", `${target} returned ${result}`],
      ...(submitted > 0 ? [["sent", counted(submitted, "header")] as const] : []),
      ["transaction", `${transactionHash} (${cost})`],
    ]),
  );
}

async function relayAlone({ wallet, send, relay, source, txid, height, target }: Errand): Promise<Relayed> {
  const proven = await proveTx(wallet, { relay, source, txid, height });
  return { ...(await relayTx(wallet, { relay, ...proven, target, targetAbi, send })), submitted: 0, transactions: 1 };
}

async function relayWithHeaders(context: Context, errand: Errand): Promise<Relayed> {
  const { wallet, send, relay, source, txid, height, target } = errand;
  await introduceSource(source, relay, [await readTip(wallet, relay)]);
  // Not `proveTx`, which refuses a relay that is on a stale branch.
  const deliveries = [{ ...(await buildProof(source, { txid, height })), target }];

  const { outcomes, ...totals } = await relayTxs(wallet, {
    relay,
    source,
    deliveries,
    targetAbi,
    maxBatch: context.settings.maxBatch,
    send,
    onProgress: (progress) => context.output.progress(describeProgress(progress)),
  });
  const outcome = outcomes[0]!;
  if (!outcome.delivered) throw outcome.error;
  return { ...outcome, ...totals };
}
