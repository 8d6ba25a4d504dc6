import { formatBits } from "../../bitcoin/target.ts";
import { getRelayStatus } from "../../evm/get-relay-status.ts";
import type { Context } from "../context.ts";
import { counted, describeRelation, formatTime, table } from "../format.ts";

export async function run(context: Context): Promise<void> {
  const status = await getRelayStatus(context.getClient(), await context.getRelayAndSource());

  const { height, hash, lag, checkpoint, sourceTip, relation, ...rest } = status;
  const reorg = status.reorgPending
    ? [["reorg", "pending: no proof verifies until `btc-relay sync` ends it"] as const]
    : [];
  context.output.result(
    { height, hash, lag, relation, sourceTip, ...rest, bits: formatBits(status.bits), checkpoint },
    table([
      ["relay", `${status.address} (${status.kind}, ${status.network})`],
      ["checkpoint", `${checkpoint.height} ${checkpoint.hash}`],
      ["requires", counted(status.requiredConfirmations, "confirmation")],
      ["tip", `${height} ${hash}`],
      ["tip time", formatTime(status.time)],
      ["source", `${sourceTip.height} ${sourceTip.hash}`],
      ["lag", `${lag}: the source is ${describeRelation(relation, sourceTip.height - height)}`],
      ...reorg,
    ]),
  );
}
