import type { Address, Client } from "viem";
import { getAddress, isAddressEqual } from "viem/utils";
import { UsageError } from "../../common/errors.ts";
import { EvmError, isContractError } from "../errors.ts";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { isUndecodable, readView } from "../node/calls.ts";
import { readCode } from "../node/reads.ts";

/** There is no HeaderRequests contract at the address. */
export class RequestsNotFoundError extends EvmError {
  override name = "RequestsNotFoundError";
}

/** What never changes about a HeaderRequests contract. */
export interface RequestsInfo {
  address: Address;
  relay: Address;
  /** In seconds. */
  refundDelay: bigint;
  /** The time of the block that deployed it. */
  deployedAt: bigint;
}

/** A HeaderRequests contract's address; or what `getRequestsInfo` gave for it, which saves an action three calls. */
export type Requests = Address | RequestsInfo;

export interface GetRequestsInfoParameters {
  requests: Requests;
}

/**
 * Reads what never changes about a HeaderRequests contract.
 * @throws RequestsNotFoundError
 * @example
 * const { relay, refundDelay } = await getRequestsInfo(client, { requests });
 */
export async function getRequestsInfo(client: Client, { requests }: GetRequestsInfoParameters): Promise<RequestsInfo> {
  if (typeof requests !== "string") return requests;

  const address = getAddress(requests);
  const contract = { address, abi: headerRequestsAbi } as const;
  const [relay, refundDelay, deployedAt] = await Promise.all([
    readView(client, { ...contract, functionName: "relay" }),
    readView(client, { ...contract, functionName: "refundDelay" }),
    readView(client, { ...contract, functionName: "deployedAt" }),
  ]).catch(async (cause: unknown) => {
    if (!isContractError(cause) && !isUndecodable(cause)) throw cause;
    const hasCode = (await readCode(client, address)) !== "0x";
    const why = hasCode ? "it holds another contract" : "it has no code";
    throw new RequestsNotFoundError(`there is no HeaderRequests contract at ${address}: ${why}`, {
      hint: "Check --requests, and that --rpc is a node of the chain that it is on.",
      cause,
    });
  });
  return { address, relay, refundDelay, deployedAt };
}

export function requireSameRelay(requests: RequestsInfo, relay: Address): void {
  if (isAddressEqual(requests.relay, relay)) return;
  throw new UsageError(`HeaderRequests ${requests.address} is over relay ${requests.relay}, not ${relay}`, {
    hint: "Check --requests and --relay.",
  });
}
