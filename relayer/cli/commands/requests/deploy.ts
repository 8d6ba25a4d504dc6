import { deployRequests } from "../../../evm/requests/deploy-requests.ts";
import type { Context } from "../../context.ts";
import { counted, formatCost, table } from "../../format.ts";
import { integer } from "../../values.ts";

export async function run(context: Context): Promise<void> {
  const delay = context.flag("refundDelay", integer(0));
  const wallet = await context.getWallet();
  const relay = await context.getRelay();

  const deployed = await deployRequests(wallet, { relay, refundDelay: delay });

  const { address, transactionHash, gasUsed, fee } = deployed;
  const refundDelay = Number(deployed.refundDelay);
  context.output.result(
    { address, relay: relay.address, refundDelay, transactionHash, gasUsed: Number(gasUsed), fee },
    table([
      ["requests", address],
      ["relay", `${relay.address} (${relay.kind}, ${relay.network})`],
      ["refund delay", counted(refundDelay, "second")],
      ["transaction", `${transactionHash} (${formatCost(deployed)})`],
    ]),
  );
}
