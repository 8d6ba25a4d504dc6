import type { Address, Client } from "viem";
import { UsageError } from "../../common/errors.ts";
import { isFreeRequestServed, readReward } from "./contract.ts";
import { getRequestsInfo, type Requests, type RequestsInfo } from "./get-requests-info.ts";
import { createRequestTracker, type RequestTracker, type TrackedRequest } from "./tracker.ts";

const DEFAULT_LIMIT = 100;
const READS_AT_ONCE = 8;

export interface OpenRequest extends TrackedRequest {
  /** The time from which the reward can be refunded, in seconds. `undefined` for a free request. */
  refundableAt: bigint | undefined;
}

export interface ListRequestsParameters {
  requests: Requests;
  /** List only this account's. */
  requester?: Address | undefined;
  /** The EVM block to read events from. Default: the contract's first. */
  fromBlock?: number | undefined;
  /** Default: 100. */
  limit?: number | undefined;
}

export interface ListRequestsResult {
  /** Largest reward first. */
  open: OpenRequest[];
  /** How many more the events show, beyond `limit`. */
  omitted: number;
  /** Present if the node no longer has the events before this EVM block, so that older requests are missing. */
  prunedBefore?: number;
}

/**
 * Lists the requests that wait for a response. It reads the contract's events in ranges that the provider accepts.
 * @example
 * const { open } = await listRequests(client, { requests });
 */
export async function listRequests(client: Client, parameters: ListRequestsParameters): Promise<ListRequestsResult> {
  return (await createRequestLister(client, parameters))();
}

/** `listRequests` for a caller that asks again and again: each call reads only new events. Calls must not overlap. */
export async function createRequestLister(
  client: Client,
  parameters: ListRequestsParameters,
): Promise<() => Promise<ListRequestsResult>> {
  const { requester, fromBlock, limit = DEFAULT_LIMIT } = parameters;
  for (const [name, value] of Object.entries({ fromBlock: fromBlock ?? 0, limit })) {
    if (!Number.isSafeInteger(value) || value < 0) throw new UsageError(`${name} must be a whole number, not ${value}`);
  }
  const requests = await getRequestsInfo(client, parameters);
  const resume = fromBlock === undefined ? undefined : { nextBlock: fromBlock, requests: [] };
  const tracker = createRequestTracker(client, { ...requests, requester, resume });

  return async () => {
    const { requests: unread, prunedBefore } = await tracker.update();
    const open: OpenRequest[] = [];
    while (unread.length > 0 && open.length < limit) {
      const batch = unread.splice(0, Math.min(READS_AT_ONCE, limit - open.length));
      const read = await Promise.all(batch.map((request) => readOpenRequest(client, requests, tracker, request)));
      open.push(...read.filter((request) => request !== undefined));
    }
    return { open, omitted: unread.length, ...(prunedBefore !== undefined && { prunedBefore }) };
  };
}

async function readOpenRequest(
  client: Client,
  requests: RequestsInfo,
  tracker: RequestTracker,
  request: TrackedRequest,
): Promise<OpenRequest | undefined> {
  if (request.reward > 0n) {
    const held = await readReward(client, requests, request);
    return held.reward === 0n ? undefined : { ...request, ...held };
  }
  if (!(await isFreeRequestServed(client, requests, request))) return { ...request, refundableAt: undefined };
  tracker.close(request);
  return undefined;
}
