import type { Client } from "viem";
import type { BlockRef } from "../../bitcoin/types.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { compareChains, lagOf, type Relation } from "../sync/compare-chains.ts";
import { getRelayInfo, introduceSource, type Relay, type RelayInfo } from "../relay/get-relay-info.ts";
import { readReorgPending, readTip, type RelayTip } from "../relay/read-relay.ts";

export interface GetRelayStatusParameters {
  relay: Relay;
  source: BitcoinSource;
}

/** The relay and its tip, against the source. */
export interface RelayStatus extends RelayInfo, RelayTip {
  sourceTip: BlockRef;
  relation: Relation;
  /** How many of the source's blocks the relay lacks. 0 if the source is behind, tied or lighter. */
  lag: number;
  /** BtcRelay has a deep reorg to finish, and verifies nothing meanwhile. */
  reorgPending: boolean;
}

/**
 * Compares a relay of either kind with a source.
 * @example
 * const { height, lag } = await getRelayStatus(client, { relay, source });
 */
export async function getRelayStatus(client: Client, parameters: GetRelayStatusParameters): Promise<RelayStatus> {
  const { source } = parameters;
  const relay = await getRelayInfo(client, parameters);
  const [tip, reorgPending] = await Promise.all([readTip(client, relay), readReorgPending(client, relay)]);
  await introduceSource(source, relay, [tip]);
  const sourceTip = await source.getTip();
  const comparison = await compareChains(client, { relay, source, tip, sourceTip });

  const { address, kind, network, checkpoint, requiredConfirmations } = relay;
  const info = { address, kind, network, checkpoint, requiredConfirmations };
  return { ...info, ...tip, sourceTip, relation: comparison.relation, lag: lagOf(comparison, sourceTip), reorgPending };
}
