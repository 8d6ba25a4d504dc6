import { formatEther } from "viem/utils";
import { refundRequest } from "../../../evm/requests/refund-request.ts";
import type { Context } from "../../context.ts";
import { formatCost, table } from "../../format.ts";
import { readSubject } from "./subject.ts";

export async function run(context: Context): Promise<void> {
  const { height, field } = readSubject(context);
  const requests = context.require("requests");
  const wallet = await context.getWallet();

  const refunded = await refundRequest(wallet, { requests, height, field });

  const { reward, transactionHash, gasUsed, fee } = refunded;
  const requester = wallet.account.address;
  context.output.result(
    { requester, height, field, reward, transactionHash, gasUsed: Number(gasUsed), fee },
    table([
      ["request", `${field} of block ${height}, for ${requester}`],
      ["refunded", formatEther(reward)],
      ["transaction", `${transactionHash} (${formatCost(refunded)})`],
    ]),
  );
}
