import type { Address, Client } from "viem";
import { readContract } from "viem/actions";
import { getAddress, isHex } from "viem/utils";
import { parseHash } from "../../bitcoin/hash.ts";
import { NETWORKS } from "../../bitcoin/networks.ts";
import type { BlockRef, Network } from "../../bitcoin/types.ts";
import { SourceError } from "../../sources/errors.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { explained, explainEvmError, isContractError, malformedReply, RelayNotFoundError } from "../errors.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";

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
    readContract(client, { ...contract, functionName: "kind" }),
    readContract(client, { ...contract, functionName: "network" }),
    readContract(client, { ...contract, functionName: "checkpoint" }),
    readContract(client, { ...contract, functionName: "requiredConfirmations" }),
  ]).catch(async (cause: unknown) => {
    const error = explainEvmError(cause, client);
    if (!isContractError(error) && !isUndecodable(cause)) throw error;
    const code = await explained(client, client.request({ method: "eth_getCode", params: [address, "latest"] }));
    throw isHex(code) ? new RelayNotFoundError(address, code !== "0x", { cause }) : malformedReply(client, cause);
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

/** The node answered, but not with what the function returns. */
export function isUndecodable(error: unknown): boolean {
  const { cause } = error as { cause?: { name?: string } };
  return /ZeroData|AbiDecoding|OutOfBounds|OutOfRange/.test(cause?.name ?? "");
}
