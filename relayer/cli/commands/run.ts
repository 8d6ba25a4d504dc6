import type { Hono } from "hono";
import { scrub } from "../../common/redact.ts";
import { introduceSource, type RelayInfo } from "../../evm/relay/get-relay-info.ts";
import { getRequestsInfo, type RequestsInfo, requireSameRelay } from "../../evm/requests/get-requests-info.ts";
import { onceStored } from "../../service/deferred-job.ts";
import { createMonitorApp } from "../../service/http.ts";
import { createLogger } from "../../service/logger.ts";
import { createMonitor } from "../../service/monitor.ts";
import { paymentsJob } from "../../service/payments/job.ts";
import { paymentRecords } from "../../service/payments/view.ts";
import { requestsJob } from "../../service/requests/job.ts";
import { finishOrCutOff, runRelayer } from "../../service/run-relayer.ts";
import { createRuntime } from "../../service/runtime.ts";
import { failureDelay } from "../../service/step.ts";
import { watchesJob } from "../../service/watches/job.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { createWebApp } from "../../web/app.ts";
import { listen } from "../../web/listen.ts";
import type { Context } from "../context.ts";
import { preferSmallToFast } from "../heap.ts";
import { openRunState } from "../run-state.ts";
import { checkWatches, reloadOnHangup, readGivenWatches } from "../run-watches.ts";
import { readListenOptions } from "../serve-page.ts";
import { identify, relayerSettings } from "../service.ts";
import { connectPatiently } from "../start.ts";

interface Connected {
  relay: RelayInfo;
  source: BitcoinSource;
  requests: RequestsInfo | undefined;
}

export async function run(context: Context): Promise<void> {
  const { settings: given, secrets, stderr } = context;
  const signal = context.stopSignal();
  for (const name of ["rpc", "relay", "source"] as const) context.require(name);
  const watching = readGivenWatches(given);
  const settings = relayerSettings(given);
  const client = await context.getWallet();

  const format = stderr.isTTY === true && !context.output.json ? "text" : "json";
  const style = { format, color: !context.env.NO_COLOR, level: given.logLevel } as const;
  const logger = createLogger({ stream: stderr, ...style, scrub: (text) => scrub(text, secrets) });
  const monitor = createMonitor(client, logger, settings);
  context.onNodeEvent = monitor.onNodeEvent;
  if (given.from !== undefined && watching.watches.length === 0) logger.warn("--from does nothing without --watch");
  if (given.answerFree && given.requests === undefined) logger.warn("--answer-free does nothing without --requests");

  const startReloading = reloadOnHangup(context, logger);
  const keepsState = watching.targets.length > 0 || given.requests !== undefined || given.state !== undefined;
  const state = await openRunState(context, logger, keepsState);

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
    await checkWatches(watching, client, relay.network, logger);
    const requests = given.requests && (await getRequestsInfo(client, { requests: given.requests }));
    if (requests) requireSameRelay(requests, relay.address);
    await introduceSource(source, relay);
    // Last, so that a start with the wrong relay does not tie a new file to it.
    await state.bind(await identify(client, relay), client.account.address);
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
    const payments = () => {
      const store = state.current();
      return store && paymentRecords(store, given.listPayments === true);
    };
    pages.push(
      createWebApp({ client: context.getClient(), ...chains, requests: given.requests, payments, secrets, onError }),
    );
  }
  const runtime = createRuntime({ client, ...chains, settings, monitor, signal, store: state.current() });
  const finding = watchesJob(watching);
  const jobs = [finding, paymentsJob()].map((job) => onceStored(job, () => state.find()));
  startReloading({ client, network: chains.relay.network, job: finding, openState: () => state.open() });
  if (requests) jobs.push(requestsJob({ relay: chains.relay, requests, answerFree: given.answerFree }));
  preferSmallToFast();
  await runRelayer(runtime, { jobs });
}
