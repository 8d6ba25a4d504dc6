import type { Client } from "viem";
import { encodeDeployData } from "viem/utils";
import { UsageError } from "../../common/errors.ts";
import { deployContract, type Deployment } from "../actions/deploy-contract.ts";
import { headerRequestsAbi, headerRequestsBytecode } from "../generated/HeaderRequests.ts";
import { getRelayInfo, type Relay } from "../relay/get-relay-info.ts";
import type { Send } from "../sender/send.ts";

const ONE_WEEK = 7 * 86_400;

export interface DeployRequestsParameters {
  relay: Relay;
  /** Seconds for which a reward cannot be refunded. Default: one week. */
  refundDelay?: number | undefined;
  send?: Send | undefined;
}

export interface DeployRequestsResult extends Deployment {
  refundDelay: bigint;
}

/**
 * Deploys HeaderRequests over a relay of either kind.
 * @example
 * const { address: requests } = await deployRequests(client, { relay, refundDelay: 86_400 });
 */
export async function deployRequests(
  client: Client,
  parameters: DeployRequestsParameters,
): Promise<DeployRequestsResult> {
  const { refundDelay = ONE_WEEK, send } = parameters;
  if (!Number.isSafeInteger(refundDelay) || refundDelay < 0) {
    throw new UsageError(`the refund delay must be a whole number of seconds, not ${refundDelay}`);
  }
  const relay = await getRelayInfo(client, parameters);

  const args = [relay.address, BigInt(refundDelay)] as const;
  const data = encodeDeployData({ abi: headerRequestsAbi, bytecode: headerRequestsBytecode, args });
  return { ...(await deployContract(client, { data, send })), refundDelay: BigInt(refundDelay) };
}
