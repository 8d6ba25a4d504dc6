// Whether the settings fit together, and what they leave unchecked.
import { addressToScript } from "../../../bitcoin/address.ts";
import type { Network } from "../../../bitcoin/types.ts";
import { fail } from "../../../doctor/check.ts";
import type { Context } from "../../context.ts";
import { readGivenWatches } from "../../run-watches.ts";
import { configPath } from "../../settings.ts";

export function hasAccount({ env, settings }: Context): boolean {
  return Boolean(env.BTC_RELAY_PRIVATE_KEY?.trim() || settings.keystore || settings.signer);
}

/** @param network The relay's or the source's, where known. */
export function examineConfig(context: Context, network: Network | undefined): string {
  const { settings, flags, env } = context;
  if (!settings.rpc && !settings.source?.length) {
    fail("neither --rpc nor --source is set, so there is nothing to check", "Give the settings that `run` is to have.");
  }
  if (settings.relay ?? settings.requests ?? settings.fallbackRpc?.length) context.require("rpc");
  const { watches, contracts } = readGivenWatches(settings);
  if (network) for (const { address } of watches) addressToScript(address, network);

  const file = configPath(flags, env);
  const counts = `watches: ${watches.length}; watch lists: ${contracts.length}`;
  return `${file ?? "no file"}; the settings are valid; ${counts}`;
}

export function listUnchecked(context: Context): string[] {
  const { rpc, source, relay } = context.settings;
  return [
    !source?.length && `without --source: Bitcoin${relay ? ", and so the relay's checkpoint and tip" : ""}`,
    !rpc && "without --rpc: the EVM chain",
    rpc && !relay && "without --relay: a relay",
    rpc && !hasAccount(context) && "without a key: the wallet",
  ].flatMap((line) => (line ? [`not checked, ${line}`] : []));
}
