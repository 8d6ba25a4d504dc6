import type { Client } from "viem";
import { encodeFunctionData } from "viem/utils";
import { toHex } from "../../bitcoin/bytes.ts";
import { readHeader } from "../../sources/blocks.ts";
import { TransactionTooLargeError } from "../errors.ts";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { gasLimitFor } from "../node/limits.ts";
import type { RelayInfo } from "../relay/get-relay-info.ts";
import { confirmingHeight, type HeaderCarrier, readMissingHeaders } from "../sync/missing-headers.ts";
import { headroomFor } from "../sync/plan-transaction.ts";
import { findLastProofHeightAfter, withDescendants } from "../relay/proof-headers.ts";
import type { SendRequest } from "../sender/send.ts";
import { estimateGas } from "../sender/simulate.ts";
import { subjectArgs } from "./fields.ts";
import type { RequestsInfo } from "./get-requests-info.ts";
import type { TrackedRequest } from "./tracker.ts";

export interface ResponsePlanner extends HeaderCarrier {
  client: Client;
  requests: RequestsInfo;
  relay: RelayInfo;
}

export interface PlannedResponse {
  transaction: SendRequest;
  /** The gas that it needs, with all that its callback may use, and without the headroom in its limit. */
  estimate: bigint;
  /** How many headers it submits to the relay. */
  submits: number;
}

/**
 * Builds and simulates a response, with just the headers that the relay lacks for it. It goes through
 * `submitAndRespond` even with none, whose `minReward` makes a lost race fail in the simulation, or cheaply in the block.
 * @returns `undefined` if the relay must be synced first: it is on another branch, or too far behind.
 */
export async function planResponse(
  planner: ResponsePlanner,
  request: TrackedRequest,
): Promise<PlannedResponse | undefined> {
  const { client, requests, relay, relayTip, limits } = planner;
  const submits = Math.max(confirmingHeight(relay, request.height) - relayTip.height, 0);
  const newHeaders = submits === 0 ? new Uint8Array() : await readMissingHeaders(planner, submits);
  if (!newHeaders) return undefined;
  const headers = await readProofHeaders(planner, request.height, submits);

  const args = [...subjectArgs(request), toHex(headers), request.requester, toHex(newHeaders), request.reward] as const;
  const data = encodeFunctionData({ abi: headerRequestsAbi, functionName: "submitAndRespond", args });
  try {
    const estimate = await estimateGas(client, {
      to: requests.address,
      data,
      gas: limits.maxGas,
      abi: headerRequestsAbi,
    });
    const gas = gasLimitFor(limits, estimate, headroomFor(estimate));
    return { transaction: { to: requests.address, data, gas }, estimate, submits };
  } catch (error) {
    if (submits > 0 && error instanceof TransactionTooLargeError) return undefined;
    throw error;
  }
}

async function readProofHeaders(planner: ResponsePlanner, height: number, submits: number): Promise<Uint8Array> {
  const { client, relay, relayTip, source } = planner;
  const header = await readHeader(source, height);
  if (relay.kind === "full") return header;

  const last = await findLastProofHeightAfter(client, relay, { height, tipHeight: relayTip.height, submits });
  return withDescendants(source, { header, height }, last);
}
