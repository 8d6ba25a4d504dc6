import type { Context } from "../context.ts";
import { readListenOptions, servePage, untilAborted } from "../serve-page.ts";

export async function run(context: Context): Promise<void> {
  const options = readListenOptions(context);
  const { relay, source } = await context.getRelayAndSource();
  const signal = context.stopSignal();

  const { url } = await servePage(context, options, { client: context.getClient(), relay, source });
  context.output.result({ url }, `The page for relay ${relay.address} is at ${url}`);
  await untilAborted(signal);
}
