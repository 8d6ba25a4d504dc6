import { messageOf } from "../../common/text.ts";
import { introduceSource } from "../../evm/relay/get-relay-info.ts";
import { getRequestsInfo, requireSameRelay } from "../../evm/requests/get-requests-info.ts";
import type { Context } from "../context.ts";
import { readListenOptions, servePage, untilAborted } from "../serve-page.ts";
import { connectPatiently } from "../start.ts";

export async function run(context: Context): Promise<void> {
  const options = readListenOptions(context);
  const { relay, source } = await context.getRelayAndSource();
  const client = context.getClient();
  const { requests } = context.settings;
  if (requests) requireSameRelay(await getRequestsInfo(client, { requests }), relay.address);
  // The page can show the relay without its source, so one that is only down is no reason to wait.
  const warn = (error: unknown): undefined => void context.output.warn(messageOf(error));
  await connectPatiently(() => introduceSource(source, relay), warn);
  const signal = context.stopSignal();

  const { url } = await servePage(context, options, { client, relay, source, requests });
  context.output.result({ url }, `The page for relay ${relay.address} is at ${url}`);
  await untilAborted(signal);
}
