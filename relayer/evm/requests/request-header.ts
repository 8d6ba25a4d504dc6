import type { Client, Hex } from "viem";
import { encodeFunctionData } from "viem/utils";
import { UsageError } from "../../common/errors.ts";
import { EvmError, isContractError } from "../errors.ts";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { readView } from "../node/calls.ts";
import { type Cost, costOf, type Send } from "../sender/send.ts";
import { rewardIn, write } from "./contract.ts";
import { type HeaderField, subjectArgs } from "./fields.ts";
import { getRequestsInfo, type Requests, type RequestsInfo } from "./get-requests-info.ts";

export interface RequestHeaderParameters {
  requests: Requests;
  /** Of a past or future block. */
  height: number;
  field: HeaderField;
  /** In wei. Default: none, which makes the request free. */
  reward?: bigint | undefined;
  /** What the requester's callback is given, if it has code: from the default, 130,000, to 5,000,000. */
  callbackGas?: bigint | undefined;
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
  const { reward = 0n, callbackGas, send } = parameters;
  if (reward < 0n) throw new UsageError(`a reward cannot be negative, as ${reward} is`);
  if (callbackGas !== undefined && callbackGas < 0n) throw new UsageError(`${callbackGas} is not an amount of gas`);
  const [abi, subject] = [headerRequestsAbi, subjectArgs(parameters)];
  const data =
    callbackGas === undefined
      ? encodeFunctionData({ abi, functionName: "request", args: subject })
      : encodeFunctionData({ abi, functionName: "requestWithGas", args: [...subject, callbackGas] });
  const requests = await getRequestsInfo(client, parameters);
  if (callbackGas !== undefined) await requireNamedGas(client, requests);

  const receipt = await write(client, requests, { data, value: reward, send });
  const { transactionHash } = receipt;
  return { transactionHash, reward: rewardIn(receipt, "BlockHeaderRequested"), ...costOf(receipt) };
}

async function requireNamedGas(client: Client, { address }: RequestsInfo): Promise<void> {
  try {
    await readView(client, { address, abi: headerRequestsAbi, functionName: "callbackGasLimits" });
  } catch (cause) {
    if (!isContractError(cause)) throw cause;
    const message = `HeaderRequests ${address} is from release 1.0, and gives every callback 30,000 gas`;
    throw new EvmError(message, { hint: "Name no gas, or deploy a new one with `btc-relay deploy-requests`.", cause });
  }
}
