import { concatBytes } from "../bitcoin/bytes.ts";
import { basicCredentials, percentDecode, redactUrl, scrub, secretsOfUrl } from "../common/redact.ts";
import { retryAfterMs, sleep } from "../common/retry.ts";
import { printable } from "../common/text.ts";
import { SourceError } from "./errors.ts";
import { secretsOfHeaders, type SourceHeader } from "./request-headers.ts";
import { connectionFailed, DEFAULT_TIMEOUT_MS, sourceClosed, timedOut, isDropped } from "./transport.ts";

const MAX_ERROR_BYTES = 16_384;
const MAX_ERROR_TEXT = 160;
const MAX_RATE_LIMIT_RETRIES = 5;
/** After a 429 without `Retry-After`. It doubles each time. */
const FIRST_PAUSE_MS = 500;
/** A server that asks for a longer pause than this counts as unreachable, so that another source can take over. */
const MAX_PAUSE_MS = 60_000;
/** However long a pause it asks for, a server is tried again after this. */
const MAX_SILENCE_MS = 3_600_000;
/** A browser would first ask the server whether it may send this, and public servers do not all say yes. */
const USER_AGENT = "process" in globalThis && { "user-agent": "btc-relay" };

export interface HttpClientOptions {
  /** The source's name in errors. By default the URL without its secrets. */
  name?: string | undefined;
  /** For each request, from connecting to the last byte. */
  timeoutMs?: number | undefined;
  /** Sent with each request. */
  headers?: readonly SourceHeader[] | undefined;
}

export interface HttpRequest {
  /** Appended to the path of the client's URL; its query, if any, is added to that URL's. */
  path?: string | undefined;
  /** JSON text. Makes the request a POST, which is repeated if the connection drops: it must only read. */
  body?: string | undefined;
  /** `user:password`, in place of the URL's. */
  login?: string | undefined;
  maxBytes: number;
  timeoutMs?: number | undefined;
  /** Aborting rejects the request with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface HttpReply {
  status: number;
  /** Cut at 16 kB when the status is not 2xx. */
  body: Uint8Array;
}

export interface HttpClient {
  readonly name: string;
  /** Gives the reply whatever its status, but waits out a 429 and refuses a redirect. */
  request(request: HttpRequest): Promise<HttpReply>;
  /** The server's words, without any secret that it has been sent. */
  scrub(text: string): string;
  /** The status and body as one short line without markup or secrets: `HTTP 502: Bad Gateway`. */
  describe(reply: HttpReply): string;
  /** The error for a status that the caller has no better reading of. */
  failure(reply: HttpReply): SourceError;
  /** The body as JSON. */
  json(reply: HttpReply): unknown;
  /** Fails the requests under way, and all later ones. */
  close(): void;
}

