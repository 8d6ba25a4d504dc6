import { type Context, Hono } from "hono";
import type { Address, Client } from "viem";
import type { Hash } from "../bitcoin/types.ts";
import { secretsOfUrl } from "../common/redact.ts";
import type { Relay } from "../evm/relay/get-relay-info.ts";
import type { BitcoinSource } from "../sources/source.ts";
import type { ErrorCode, ErrorJson } from "./api-types.ts";
import { type PlacedRelay, readRelay } from "./api/context.ts";
import type { PaymentRecords } from "./api/payments.ts";
import { createApi } from "./api/routes.ts";
import { ASSETS, serveAsset } from "./assets.ts";
import { createCache } from "./cache.ts";
import { cleanText, describeError, STATUS_CODES } from "./errors.ts";
import { securityHeaders } from "./security.ts";

/** The failures that are the operator's to mend. Each kind is reported once a minute at most, whatever visitors do. */
const REPORTED: readonly ErrorCode[] = ["internal", "source_error", "evm_error", "timeout"];
const REPORT_INTERVAL_MS = 60_000;

export interface WebAppParameters {
  /** Only read from: the app never signs. */
  client: Client;
  relay: Relay;
  source: BitcoinSource;
  /** A HeaderRequests contract, whose open requests the page lists. */
  requests?: Address | undefined;
  /** Gives a relayer's record of payments, once there is one. */
  payments?: (() => PaymentRecords | undefined) | undefined;
  /** Says that old blocks are being replayed, so the tip's age means nothing, and gives a transaction to try. */
  demo?: { txid: Hash; height: number; target: Address } | undefined;
  /** Passwords and tokens, or URLs that hold them, to keep out of every reply. */
  secrets?: readonly string[] | undefined;
  /** Told of failures that are not the visitor's fault. */
  onError?: ((error: unknown) => void) | undefined;
}

/** The page and its JSON API. More routes can be added to the result before it goes to `listen`. */
export function createWebApp(parameters: WebAppParameters): Hono {
  const { client, relay, source, requests, demo = null, payments = () => undefined, onError } = parameters;
  const secrets = (parameters.secrets ?? []).flatMap((secret) => [secret, ...secretsOfUrl(secret)]);
  const relayCache = createCache<PlacedRelay>({ ttlMs: Infinity, maxSize: 1 });
  const getRelay = (): Promise<PlacedRelay> => relayCache("relay", () => readRelay(client, relay));
  const lastReported = new Map<ErrorCode, number>();

  function report(error: unknown): ErrorJson {
    const described = describeError(error, { client, source, secrets });
    const due = (lastReported.get(described.code) ?? -Infinity) + REPORT_INTERVAL_MS;
    if (REPORTED.includes(described.code) && performance.now() >= due) {
      lastReported.set(described.code, performance.now());
      onError?.(error);
    }
    return described;
  }

  const app = new Hono();
  app.use(securityHeaders());
  app.use(async (c, next) => {
    if (c.req.method === "GET" || c.req.method === "HEAD") return next();
    c.header("Allow", "GET, HEAD");
    return fail(c, { code: "method_not_allowed", message: "this server only answers GET" });
  });

  for (const [route, asset] of Object.entries(ASSETS)) app.get(route, serveAsset(asset));
  const clean = (text: string): string => cleanText(text, { source, secrets });
  app.route("/api", createApi({ client, source, getRelay, report, payments, clean }, { requests, demo }));

  const hint = "The API has /api/status, /api/header/HEIGHT_OR_HASH and /api/proof/TXID.";
  app.notFound((c) => fail(c, { code: "not_found", message: "there is nothing at this path", hint }));
  app.onError((error, c) => fail(c, report(error)));
  return app;
}

function fail(c: Context, error: ErrorJson): Response {
  if (error.code === "busy") c.header("Retry-After", "2");
  return c.json({ error }, STATUS_CODES[error.code]);
}
