import type { Address, Client } from "viem";
import { getRequestsInfo, requireSameRelay } from "../evm/requests/get-requests-info.ts";
import { type DeploymentSearch, findDeployment } from "./deployment.ts";
import { describeRelease, identifyRelease } from "./releases.ts";

export interface ExamineRequestsParameters {
  requests: Address;
  relay: Address | undefined;
  deployments: DeploymentSearch;
}

/** Whether a HeaderRequests contract is a release's, and over the relay. */
export async function examineRequests(client: Client, parameters: ExamineRequestsParameters): Promise<string> {
  const info = await getRequestsInfo(client, parameters);
  const { address } = info;
  if (parameters.relay) requireSameRelay(info, parameters.relay);
  const release = await identifyRelease(client, "HeaderRequests", address);

  const bytecode = release.bytecode.HeaderRequests;
  const { transactionHash } = await findDeployment(client, { address, bytecode, ...parameters.deployments });
  return `${address} is ${describeRelease(release, "HeaderRequests")}, over relay ${info.relay}, created by transaction ${transactionHash}`;
}
