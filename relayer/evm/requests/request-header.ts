import type { Client, Hex } from "viem";
import { encodeFunctionData } from "viem/utils";
import { UsageError } from "../../common/errors.ts";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { type Cost, costOf, type Send } from "../sender/send.ts";
import { rewardIn, write } from "./contract.ts";
import { type HeaderField, subjectArgs } from "./fields.ts";
import { getRequestsInfo, type Requests } from "./get-requests-info.ts";

export interface RequestHeaderParameters {
  requests: Requests;
  /** Of a past or future block. */
  height: number;
  field: HeaderField;
  /** In wei. Default: none, which makes the request free. */
  reward?: bigint | undefined;
  send?: Send | undefined;
}

export interface RequestHeaderResult extends Cost {
  transactionHash: Hex;
  /** All that the request now holds, earlier payments included. 0 for a free request. */
  reward: bigint;
}

/**
 * Asks for one field of a block. Asking again adds to the reward, and restarts the refund delay.
 * @example
 * await requestHeader(client, { requests, height: 900_000, field: "hash", reward: parseEther("0.002") });
 */
export async function requestHeader(client: Client, parameters: RequestHeaderParameters): Promise<RequestHeaderResult> {
  const { reward = 0n, send } = parameters;
  if (reward < 0n) throw new UsageError(`a reward cannot be negative, as ${reward} is`);
  const data = encodeFunctionData({ abi: headerRequestsAbi, functionName: "request", args: subjectArgs(parameters) });
  const requests = await getRequestsInfo(client, parameters);

  const receipt = await write(client, requests, { data, value: reward, send });
  const { transactionHash } = receipt;
  return { transactionHash, reward: rewardIn(receipt, "BlockHeaderRequested"), ...costOf(receipt) };
}
