import { paymentLedgerAbi } from "../../evm/generated/PaymentLedger.ts";
import { proveTx } from "../../evm/actions/prove-tx.ts";
import { relayTx } from "../../evm/actions/relay-tx.ts";
import type { Context } from "../context.ts";
import { costJson, formatCost, table } from "../format.ts";
import { checkTargets } from "../targets.ts";
import { hash, height as blockHeight, parseValue, typedTarget } from "../values.ts";

export async function run(context: Context): Promise<void> {
  const txid = parseValue("the txid", hash, context.args[0]);
  const height = context.flag("height", blockHeight);
  const typed = parseValue("--target", typedTarget, context.flags.target);
  const { target } = typed;
  const wallet = await context.getWallet();
  const { relay, source } = await context.getRelayAndSource();
  await checkTargets(wallet, [typed], (message) => context.output.warn(message));

  const proven = await proveTx(wallet, { relay, source, txid, height });
  // The example's ABI has the errors of BitcoinTxReceiver, which most targets inherit.
  const relayed = await relayTx(wallet, {
    relay,
    ...proven,
    target,
    targetAbi: paymentLedgerAbi,
    send: context.getSend(wallet),
  });

  const { transactionHash, result } = relayed;
  context.output.result(
    { txid, transactionHash, target, result, ...costJson(relayed) },
    table([
      ["txid", txid],
      ["target", `${target} returned ${result}`],
      ["transaction", `${transactionHash} (${formatCost(relayed)})`],
    ]),
  );
}
