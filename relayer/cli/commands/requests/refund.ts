import { formatEther } from "viem/utils";
import { refundRequest } from "../../../evm/requests/refund-request.ts";
import type { Context } from "../../context.ts";
import { costJson, formatCost, table } from "../../format.ts";
import { readSubject } from "./subject.ts";

export async function run(context: Context): Promise<void> {
  const { height, field } = readSubject(context);
  const requests = context.require("requests");
  const wallet = await context.getWallet();

  const refunded = await refundRequest(wallet, { requests, height, field, send: context.getSend(wallet) });

  const { reward, transactionHash } = refunded;
  const requester = wallet.account.address;
  context.output.result(
    { requester, height, field, reward, transactionHash, ...costJson(refunded) },
    table([
      ["request", `${field} of block ${height}, for ${requester}`],
      ["refunded", formatEther(reward)],
      ["transaction", `${transactionHash} (${formatCost(refunded)})`],
    ]),
  );
}
