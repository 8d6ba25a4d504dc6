import { getRequestsInfo, requireSameRelay } from "../../evm/requests/get-requests-info.ts";
import type { Context } from "../context.ts";
import { readListenOptions, servePage, untilAborted } from "../serve-page.ts";

export async function run(context: Context): Promise<void> {
  const options = readListenOptions(context);
  const { relay, source } = await context.getRelayAndSource();
  const client = context.getClient();
  const { requests } = context.settings;
  if (requests) requireSameRelay(await getRequestsInfo(client, { requests }), relay.address);
  const signal = context.stopSignal();

  const { url } = await servePage(context, options, { client, relay, source, requests });
  context.output.result({ url }, `The page for relay ${relay.address} is at ${url}`);
  await untilAborted(signal);
}
