import { existsSync } from "node:fs";
import { networksOf } from "../../../bitcoin/address.ts";
import { NETWORKS } from "../../../bitcoin/networks.ts";
import type { Network } from "../../../bitcoin/types.ts";
import { UsageError } from "../../../common/errors.ts";
import { messageOf } from "../../../common/text.ts";
import type { Store } from "../../../service/store/open.ts";
import { addWatches, type PackedWatch, packWatch } from "../../../service/watches/edit.ts";
import { readScanState } from "../../../service/watches/progress.ts";
import { type ResolvedWatch, resolveWatch } from "../../../service/watches/watch.ts";
import type { Context } from "../../context.ts";
import { useStore } from "../../payments.ts";
import { readWatch, type TypedWatch } from "../../run-values.ts";
import { statePath } from "../../service.ts";
import { checkTargets, warnOfChecksums } from "../../targets.ts";
import type { TypedTarget } from "../../values.ts";
import type { WatchEntry } from "../../watch-file.ts";
import { checkEntry, editInTurns, pagesOf, readEntries } from "./entries.ts";

const PAGE_SIZE = 2_000;
const MAX_TARGETS = 10_000;

export async function add(context: Context, given: readonly string[]): Promise<void> {
  const { settings, output } = context;
  const entries = await readEntries(context, given);
  // Every entry is checked before the first is added, and before a state file is made.
  const existing = existsSync(statePath(settings)) ? await useStore(context, "edit") : undefined;
  const known = await knownNetwork(context, existing);
  const { packed, targets } = checkAll(entries, known);
  await checkTypedTargets(context, targets);

  const { db } = existing ?? (await useStore(context, "edit"));
  let added = 0;
  // In random order, each transaction of a large file would rewrite much of the index.
  if (packed.length > PAGE_SIZE) packed.sort();
  await editInTurns(db, pagesOf(packed, PAGE_SIZE), (page) => void (added += addWatches(db, page, settings.from)));

  const counts = { added, unchanged: packed.length - added };
  const others = counts.unchanged > 0 ? `; ${counts.unchanged} already there` : "";
  const { watches } = readScanState(db);
  output.result({ ...counts, total: watches }, `added ${counts.added}${others}; ${db.path} has ${watches} in all`);
}

async function knownNetwork(context: Context, store: Store | undefined): Promise<Network | undefined> {
  const { network, rpc, relay } = context.settings;
  const bound = store?.relay()?.address;
  if (store !== undefined && bound !== undefined && relay !== undefined && bound !== relay) {
    throw new UsageError(`the state file ${store.path} belongs to relay ${bound}, not to ${relay}`, {
      hint: "Give the --state or --config that `run` has.",
    });
  }
  const settled = (store && readScanState(store.db).network) ?? network;
  if (settled !== undefined || rpc === undefined || relay === undefined) return settled;
  return (await unlessNodeFails(context, "the relay's network", context.getRelay()))?.network;
}

function checkAll(
  entries: Iterable<WatchEntry>,
  known: Network | undefined,
): { packed: PackedWatch[]; targets: TypedTarget[] } {
  const targets = new Map<string, TypedTarget>();
  let possible: readonly Network[] = known ? [known] : NETWORKS;

  /** Where no network is known yet, the addresses must share one. `run` checks that it is the relay's. */
  function resolve(watch: TypedWatch): ResolvedWatch {
    if (possible.length > 1) {
      const shared = networksOf(watch.address).filter((network) => possible.includes(network));
      if (shared.length > 0) possible = shared;
    }
    return resolveWatch(watch, possible[0]!);
  }

  function check(entry: WatchEntry): ResolvedWatch {
    const watch = readWatch(entry.text);
    if (typeof watch === "string") throw new UsageError(`${entry.where} ${watch}`);
    if (watch.checksumFails || !targets.has(watch.target)) targets.set(watch.target, watch);
    if (targets.size > MAX_TARGETS) throw new UsageError(`one command takes at most ${MAX_TARGETS} different targets`);
    return checkEntry(entry, () => resolve(watch));
  }

  const packed = Array.from(entries, (entry) => packWatch(check(entry)));
  if (packed.length === 0) throw new UsageError("the file has no watch in it");
  return { packed, targets: [...targets.values()] };
}

async function checkTypedTargets(context: Context, targets: readonly TypedTarget[]): Promise<void> {
  const warn = (message: string): void => context.output.warn(message);
  const check = async (): Promise<true> => (await checkTargets(context.getClient(), targets, warn), true);
  if (context.settings.rpc !== undefined && (await unlessNodeFails(context, "the targets' code", check()))) return;
  warnOfChecksums(targets, warn);
}

/** A watch can be added while the EVM node is down. */
async function unlessNodeFails<Result>(
  context: Context,
  what: string,
  read: Promise<Result>,
): Promise<Result | undefined> {
  try {
    return await read;
  } catch (error) {
    if (error instanceof UsageError) throw error;
    context.output.warn(`cannot check ${what}: ${messageOf(error)}`);
    return undefined;
  }
}
