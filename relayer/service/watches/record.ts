// Matches proved transactions with the watches, and hands each payment to the store.
import { type Block, inclusionAt } from "../../bitcoin/block.ts";
import { toBareHex } from "../../bitcoin/bytes.ts";
import { decodeHeader } from "../../bitcoin/header.ts";
import { outputsOf, splitTransaction, type TxParts } from "../../bitcoin/transaction.ts";
import type { Inclusion } from "../../bitcoin/types.ts";
import type { ScanContext } from "./context.ts";
import { nameOf, type WatchRow, watchesOf } from "./table.ts";

/** Bitcoin's own limit: an output with a longer script can never be spent. */
export const MAX_SCRIPT_SIZE = 10_000;

/** Call it inside the transaction that marks the block as scanned, so that no watch can come between. */
export function recordBlock(context: ScanContext, block: Block, height: number): void {
  record(context, block.transactions, height, (index) => inclusionAt(block, height, index));
}

export function recordInclusion(context: ScanContext, inclusion: Inclusion): void {
  record(context, [splitTransaction(inclusion.rawTx)], inclusion.height, () => inclusion);
}

function record(
  { db, payments, checkpointHeight }: ScanContext,
  transactions: readonly TxParts[],
  height: number,
  prove: (index: number) => Inclusion,
): void {
  if (height < checkpointHeight) return;
  const amounts = transactions.map(amountsByScript);
  const scripts = new Set(amounts.flatMap((paid) => [...paid.keys()]));
  const watched = byScriptAndTarget(watchesOf(db, [...scripts]).filter(({ from }) => from !== null && from <= height));

  for (const [index, paid] of amounts.entries()) {
    let inclusion: Inclusion | undefined;
    for (const [script, amount] of paid) {
      for (const watch of watched.get(script)?.values() ?? []) {
        inclusion ??= prove(index);
        const { hash, time } = decodeHeader(inclusion.header);
        const { target, blockNumber, logIndex } = watch;
        const announcedAt = blockNumber === null || logIndex === null ? undefined : { blockNumber, logIndex };
        const paying = { address: nameOf(watch), amount, announcedAt, inclusion };
        payments.found({ txid: inclusion.txid, target, block: { height, hash, time }, ...paying });
      }
    }
  }
}

/** In satoshis, by the script's hex. */
function amountsByScript(transaction: TxParts): Map<string, number> {
  const amounts = new Map<string, number>();
  for (const { script, value } of outputsOf(transaction)) {
    if (script.length > MAX_SCRIPT_SIZE) continue;
    const hex = toBareHex(script);
    amounts.set(hex, (amounts.get(hex) ?? 0) + Number(value));
  }
  return amounts;
}

/** Only a script's first announcement counts, or a contract could have its payments delivered without end. */
function byScriptAndTarget(watches: readonly WatchRow[]): Map<string, Map<string, WatchRow>> {
  const grouped = new Map<string, Map<string, WatchRow>>();
  for (const watch of watches) {
    const targets = grouped.get(watch.script) ?? new Map<string, WatchRow>();
    if (targets.get(watch.target)?.origin !== "contract") targets.set(watch.target, watch);
    grouped.set(watch.script, targets);
  }
  return grouped;
}
