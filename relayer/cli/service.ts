// What `run`, `retry` and `status` share of the relayer's set-up.
import type { Client } from "viem";
import { readChainId } from "../evm/node/reads.ts";
import type { RelayInfo } from "../evm/relay/get-relay-info.ts";
import { type RelayerSettings, withDefaults } from "../service/settings.ts";
import type { RelayIdentity } from "../service/store/identity.ts";
import { DEFAULT_STATE_FILE } from "../service/store/open.ts";
import type { Settings } from "./setting-table.ts";

export function relayerSettings(settings: Settings): RelayerSettings {
  return withDefaults({
    ...settings,
    pollMs: settings.poll,
    maxWaitMs: settings.maxWait,
    standbyMs: settings.standby,
    replaceAfterMs: settings.replaceAfter,
    retryDelayMs: settings.retryDelay,
    targetGas: settings.targetGas === undefined ? undefined : BigInt(settings.targetGas),
  });
}

export function statePath(settings: Settings): string {
  return settings.state ?? DEFAULT_STATE_FILE;
}

export async function identify(client: Client, { address, checkpoint }: RelayInfo): Promise<RelayIdentity> {
  return { chainId: await readChainId(client), address, checkpoint: checkpoint.hash };
}
