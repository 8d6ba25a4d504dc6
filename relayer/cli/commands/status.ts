import { formatBits } from "../../bitcoin/target.ts";
import { printable } from "../../common/text.ts";
import { getRelayStatus } from "../../evm/actions/get-relay-status.ts";
import type { Context } from "../context.ts";
import { counted, describeRelation, formatTime, table } from "../format.ts";
import { readParked } from "../parked.ts";

export async function run(context: Context): Promise<void> {
  const chains = await context.getRelayAndSource();
  const status = await getRelayStatus(context.getClient(), chains);
  const parked = await readParked(context, chains.relay);

  const { height, hash, lag, checkpoint, sourceTip, relation, ...rest } = status;
  const reorg = status.reorgPending
    ? [["reorg", "pending: no proof verifies until `btc-relay sync` ends it"] as const]
    : [];
  context.output.result(
    { height, hash, lag, relation, sourceTip, ...rest, bits: formatBits(status.bits), checkpoint, parked },
    table([
      ["relay", `${status.address} (${status.kind}, ${status.network})`],
      ["checkpoint", `${checkpoint.height} ${checkpoint.hash}`],
      ["requires", counted(status.requiredConfirmations, "confirmation")],
      ["tip", `${height} ${hash}`],
      ["tip time", formatTime(status.time)],
      ["source", `${sourceTip.height} ${sourceTip.hash}`],
      ["lag", `${lag}: the source is ${describeRelation(relation, sourceTip.height - height)}`],
      ...reorg,
      ...parked.map(({ txid, target, error }) => ["parked", `${txid} for ${target}: ${printable(error)}`] as const),
    ]),
  );
}
