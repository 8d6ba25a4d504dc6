// What `serve` and `demo --serve` share.
import { once } from "node:events";
import { createWebApp, type WebAppParameters } from "../web/app.ts";
import { listen, type Listener, type ListenOptions, parseAllowedHost, parseListenAddress } from "../web/listen.ts";
import { parseAllowedOrigin } from "../web/origins.ts";
import type { Context } from "./context.ts";

const DEFAULT_PORT = 8080;

export function readListenOptions({ settings }: Context): ListenOptions {
  const allowedHosts = settings.allowHost?.map(parseAllowedHost);
  const allowedOrigins = settings.allowOrigin?.map(parseAllowedOrigin);
  return { ...parseListenAddress(settings.http ?? DEFAULT_PORT), allowedHosts, allowedOrigins };
}

/** Serves the page until the command ends. */
export async function servePage(context: Context, options: ListenOptions, page: WebAppParameters): Promise<Listener> {
  const { secrets, output } = context;
  const listener = await listen(createWebApp({ ...page, secrets, onError: (error) => output.error(error) }), options);
  context.defer(() => listener.close());
  return listener;
}

export async function untilAborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}
