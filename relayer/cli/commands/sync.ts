import { counted, grouped } from "../../common/format.ts";
import { syncRelay, type SyncProgress, type SyncRelayResult } from "../../evm/sync/sync-relay.ts";
import type { Context } from "../context.ts";
import { costJson, describeRelation, formatCost } from "../format.ts";
import { describeProgress } from "../sync-progress.ts";
import { height as blockHeight } from "../values.ts";

export async function run(context: Context): Promise<void> {
  const { output, settings } = context;
  const to = context.flag("to", blockHeight);
  const dryRun = context.flags.dryRun === true;
  const wallet = dryRun ? undefined : await context.getWallet();
  const [client, send] = wallet ? [wallet, context.getSend(wallet)] : [context.getClient()];
  const { relay, source } = await context.getRelayAndSource();

  const onProgress = (progress: SyncProgress): void => output.progress(describeProgress(progress));
  const result = await syncRelay(client, { relay, source, to, dryRun, maxBatch: settings.maxBatch, send, onProgress });

  const { height, hash, submitted, lag, relation, early, reorgPending, transactions } = result;
  const notes = describeEnding(result, to);
  if (dryRun && lag > 0) {
    const count = early ? Math.max(0, lag - (result.target.height - early.height + 1)) : lag;
    const gas = result.estimatedGas === undefined ? "" : `, for roughly ${grouped(result.estimatedGas)} gas`;
    notes.unshift(`Would send ${counted(count, "header")}${gas}.`);
  }
  for (const note of output.json ? notes : []) output.progress(note);
  output.result({ height, hash, submitted, lag, relation, early, reorgPending, transactions, ...costJson(result) }, [
    ...notes,
    `The relay is at ${height} ${hash}`,
  ]);
}

function describeEnding(result: SyncRelayResult, to: number | undefined): string[] {
  const { submitted, transactions, relation, target, early, reorgPending, height } = result;
  const notes: string[] = [];
  if (transactions > 0) {
    notes.push(
      `Sent ${counted(submitted, "header")} in ${counted(transactions, "transaction")} (${formatCost(result)}).`,
    );
  }

  if (result.lag === 0 && to !== undefined && (to < target.height || (to === target.height && relation === "behind"))) {
    notes.push(`Nothing to send: the relay is already past ${to}.`);
  } else if (result.lag === 0 && (relation !== "level" || transactions === 0)) {
    notes.push(`Nothing to send: the source is ${describeRelation(relation, target.height - height)}.`);
  }
  if (to !== undefined && target.height < to) notes.push(`The source ends at ${target.height}, before ${to}.`);
  if (early) {
    notes.push(
      `Header ${early.height} is too far ahead of the EVM chain's clock: it can be sent in ${early.seconds} s.`,
    );
  }
  if (reorgPending) notes.push("The relay has a deep reorg to finish.");
  return notes;
}
