import type { Address } from "viem";
import { addressToScript } from "../../bitcoin/address.ts";
import type { Network } from "../../bitcoin/types.ts";

/** A watch as the operator gives it. */
export interface Watch {
  /** A Bitcoin address. */
  address: string;
  target: Address;
  /** The first height to scan. Default: the last that is deep enough on the relay when the watch is first seen. */
  from?: number | undefined;
}

/** With its address in the usual letter case. */
export interface ResolvedWatch extends Watch {
  script: Uint8Array;
}

/** `run`'s own settings, the `watch` command, or an `IBitcoinWatchList`. */
export type Origin = "config" | "command" | "contract";

/** The watches that `run`'s settings name. */
export interface WatchConfig {
  watches: readonly Watch[];
  contracts: readonly Address[];
}

/** Only these addresses may be written in either case. */
const BECH32 = /^(bc|tb|bcrt)1/i;

/** @throws UsageError if the address is mistyped or of another network. */
export function resolveWatch({ address, target, from }: Watch, network: Network): ResolvedWatch {
  const script = addressToScript(address, network);
  const typed = address.trim();
  return { address: BECH32.test(typed) ? typed.toLowerCase() : typed, script, target, from };
}

/** One watch for each address and target, with the lowest start height that was given for it. */
export function resolveWatches(watches: readonly Watch[], network: Network): ResolvedWatch[] {
  const resolved = new Map<string, ResolvedWatch>();
  for (const given of watches) {
    const watch = resolveWatch(given, network);
    const key = watch.address + watch.target;
    const starts = [watch.from, resolved.get(key)?.from].filter((height) => height !== undefined);
    resolved.set(key, { ...watch, from: starts.length > 0 ? Math.min(...starts) : undefined });
  }
  return [...resolved.values()];
}
