import type { Hono } from "hono";
import { addressToScript, checkAddress } from "../../bitcoin/address.ts";
import { scrub } from "../../common/redact.ts";
import { introduceSource, type RelayInfo } from "../../evm/relay/get-relay-info.ts";
import { getRequestsInfo, type RequestsInfo, requireSameRelay } from "../../evm/requests/get-requests-info.ts";
import { createMonitorApp } from "../../service/http.ts";
import type { Job } from "../../service/job.ts";
import { createLogger } from "../../service/logger.ts";
import { createMonitor } from "../../service/monitor.ts";
import { paymentsJob } from "../../service/payments/job.ts";
import { requestsJob } from "../../service/requests/job.ts";
import { finishOrCutOff, runRelayer } from "../../service/run-relayer.ts";
import { createRuntime } from "../../service/runtime.ts";
import { openStateFile } from "../../service/state/state-file.ts";
import { failureDelay } from "../../service/step.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { createWebApp } from "../../web/app.ts";
import { listen } from "../../web/listen.ts";
import type { Context } from "../context.ts";
import { preferSmallToFast } from "../heap.ts";
import { readListenOptions } from "../serve-page.ts";
import { identify, relayerSettings, statePath } from "../service.ts";
import { connectPatiently } from "../start.ts";
import { checkTargets } from "../targets.ts";

interface Connected {
  relay: RelayInfo;
  source: BitcoinSource;
  requests: RequestsInfo | undefined;
}

export async function run(context: Context): Promise<void> {
  const { settings: given, secrets, stderr } = context;
  const signal = context.stopSignal();
  for (const name of ["rpc", "relay", "source"] as const) context.require(name);
  const watches = (given.watch ?? []).map((watch) => ({ ...watch, from: watch.from ?? given.from }));
  for (const { address } of watches) checkAddress(address);
  const settings = relayerSettings(given);
  const client = await context.getWallet();

  const format = stderr.isTTY === true && !context.output.json ? "text" : "json";
  const style = { format, color: !context.env.NO_COLOR, level: given.logLevel } as const;
  const logger = createLogger({ stream: stderr, ...style, scrub: (text) => scrub(text, secrets) });
  const monitor = createMonitor(client, logger, settings);
  context.onNodeEvent = monitor.onNodeEvent;
  if (given.from !== undefined && watches.length === 0) logger.warn("--from does nothing without --watch");
  if (given.answerFree && given.requests === undefined) logger.warn("--answer-free does nothing without --requests");

  // Headers need no record, so a relayer that sends only those leaves no file behind.
  const keepsState = watches.length > 0 || given.requests !== undefined || given.state !== undefined;
  const state = keepsState ? await openStateFile(statePath(given)) : undefined;
  context.defer(() => state?.close());

  const pages: Hono[] = [];
  if (given.http !== undefined) {
    const listener = await listen(
      createMonitorApp(monitor, () => pages[0]),
      readListenOptions(context),
    );
    context.defer(() => listener.close());
    logger.info({ url: listener.url }, "serving the page, /metrics and /healthz");
  }

  const connect = async (): Promise<Connected> => {
    const { relay, source } = await context.getRelayAndSource({ ...monitor.sourceCallbacks, warnIfSyncing: false });
    for (const { address } of watches) addressToScript(address, relay.network);
    await checkTargets(client, watches, (message) => logger.warn(message));
    const requests = given.requests && (await getRequestsInfo(client, { requests: given.requests }));
    if (requests) requireSameRelay(requests, relay.address);
    await introduceSource(source, relay);
    // Last, so that a start with the wrong relay does not tie a new file to it.
    await state?.bind(await identify(client, relay));
    return { relay, source, requests };
  };
  const onOutage = (error: unknown, failures: number): number => {
    monitor.reportError(error);
    return failureDelay(failures, settings.pollMs);
  };
  const connected = await finishOrCutOff(connectPatiently(connect, onOutage, signal), signal);
  if (connected === undefined) return;
  const { requests, ...chains } = connected;

  if (given.http !== undefined) {
    const onError = (error: unknown): void => monitor.reportError(error, { job: "http" });
    pages.push(createWebApp({ client: context.getClient(), ...chains, requests: given.requests, secrets, onError }));
  }
  const runtime = createRuntime({ client, ...chains, settings, monitor, signal, state });
  const jobs: Job[] = [];
  if (state !== undefined && watches.length > 0) jobs.push(paymentsJob(runtime, watches, state.path));
  if (requests) jobs.push(requestsJob({ relay: chains.relay, requests, answerFree: given.answerFree }));
  preferSmallToFast();
  await runRelayer(runtime, { jobs });
}
