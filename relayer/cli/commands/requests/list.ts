import { formatEther } from "viem/utils";
import { grouped } from "../../../common/format.ts";
import { listRequests, type OpenRequest } from "../../../evm/requests/list-requests.ts";
import { formatRefundTime } from "../../../evm/requests/refund-request.ts";
import { MAX_TRACKED_REQUESTS } from "../../../evm/requests/tracker.ts";
import type { Context } from "../../context.ts";
import { address, integer } from "../../values.ts";

const HEADINGS = ["height", "field", "reward", "requester", "refundable"];

export async function run(context: Context): Promise<void> {
  const options = {
    requester: context.flag("requester", address),
    fromBlock: context.flag("fromBlock", integer(0, Number.MAX_SAFE_INTEGER)),
    limit: context.flag("limit", integer(1, MAX_TRACKED_REQUESTS)),
  };
  const requests = context.require("requests");

  const { open, omitted, prunedBefore } = await listRequests(context.getClient(), { requests, ...options });

  if (prunedBefore !== undefined) {
    context.output.warn(`the EVM node keeps no events before block ${prunedBefore}, so older requests are not shown`);
  }
  if (omitted > 0) context.output.warn(`${grouped(omitted)} more not shown; raise --limit`);
  context.output.result(
    { open: open.map(toJson), omitted, prunedBefore },
    open.length === 0 ? "no open requests" : columns([HEADINGS, ...open.map(toRow)]),
  );
}

function toJson({ refundableAt, ...request }: OpenRequest): object {
  return { ...request, refundableAt: refundableAt === undefined ? null : Number(refundableAt) };
}

function toRow({ height, field, reward, requester, refundableAt }: OpenRequest): string[] {
  const refundable = refundableAt === undefined ? "" : formatRefundTime(refundableAt);
  return [String(height), field, reward === 0n ? "free" : formatEther(reward), requester, refundable];
}

function columns(rows: string[][]): string[] {
  const widths = HEADINGS.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  const toLine = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column]!)).join("  ");
  return rows.map((row) => toLine(row).trimEnd());
}
