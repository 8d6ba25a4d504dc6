import type { Client, Hex } from "viem";
import { encodeFunctionData } from "viem/utils";
import { formatTime } from "../../common/format.ts";
import { ContractError, isContractError } from "../errors.ts";
import { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { type Cost, costOf, type Send } from "../sender/send.ts";
import { rewardIn, type Subject, write } from "./contract.ts";
import { type HeaderField, subjectArgs } from "./fields.ts";
import { getRequestsInfo, type Requests } from "./get-requests-info.ts";

/** 9999-12-31, in seconds. */
const LAST_DATE = 253_402_300_799n;

export interface RefundRequestParameters {
  requests: Requests;
  height: number;
  field: HeaderField;
  send?: Send | undefined;
}

export interface RefundRequestResult extends Cost {
  transactionHash: Hex;
  /** What came back, in wei. */
  reward: bigint;
}

/**
 * Takes back the reward of one of the account's own unanswered requests.
 * @throws ContractError with `errorName` `RefundTooEarly` or `NothingToRefund`, before anything is sent.
 * @example
 * const { reward } = await refundRequest(client, { requests, height: 900_000, field: "hash" });
 */
export async function refundRequest(client: Client, parameters: RefundRequestParameters): Promise<RefundRequestResult> {
  const data = encodeFunctionData({ abi: headerRequestsAbi, functionName: "refund", args: subjectArgs(parameters) });
  const requests = await getRequestsInfo(client, parameters);

  const receipt = await write(client, requests, { data, send: parameters.send }).catch((error: unknown) => {
    throw explainRefusal(error, parameters);
  });
  const { transactionHash } = receipt;
  return { transactionHash, reward: rewardIn(receipt, "BlockHeaderRefunded"), ...costOf(receipt) };
}

/** A contract's delay can be longer than any calendar. */
export function formatRefundTime(refundableAt: bigint): string {
  return refundableAt > LAST_DATE ? "never" : formatTime(Number(refundableAt));
}

function explainRefusal(error: unknown, { height, field }: Subject): unknown {
  if (!isContractError(error, "RefundTooEarly", "NothingToRefund")) return error;

  const subject = `the ${field} of block ${height}`;
  const [message, hint] =
    error.errorName === "RefundTooEarly"
      ? [
          `the reward for ${subject} is not refundable yet: ${formatRefundTime(error.args[0] as bigint)} is the earliest`,
          "The delay runs from the last payment into the request.",
        ]
      : [
          `account ${String(error.args[0])} has no reward open for ${subject}`,
          "It has been answered or refunded, or another account made the request.",
        ];
  return new ContractError({ ...error, message: `${message} (${error.errorName})`, hint }, error.cause);
}
