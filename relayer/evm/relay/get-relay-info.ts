import type { Address, Client } from "viem";
import { getAddress } from "viem/utils";
import { parseHash } from "../../bitcoin/hash.ts";
import { NETWORKS } from "../../bitcoin/networks.ts";
import type { BlockRef, Network } from "../../bitcoin/types.ts";
import { SourceError } from "../../sources/errors.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { isContractError, RelayNotFoundError } from "../errors.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { isUndecodable, readView } from "../node/calls.ts";
import { readCode } from "../node/reads.ts";

export type RelayKind = "full" | "lite";

/** In the order of the contracts' enum. */
export const RELAY_KINDS: readonly RelayKind[] = ["full", "lite"];

/** What never changes about a relay. */
export interface RelayInfo {
  address: Address;
  kind: RelayKind;
  network: Network;
  checkpoint: BlockRef & { chainWork: bigint };
  requiredConfirmations: number;
}

/** A relay's address; or what `getRelayInfo` gave for it, which saves an action four calls. */
export type Relay = Address | RelayInfo;

export interface GetRelayInfoParameters {
  relay: Relay;
}

/**
 * Reads what never changes about a relay of either kind.
 * @throws RelayNotFoundError
 * @example
 * const { kind, network } = await getRelayInfo(client, { relay: "0x5FbDB2315678afecb367f032d93F642f64180aa3" });
 */
export async function getRelayInfo(client: Client, { relay }: GetRelayInfoParameters): Promise<RelayInfo> {
  if (typeof relay !== "string") return relay;

  const address = getAddress(relay);
  const contract = { address, abi: relayAbi } as const;
  const [kindIndex, networkIndex, [height, hash, chainWork], confirmations] = await Promise.all([
    readView(client, { ...contract, functionName: "kind" }),
    readView(client, { ...contract, functionName: "network" }),
    readView(client, { ...contract, functionName: "checkpoint" }),
    readView(client, { ...contract, functionName: "requiredConfirmations" }),
  ]).catch(async (cause: unknown) => {
    if (!isContractError(cause) && !isUndecodable(cause)) throw cause;
    throw new RelayNotFoundError(address, (await readCode(client, address)) !== "0x", { cause });
  });

  const [kind, network] = [RELAY_KINDS[kindIndex], NETWORKS[networkIndex]];
  if (kind === undefined || network === undefined) throw new RelayNotFoundError(address, true);
  const checkpoint = { height: Number(height), hash: parseHash(hash), chainWork };
  return { address, kind, network, checkpoint, requiredConfirmations: Number(confirmations) };
}

/**
 * Refuses a source of another network than the relay's, and tells it of blocks that it can start from.
 * @param known Main-chain blocks of the relay, newest first.
 */
export async function introduceSource(source: BitcoinSource, relay: RelayInfo, known: BlockRef[] = []): Promise<void> {
  source.hint?.([...known, relay.checkpoint].map(({ height, hash }) => ({ height, hash })));
  const network = await source.getNetwork();
  if (network !== undefined && network !== relay.network) {
    const problem = `is on ${network}, but relay ${relay.address} follows ${relay.network}`;
    throw new SourceError("wrong-network", source.name, problem, {
      hint: `Point --source at a ${relay.network} node.`,
    });
  }
}
