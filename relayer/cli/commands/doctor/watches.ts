// The state file, and the targets that it and the settings name.
import { existsSync } from "node:fs";
import type { Address } from "viem";
import { counted } from "../../../common/format.ts";
import { type Check, fail, failedCheck } from "../../../doctor/check.ts";
import type { RelayInfo } from "../../../evm/relay/get-relay-info.ts";
import { assertSameRelay } from "../../../service/store/identity.ts";
import { readWatchCount } from "../../../service/watches/list-events.ts";
import { readTargets } from "../../../service/watches/table.ts";
import type { Context } from "../../context.ts";
import { useStore } from "../../payments.ts";
import { identify, statePath } from "../../service.ts";
import { findEmptyTargets } from "../../targets.ts";

const MAX_STORED_TARGETS = 10_000;
const MAX_NAMED = 5;

/** @returns No check if there is no state file yet. */
export async function checkState(
  context: Context,
  relay: RelayInfo | undefined,
): Promise<{ check?: Check; targets: Address[] }> {
  const path = statePath(context.settings);
  if (!existsSync(path)) return { targets: [] };
  try {
    const store = await useStore(context, "read");
    const bound = store.relay();
    if (bound && relay) assertSameRelay(path, bound, await identify(context.getClient(), relay));
    const message = `${path} opens${bound ? `, and belongs to relay ${bound.address}` : ""}`;
    return { check: { name: "state", ok: true, message }, targets: readTargets(store.db, MAX_STORED_TARGETS) };
  } catch (error) {
    return { check: failedCheck("state", error), targets: [] };
  }
}

export async function examineTargets(context: Context, stored: readonly Address[]): Promise<string> {
  const { watch = [], watchContract = [] } = context.settings;
  const client = context.getClient();
  const targets = [...watch, ...watchContract, ...stored.map((target) => ({ target, checksumFails: false }))];
  const empty = await findEmptyTargets(client, targets);
  if (empty.length > 0) {
    const named = empty
      .slice(0, MAX_NAMED)
      .map((it) => it.target + (it.checksumFails ? " (its checksum fails too)" : ""));
    const more = empty.length > MAX_NAMED ? `, and ${empty.length - MAX_NAMED} more` : "";
    fail(`there is no code at ${named.join(", ")}${more}`, "Check each for a mistyped character, or deploy it.");
  }

  for (const { target } of watchContract) {
    await readWatchCount(client, target, false).catch(() =>
      fail(`${target} does not answer watchCount()`, "Only an IBitcoinWatchList can be a --watch-contract."),
    );
  }
  return `there is code at each of ${counted(new Set(targets.map(({ target }) => target)).size, "target")}`;
}
