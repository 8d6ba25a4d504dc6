// The contract's views and a requester's writes, in the SDK's types and with its errors.
import type { Address, Client, Hex, TransactionReceipt } from "viem";
import { parseEventLogs } from "viem/utils";
import { EvmError } from "../errors.ts";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { readView } from "../node/calls.ts";
import { sendCall } from "../sender/send-call.ts";
import type { Send } from "../sender/send.ts";
import { type HeaderField, subjectArgs } from "./fields.ts";
import type { RequestsInfo } from "./get-requests-info.ts";

/** Room for a slot that was filled at the estimate, and that a response has emptied since. */
const HEADROOM = 150_000n;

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
  const call = readView(client, { ...at(requests), functionName: "getRequest", args });
  const [reward, refundableAt] = await call;
  return { reward, refundableAt };
}

export async function readAnswer(client: Client, requests: RequestsInfo, subject: Subject): Promise<Hex | undefined> {
  const call = { ...at(requests), args: subjectArgs(subject) };
  if (!(await readView(client, { ...call, functionName: "isAnswered" }))) return undefined;
  return readView(client, { ...call, functionName: "getHeader" });
}

/** Whether a response would add nothing for a free request: its answer can be read, and no callback is due. */
export async function isFreeRequestServed(client: Client, requests: RequestsInfo, id: RequestId): Promise<boolean> {
  const answered = readView(client, { ...at(requests), functionName: "isAnswered", args: subjectArgs(id) });
  if (!(await answered)) return false;
  const args = [...subjectArgs(id), id.requester] as const;
  return !(await readView(client, { ...at(requests), functionName: "isPending", args }));
}

/** Simulates a call, so that a refusal costs nothing, and sends it. */
export function write(
  client: Client,
  { address: to }: RequestsInfo,
  { data, value = 0n, send }: { data: Hex; value?: bigint; send?: Send | undefined },
): Promise<TransactionReceipt> {
  return sendCall(client, { to, data, value, abi: headerRequestsAbi, spare: () => HEADROOM, send });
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
