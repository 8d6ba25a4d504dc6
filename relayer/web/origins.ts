// Opens the API to named sites (CORS). Any other site's pages cannot read a reply.
import { Hono } from "hono";
import { cors } from "hono/cors";
import { UsageError } from "../common/errors.ts";

export interface App {
  fetch(request: Request, env: unknown): Response | Promise<Response>;
}

/** Reads a value of `--allow-origin` as a browser would send it. Without a scheme, it is HTTPS, or HTTP for this machine. */
export function parseAllowedOrigin(value: string): string {
  const text = value.trim();
  const scheme = /^(localhost|127\.0\.0\.1|\[::1\])(:|\/|$)/i.test(text) ? "http://" : "https://";
  const whole = text.includes("://") ? text : scheme + text;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (url && /^https?:\/\/[\w.:[\]-]+$/.test(url.origin) && url.href === `${url.origin}/`) return url.origin;
  throw new UsageError("a value of --allow-origin is not a site's origin", {
    hint: "Give each in full, such as https://app.example.org, with no path, password or wildcard.",
  });
}

export function withOrigins(app: App, origins: readonly string[]): App["fetch"] {
  const outer = new Hono();
  if (origins.length > 0) {
    outer.use("/api/*", cors({ origin: [...origins], allowMethods: ["GET", "HEAD"], exposeHeaders: ["Retry-After"] }));
  }
  outer.all("*", (c) => app.fetch(c.req.raw, c.env));
  return (request, env) => outer.fetch(request, env);
}
