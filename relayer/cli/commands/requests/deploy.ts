import { counted } from "../../../common/format.ts";
import { deployRequests } from "../../../evm/requests/deploy-requests.ts";
import type { Context } from "../../context.ts";
import { costJson, formatCost, table } from "../../format.ts";
import { duration } from "../../quantities.ts";
import { readWholeNumber, valueType } from "../../values.ts";

const MAX_DELAY = 2 ** 31 - 1;

const seconds = valueType("a whole number of seconds, or a time such as 12h or 7d", (value) => {
  const count = Number(readWholeNumber(value) ?? (duration(0, MAX_DELAY).safeParse(value).data ?? NaN) / 1000);
  return Number.isInteger(count) && count <= MAX_DELAY ? count : undefined;
});

export async function run(context: Context): Promise<void> {
  const delay = context.flag("refundDelay", seconds);
  const wallet = await context.getWallet();
  const relay = await context.getRelay();

  const deployed = await deployRequests(wallet, { relay, refundDelay: delay, send: context.getSend(wallet) });

  const { address, transactionHash } = deployed;
  const refundDelay = Number(deployed.refundDelay);
  context.output.result(
    { address, relay: relay.address, refundDelay, transactionHash, ...costJson(deployed) },
    table([
      ["requests", address],
      ["relay", `${relay.address} (${relay.kind}, ${relay.network})`],
      ["refund delay", counted(refundDelay, "second")],
      ["transaction", `${transactionHash} (${formatCost(deployed)})`],
    ]),
  );
}
