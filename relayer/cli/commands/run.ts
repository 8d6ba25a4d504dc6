import type { Hono } from "hono";
import { UsageError } from "../../common/errors.ts";
import { FileError } from "../../common/files.ts";
import { scrub } from "../../common/redact.ts";
import { sleep } from "../../common/retry.ts";
import { RelayNotFoundError } from "../../evm/errors.ts";
import { introduceSource } from "../../evm/get-relay-info.ts";
import { getRequestsInfo, RequestsNotFoundError, requireSameRelay } from "../../evm/requests/get-requests-info.ts";
import { keepHeapSmall } from "../../service/heap.ts";
import { createMonitorApp } from "../../service/http.ts";
import type { Job } from "../../service/job.ts";
import { createLogger } from "../../service/logger.ts";
import { createMonitor, type Monitor } from "../../service/monitor.ts";
import { paymentsJob } from "../../service/payments/job.ts";
import { requestsJob } from "../../service/requests/job.ts";
import { finishOrCutOff, runRelayer } from "../../service/run-relayer.ts";
import { createRuntime } from "../../service/runtime.ts";
import { openStateFile, StateFileError } from "../../service/state/state-file.ts";
import { failureDelay } from "../../service/step.ts";
import { isSourceError } from "../../sources/errors.ts";
import { createWebApp } from "../../web/app.ts";
import { listen } from "../../web/listen.ts";
import type { Context } from "../context.ts";
import { readListenOptions } from "../serve-page.ts";
import { identify, relayerSettings, statePath } from "../service.ts";

const NOT_FOUND_TRIES = 3;
const NOT_FOUND_PAUSE_MS = 250;

export async function run(context: Context): Promise<void> {
  const { settings: given, secrets, stderr } = context;
  const signal = context.stopSignal();
  for (const name of ["rpc", "relay", "source"] as const) context.require(name);
  const watches = (given.watch ?? []).map((watch) => ({ ...watch, from: watch.from ?? given.from }));
  const settings = relayerSettings(given);
  const client = await context.getWallet();

  const format = stderr.isTTY === true && !context.output.json ? "text" : "json";
  const style = { format, color: !context.env.NO_COLOR, level: given.logLevel } as const;
  const logger = createLogger({ stream: stderr, ...style, scrub: (text) => scrub(text, secrets) });
  const monitor = createMonitor(client, logger, settings);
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

  const connecting = untilReachable(monitor, settings.pollMs, signal, async () => {
    const { relay, source } = await context.getRelayAndSource(monitor.sourceCallbacks);
    const requests = given.requests && (await getRequestsInfo(client, { requests: given.requests }));
    if (requests) requireSameRelay(requests, relay.address);
    await state?.bind(await identify(client, relay));
    await introduceSource(source, relay);
    return { relay, source, requests };
  });
  const connected = await finishOrCutOff(connecting, signal);
  if (connected === undefined) return;
  const { requests, ...chains } = connected;

  if (given.http !== undefined) {
    const onError = (error: unknown): void => monitor.reportError(error, { job: "http" });
    pages.push(createWebApp({ client: context.getClient(), ...chains, requests: given.requests, secrets, onError }));
  }
  const runtime = createRuntime({ client, ...chains, settings, monitor, signal });
  const jobs: Job[] = [];
  if (state !== undefined && watches.length > 0) jobs.push(paymentsJob(runtime, watches, state.path));
  if (requests) jobs.push(requestsJob({ relay: chains.relay, requests, answerFree: given.answerFree }));
  keepHeapSmall();
  await runRelayer(runtime, { jobs, state });
}

/** A node may come up after the relayer does, and is waited for. A mistake in the set-up is not. */
async function untilReachable<Result>(
  monitor: Monitor,
  pollMs: number,
  signal: AbortSignal,
  connect: () => Promise<Result>,
): Promise<Result | undefined> {
  for (let failures = 1, notFound = 0; !signal.aborted; failures++) {
    try {
      return await connect();
    } catch (error) {
      // A garbled reply can make a contract look like none, so that is asked again.
      notFound = error instanceof RelayNotFoundError || error instanceof RequestsNotFoundError ? notFound + 1 : 0;
      if (isMistake(error) || notFound === NOT_FOUND_TRIES) throw error;
      if (notFound === 0) monitor.reportError(error);
      await sleep(notFound === 0 ? failureDelay(failures, pollMs) : NOT_FOUND_PAUSE_MS, signal);
    }
  }
  return undefined;
}

function isMistake(error: unknown): boolean {
  const kinds = [UsageError, StateFileError, FileError];
  return kinds.some((kind) => error instanceof kind) || isSourceError(error, "wrong-network", "unauthorized");
}
