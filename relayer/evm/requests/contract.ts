// The contract's views and a requester's writes, in the SDK's types and with its errors.
import type { Address, Client, Hex, TransactionReceipt } from "viem";
import { readContract } from "viem/actions";
import { parseEventLogs } from "viem/utils";
import { EvmError, explained } from "../errors.ts";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { assertSucceeded, plainSend, type Send } from "../sender/send.ts";
import { estimateGas, getChainLimits, minGas } from "../sender/simulate.ts";
import { type HeaderField, subjectArgs } from "./fields.ts";
import type { RequestsInfo } from "./get-requests-info.ts";

/** Room for a slot that was filled at the estimate, and that a response has emptied since. */
const HEADROOM = 25_000n;

export interface Subject {
  height: number;
  field: HeaderField;
}

/** What names a request. */
export interface RequestId extends Subject {
  requester: Address;
}

const at = ({ address }: RequestsInfo) => ({ address, abi: headerRequestsAbi }) as const;

/** The reward that a request holds, and from when it can be refunded. Both are 0 if it holds none. */
export async function readReward(
  client: Client,
  requests: RequestsInfo,
  id: RequestId,
): Promise<{ reward: bigint; refundableAt: bigint }> {
  const args = [...subjectArgs(id), id.requester] as const;
  const call = readContract(client, { ...at(requests), functionName: "getRequest", args });
  const [reward, refundableAt] = await explained(client, call);
  return { reward, refundableAt };
}

export async function readAnswer(client: Client, requests: RequestsInfo, subject: Subject): Promise<Hex | undefined> {
  const call = { ...at(requests), args: subjectArgs(subject) };
  if (!(await explained(client, readContract(client, { ...call, functionName: "isAnswered" })))) return undefined;
  return explained(client, readContract(client, { ...call, functionName: "getHeader" }), headerRequestsAbi);
}

/** Whether a response would add nothing for a free request: its answer can be read, and no callback is due. */
export async function isFreeRequestServed(client: Client, requests: RequestsInfo, id: RequestId): Promise<boolean> {
  const answered = readContract(client, { ...at(requests), functionName: "isAnswered", args: subjectArgs(id) });
  if (!(await explained(client, answered))) return false;
  const args = [...subjectArgs(id), id.requester] as const;
  return !(await explained(client, readContract(client, { ...at(requests), functionName: "isPending", args })));
}

/** Simulates a call, so that a refusal costs nothing, and sends it. */
export async function write(
  client: Client,
  { address: to }: RequestsInfo,
  { data, value = 0n, send = plainSend(client) }: { data: Hex; value?: bigint; send?: Send | undefined },
): Promise<TransactionReceipt> {
  const { maxGas } = await getChainLimits(client);
  const estimate = await estimateGas(client, { to, data, value, gas: maxGas, abi: headerRequestsAbi });
  const receipt = await send({ to, data, value, gas: minGas(estimate + HEADROOM, maxGas) });
  assertSucceeded(receipt);
  return receipt;
}

/** The reward in a transaction's first such event. Any later one comes from a call that re-entered. */
export function rewardIn(
  receipt: TransactionReceipt,
  eventName: "BlockHeaderRequested" | "BlockHeaderResponded" | "BlockHeaderRefunded",
): bigint {
  const [event] = parseEventLogs({ abi: headerRequestsAbi, eventName, logs: receipt.logs });
  if (!event) throw new EvmError(`transaction ${receipt.transactionHash} was mined, but has no ${eventName} event`);
  return event.args.reward;
}
