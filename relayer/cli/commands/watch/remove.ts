import type { Address } from "viem";
import { scriptOnAnyNetwork } from "../../../bitcoin/address.ts";
import { toBareHex } from "../../../bitcoin/bytes.ts";
import { BtcRelayError, UsageError } from "../../../common/errors.ts";
import { openStore } from "../../../service/store/open.ts";
import { removeWatch } from "../../../service/watches/edit.ts";
import { readScanState } from "../../../service/watches/progress.ts";
import { watchesOf } from "../../../service/watches/table.ts";
import type { Context } from "../../context.ts";
import { useStore } from "../../payments.ts";
import { readWatch } from "../../run-values.ts";
import { statePath } from "../../service.ts";
import { bitcoinAddress } from "../../values.ts";
import type { WatchEntry } from "../../watch-file.ts";
import { checkEntry, editInTurns, pagesOf, readEntries } from "./entries.ts";

const PAGE_SIZE = 500;
const MAX_WARNINGS = 10;

export async function remove(context: Context, given: readonly string[]): Promise<void> {
  const { settings, output } = context;
  const entries = await readEntries(context, given);
  for (const entry of entries) parse(entry);
  // Reading first refuses a file that is not there, which editing would make.
  (await openStore(statePath(settings), "read")).close();
  const { db } = await useStore(context, "edit");

  let removed = 0;
  const notes: string[] = [];
  const note = (text: string): void => void (notes.length < MAX_WARNINGS && notes.push(text));
  function removeEntry(entry: WatchEntry): void {
    const { address, script, target } = parse(entry);
    const watches = watchesOf(db, [script]).filter((watch) => target === undefined || watch.target === target);
    if (watches.length === 0) note(`${address} is not watched${target === undefined ? "" : ` for ${target}`}`);
    for (const { id, origin, target } of watches) {
      if (origin === "contract") {
        note(`${address} stays watched for ${target}, which announced it`);
        continue;
      }
      if (origin === "config") note(`${address} is among run's own settings: take it out there, or it will be back`);
      removeWatch(db, { id, origin });
      removed++;
    }
  }
  await editInTurns(db, pagesOf(entries, PAGE_SIZE), (page) => page.forEach(removeEntry));

  if (removed === 0) throw new BtcRelayError(`nothing was removed: ${notes[0] ?? "the file has no watch in it"}`);
  for (const text of notes) output.warn(text);
  const { watches } = readScanState(db);
  output.result({ removed, total: watches }, `removed ${removed}; ${db.path} has ${watches} left`);
}

/** An address without a target stands for all its watches. */
function parse(entry: WatchEntry): { address: string; script: string; target: Address | undefined } {
  const watch = readWatch(entry.text);
  const lone = typeof watch === "string" ? bitcoinAddress.safeParse(entry.text).data : undefined;
  const address = typeof watch === "string" ? lone : watch.address;
  if (address === undefined || address.includes("=")) throw new UsageError(`${entry.where} ${watch as string}`);
  const script = checkEntry(entry, () => scriptOnAnyNetwork(address));
  return { address, script: toBareHex(script), target: typeof watch === "string" ? undefined : watch.target };
}
