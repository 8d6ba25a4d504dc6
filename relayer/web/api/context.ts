import type { Client } from "viem";
import { readChainId } from "../../evm/node/reads.ts";
import { getRelayInfo, type Relay, type RelayInfo } from "../../evm/relay/get-relay-info.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { ErrorJson, RelayJson } from "../api-types.ts";
import type { PaymentRecords } from "./payments.ts";

export type PlacedRelay = RelayInfo & { chainId: number };

/** What the endpoints share. */
export interface ApiContext {
  client: Client;
  source: BitcoinSource;
  /** Read once. */
  getRelay: () => Promise<PlacedRelay>;
  /** Puts a failure in words for a visitor, and tells the operator if it is theirs to mend. */
  report: (error: unknown) => ErrorJson;
  /** Takes out of a text what is only the operator's to see. */
  clean: (text: string) => string;
  payments: () => PaymentRecords | undefined;
}

export async function readRelay(client: Client, relay: Relay): Promise<PlacedRelay> {
  const [info, chainId] = await Promise.all([getRelayInfo(client, { relay }), readChainId(client)]);
  return { ...info, chainId };
}

export function relayJson({
  address,
  chainId,
  kind,
  network,
  requiredConfirmations,
  checkpoint,
}: PlacedRelay): RelayJson {
  const { height, hash } = checkpoint;
  return { address, chainId, kind, network, requiredConfirmations, checkpoint: { height, hash } };
}
