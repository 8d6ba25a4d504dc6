import { formatBits } from "../../bitcoin/target.ts";
import { counted, formatTime } from "../../common/format.ts";
import { getRelayStatus } from "../../evm/actions/get-relay-status.ts";
import type { Context } from "../context.ts";
import { describeRelation, table } from "../format.ts";
import { readRelayerStatus, relayerRows } from "../relayer-status.ts";

export async function run(context: Context): Promise<void> {
  const chains = await context.getRelayAndSource();
  const status = await getRelayStatus(context.getClient(), chains);
  const relayer = await readRelayerStatus(context, chains.relay);

  const { height, hash, lag, checkpoint, sourceTip, relation, ...rest } = status;
  const reorg = status.reorgPending
    ? [["reorg", "pending: no proof verifies until `btc-relay sync` ends it"] as const]
    : [];
  context.output.result(
    { height, hash, lag, relation, sourceTip, ...rest, bits: formatBits(status.bits), checkpoint, ...relayer },
    table([
      ["relay", `${status.address} (${status.kind}, ${status.network})`],
      ["checkpoint", `${checkpoint.height} ${checkpoint.hash}`],
      ["requires", counted(status.requiredConfirmations, "confirmation")],
      ["tip", `${height} ${hash}`],
      ["tip time", formatTime(status.time)],
      ["source", `${sourceTip.height} ${sourceTip.hash}`],
      ["lag", `${lag}: the source is ${describeRelation(relation, sourceTip.height - height)}`],
      ...reorg,
      ...relayerRows(relayer),
    ]),
  );
}
