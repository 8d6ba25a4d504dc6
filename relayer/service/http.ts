import { Hono } from "hono";
import { collectDefaultMetrics } from "prom-client";
import { securityHeaders } from "../web/security.ts";
import type { Monitor } from "./monitor.ts";

/** `/metrics` and `/healthz`, which answer from the first moment. Any other path goes to `page`, once there is one. */
export function createMonitorApp(monitor: Monitor, page: () => Hono | undefined): Hono {
  const { registry } = monitor.metrics;
  collectDefaultMetrics({ register: registry });

  const app = new Hono();
  app.get("/metrics", securityHeaders(), async (context) =>
    context.body(await registry.metrics(), 200, { "Content-Type": registry.contentType }),
  );
  app.get("/healthz", securityHeaders(), (context) => {
    const health = monitor.health();
    return context.json(health, health.healthy ? 200 : 503);
  });
  app.all("*", (context) => {
    const error = { code: "starting", message: "the relayer has not yet heard from both chains" };
    return page()?.fetch(context.req.raw, context.env) ?? context.json({ error }, 503);
  });
  return app;
}
