import { pino } from "pino";
import { createClient, custom, zeroAddress } from "viem";
import { createMonitorApp } from "../../../relayer/service/http.ts";
import { createMonitor } from "../../../relayer/service/monitor.ts";
import { requestsJob } from "../../../relayer/service/requests/job.ts";
import { withDefaults } from "../../../relayer/service/settings.ts";
import { createRegtestChain } from "../../../relayer/testing/index.ts";
import { createWebApp } from "../../../relayer/web/app.ts";

// Routes and metrics are all registered before the first call to a chain.
const client = createClient({ transport: custom({ request: () => Promise.reject(new Error("no chain")) }) });
const logger = pino({ enabled: false });
const settings = withDefaults({});

function routesOf(app) {
  const handled = app.routes.filter(({ method }) => method !== "ALL");
  return [...new Set(handled.map(({ method, path }) => `${method} ${path}`))].sort();
}

export function routes() {
  return {
    "serve, run --http": routesOf(createWebApp({ client, relay: zeroAddress, source: createRegtestChain() })),
    "run --http": routesOf(createMonitorApp(createMonitor(client, logger, settings), () => undefined)),
  };
}

/** Every metric of `run`, with all of its jobs. */
export async function registeredMetrics() {
  const { registry } = createMonitor(client, logger, settings).metrics;
  const job = requestsJob({ relay: { address: zeroAddress }, requests: { address: zeroAddress } });
  await job.start({
    client,
    logger,
    settings,
    monitor: { metrics: { registry } },
    openState: (_, { initial }) => ({ value: initial }),
  });
  return registry.getMetricsAsArray();
}

export async function metrics() {
  const lines = [];
  for (const metric of await registeredMetrics()) {
    const { values } = await metric.get();
    const known = (label) => values.map(({ labels }) => labels[label]).join("|");
    const labels = metric.labelNames.map((label) => `{${label}=${known(label)}}`).join("");
    lines.push(`${metric.name}${labels} ${metric.type}`);
  }
  return { "/metrics": lines.sort() };
}
