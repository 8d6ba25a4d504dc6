import type { Hash, Network } from "../bitcoin/types.ts";
import { UsageError } from "../common/errors.ts";
import { redactUrl, scrub } from "../common/redact.ts";
import { messageOf, printable } from "../common/text.ts";
import { SourceError } from "./errors.ts";
import type { SourceHeader } from "./request-headers.ts";

// Where sources connect to and how that fails, in the same words for HTTP and sockets. `source` is the source's name.

/** For connecting, and for each reply to its last byte. */
export const DEFAULT_TIMEOUT_MS = 30_000;

const DROPPED = new Set(["ECONNRESET", "EPIPE", "UND_ERR_SOCKET"]);

export interface ServerOptions {
  /** Holds no password or token. */
  name: string;
  /** The network that the caller expects. */
  network?: Network | undefined;
  timeoutMs?: number | undefined;
  headers?: readonly SourceHeader[] | undefined;
}

export function timedOut(source: string, timeoutMs: number): SourceError {
  return new SourceError("unreachable", source, `gave no complete reply within ${timeoutMs / 1000} s`);
}

export function sourceClosed(source: string): SourceError {
  return new SourceError("unreachable", source, "has been closed");
}

class DroppedError extends SourceError {}

export function connectionDropped(source: string, hint?: string): SourceError {
  return new DroppedError("unreachable", source, "closed the connection", { hint });
}

/** Whether `error`, ours or Node's, says that the other side ended a connection that had been open. */
export function isDropped(error: unknown): boolean {
  return error instanceof DroppedError || DROPPED.has(errorCode(error));
}

/** Node's error as ours. It is not kept as the cause, since it may hold the whole URL. */
export function connectionFailed(source: string, error: unknown, secrets: readonly string[] = []): SourceError {
  if (isDropped(error)) return connectionDropped(source);
  return new SourceError("unreachable", source, `cannot be reached: ${describeFault(error, secrets)}`, {
    hint: "Check that it is running, and the host and port in --source.",
  });
}

function describeFault(error: unknown, secrets: readonly string[]): string {
  switch (errorCode(error)) {
    case "ECONNREFUSED":
      return "connection refused";
    case "ENOTFOUND":
    case "EAI_AGAIN":
      return "host not found";
    case "ERR_SSL_WRONG_VERSION_NUMBER":
    case "ERR_SSL_PACKET_LENGTH_TOO_LONG":
      return "it does not speak TLS on this port";
    default:
      return printable(scrub(messageOf(rootCause(error)), secrets));
  }
}

function rootCause(error: unknown): unknown {
  if (error instanceof AggregateError) return error.errors[0];
  return error instanceof Error && error.cause !== undefined ? rootCause(error.cause) : error;
}

function errorCode(error: unknown): string {
  return (rootCause(error) as NodeJS.ErrnoException | undefined)?.code ?? "";
}

/** The host and port of a source that is reached over a socket. Its URL may hold no more, but for `parameters`. */
export function parseEndpoint(
  url: URL,
  parameters: readonly string[] = [],
): { host: string; port: number | undefined } {
  const usage = { hint: `Give only its host and port${parameters.map((key) => `, and ?${key}= if needed`).join("")}.` };
  const name = redactUrl(url);
  if (!url.hostname) throw new UsageError(`source ${name} has no host`, usage);
  if (url.username || url.password) throw new UsageError(`source ${name} takes no login`, usage);
  if (url.pathname.length > 1 || url.hash) throw new UsageError(`source ${name} takes no path`, usage);
  if ([...url.searchParams.keys()].some((key) => !parameters.includes(key))) {
    throw new UsageError(`source ${name} has a parameter that it does not take`, usage);
  }
  return { host: url.hostname.replace(/^\[|\]$/g, "").toLowerCase(), port: url.port ? Number(url.port) : undefined };
}

/** `kind+https://…` without its kind. */
export function httpUrlOf(url: URL): URL {
  const inner = url.href.replace(/^[a-z]+\+/, "");
  if (url.hostname && URL.canParse(inner)) return new URL(inner);
  throw new UsageError(`source ${redactUrl(url)} has no valid host`, {
    hint: "Check its host and port.",
  });
}

export function unknownChain(source: string, genesis: Hash): never {
  throw new SourceError("wrong-network", source, `follows a chain that starts at ${genesis}, which is not Bitcoin's`);
}