/** HTTP with a limit on the size and time of every reply. A login in the URL is sent as basic authentication. */
export function createHttpClient(url: URL, options: HttpClientOptions = {}): HttpClient {
  const name = options.name ?? redactUrl(url.href);
  const urlLogin = url.username || url.password ? [url.username, url.password].map(percentDecode).join(":") : undefined;
  const secrets = new Set([...secretsOfUrl(url.href), ...secretsOfHeaders(options.headers)]);
  const hideSecrets = (text: string): string => scrub(text, [...secrets]);
  const headers = Object.fromEntries(options.headers?.map(({ name, value }) => [name.toLowerCase(), value]) ?? []);
  const closing = new AbortController();
  const stops = new Set<AbortController>();
  let pausedUntil = 0;

  async function request(request: HttpRequest): Promise<HttpReply> {
    const stop = new AbortController();
    const cancel = (): void => stop.abort(request.signal?.reason);
    closing.signal.throwIfAborted();
    request.signal?.throwIfAborted();
    request.signal?.addEventListener("abort", cancel);
    stops.add(stop);
    try {
      for (let attempt = 0; ; attempt++) {
        const pause = Math.max(0, pausedUntil - Date.now());
        if (attempt > MAX_RATE_LIMIT_RETRIES || pause > MAX_PAUSE_MS) {
          throw new SourceError("unreachable", name, `limits requests, and asks to wait ${Math.ceil(pause / 1000)} s`, {
            hint: "Try again later, or add another --source.",
          });
        }
        if (pause > 0) await sleep(pause, stop.signal);
        stop.signal.throwIfAborted();

        const { retryAfter, ...reply } = await exchange(request, stop);
        if (reply.status !== 429) return reply;

        const asked = retryAfterMs(retryAfter) ?? FIRST_PAUSE_MS * 2 ** attempt;
        pausedUntil = Math.max(pausedUntil, Date.now() + Math.min(asked, MAX_SILENCE_MS));
      }
    } catch (error) {
      throw stop.signal.aborted ? stop.signal.reason : error;
    } finally {
      stops.delete(stop);
      request.signal?.removeEventListener("abort", cancel);
    }
  }

  async function exchange(request: HttpRequest, stop: AbortController): Promise<HttpReply & { retryAfter: string }> {
    const timeoutMs = request.timeoutMs ?? options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const timer = setTimeout(() => {
      stop.abort(timedOut(name, timeoutMs));
    }, timeoutMs);
    const login = request.login ?? urlLogin;
    if (request.login) secrets.add(request.login.replace(/^.*?:/, "")).add(basicCredentials(request.login));
    const send = (): Promise<Response> =>
      fetch(resolve(url, request.path), {
        method: request.body === undefined ? "GET" : "POST",
        headers: {
          ...USER_AGENT,
          ...(request.body !== undefined && { "content-type": "application/json" }),
          ...(login !== undefined && { authorization: `Basic ${basicCredentials(login)}` }),
          ...headers,
        },
        body: request.body,
        // Following one would let a server point this machine at any address.
        redirect: "manual",
        signal: stop.signal,
      });
    const unreachable = (error: unknown): never => {
      throw connectionFailed(name, error, [...secrets]);
    };

    try {
      // A server may close an idle keep-alive connection just as it is used again.
      const response = await send()
        .catch((error: unknown) => (isDropped(error) ? send() : Promise.reject(error as Error)))
        .catch(unreachable);
      const limit = response.ok ? request.maxBytes : MAX_ERROR_BYTES;
      const body = await readBody(response, limit).catch(unreachable);

      if (response.ok && body.length > limit)
        throw new SourceError("invalid", name, `gave a reply of over ${limit} bytes`);
      if (response.type === "opaqueredirect" || (response.status >= 300 && response.status < 400)) {
        throw new SourceError("unreachable", name, `redirects elsewhere (HTTP ${response.status})`, {
          hint: "Redirects are not followed: give --source the final URL.",
        });
      }
      const retryAfter = response.headers.get("retry-after") ?? "";
      return { status: response.status, body: body.subarray(0, limit), retryAfter };
    } finally {
      clearTimeout(timer);
    }
  }

  function describe({ status, body }: HttpReply): string {
    const text = withoutMarkup(new TextDecoder().decode(body.subarray(0, MAX_ERROR_BYTES)));
    const line = printable(hideSecrets(text).replace(/\s+/g, " "), MAX_ERROR_TEXT);
    return line ? `HTTP ${status}: ${line}` : `HTTP ${status}`;
  }

  return {
    name,
    request,
    scrub: hideSecrets,
    describe,
    failure: (reply) =>
      reply.status === 401 || reply.status === 403
        ? new SourceError("unauthorized", name, `refused access (${describe(reply)})`, {
            hint: "Check the login or token in its URL, or the key in --source-header.",
          })
        : new SourceError("unreachable", name, `answered ${describe(reply)}`),
    json(reply) {
      try {
        return JSON.parse(new TextDecoder().decode(reply.body)) as unknown;
      } catch {
        throw new SourceError("invalid", name, `gave a reply that is not JSON (${describe(reply)})`);
      }
    },
    close() {
      closing.abort(sourceClosed(name));
      for (const stop of stops) stop.abort(closing.signal.reason);
    },
  };
}

function resolve(base: URL, path = ""): URL {
  const target = new URL(base);
  const [pathname, query] = path.split("?");
  target.username = target.password = "";
  if (pathname) target.pathname = target.pathname.replace(/\/+$/, "") + pathname;
  if (query) target.search += (target.search ? "&" : "") + query;
  return target;
}

/** Stops at the first chunk that passes `limit`, so the result is longer than `limit` if the body is. */
async function readBody(response: Response, limit: number): Promise<Uint8Array> {
  const reader = response.body?.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  while (reader) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
    size += value.length;
    if (size > limit) {
      await reader.cancel();
      break;
    }
  }
  return concatBytes(chunks);
}

/** An HTML page's title, or else its words. */
function withoutMarkup(text: string): string {
  if (!text.trimStart().startsWith("<")) return text;
  return /<title[^<>]*>([^<]+)/i.exec(text)?.[1] ?? text.replace(/<[^<>]*>/g, " ");
}
