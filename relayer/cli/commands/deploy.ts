import { counted } from "../../common/format.ts";
import { deployContract, quoteDeployment } from "../../evm/actions/deploy-contract.ts";
import { planRelay, safeCheckpointDepth } from "../../evm/actions/deploy-relay.ts";
import { RELAY_KINDS } from "../../evm/relay/get-relay-info.ts";
import type { Context } from "../context.ts";
import { costJson, formatCost, table } from "../format.ts";
import { height as blockHeight, integer, oneOf, valueType } from "../values.ts";

/** Bitcoin Core prints `chainwork` as 64 hex digits with no `0x`. */
const work = valueType("a decimal number, 0x hex, or the 64 hex digits of Bitcoin Core's chainwork", (value) => {
  if (/^[0-9a-f]{64}$/i.test(value)) return BigInt(`0x${value}`);
  return /^(\d{1,39}|0x[0-9a-f]{1,64})$/i.test(value) ? BigInt(value) : undefined;
});

export async function run(context: Context): Promise<void> {
  const { output, settings } = context;
  const options = {
    kind: context.flag("kind", oneOf(RELAY_KINDS)),
    height: context.flag("height", blockHeight),
    confirmations: context.flag("confirmations", integer(1)),
    chainWork: context.flag("chainWork", work),
  };
  const client = context.getClient();
  const wallet = context.flags.dryRun ? undefined : await context.getWallet();
  const source = await context.getSource({ warnIfSyncing: false });
  const { data, checkpoint, ...relay } = await planRelay({ source, network: settings.network, ...options });

  const { kind, network, requiredConfirmations, countsFromCheckpoint } = relay;
  const { height, hash, chainWork } = checkpoint;
  if (countsFromCheckpoint) {
    output.warn("the source gives no chain work, so the relay counts from its checkpoint; --chain-work sets it");
  }
  const depth = Math.max(0, (await source.getTip()).height - height);
  if (height > 0 && depth < safeCheckpointDepth(network)) {
    output.warn(
      `the checkpoint is ${counted(depth, "block")} below the source's tip; if it goes stale, the relay is dead`,
    );
  }

  const details = { height, hash, kind, network, requiredConfirmations, chainWork, countsFromCheckpoint };
  const rows = [
    ["checkpoint", `${height} ${hash}`],
    ["requires", counted(requiredConfirmations, "confirmation")],
  ] as const;
  if (!wallet) {
    const { gas, ...fees } = await quoteDeployment(client, data);
    const cost = { gasUsed: gas, ...fees };
    return output.result(
      { ...details, ...costJson(cost), dryRun: true },
      table([["relay", `not deployed (${kind}, ${network})`], ...rows, ["would cost", formatCost(cost)]]),
    );
  }

  const { address, transactionHash, ...cost } = await deployContract(wallet, { data, send: context.getSend(wallet) });
  output.result(
    { address, ...details, transactionHash, ...costJson(cost) },
    table([
      ["relay", `${address} (${kind}, ${network})`],
      ...rows,
      ["transaction", `${transactionHash} (${formatCost(cost)})`],
    ]),
  );
}
