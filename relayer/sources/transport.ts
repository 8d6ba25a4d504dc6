import { scrub } from "../common/redact.ts";
import { messageOf, printable } from "../common/text.ts";
import { SourceError } from "./errors.ts";

// How connections fail, in the same words for HTTP and for sockets. `source` is the source's name.

/** For connecting, and for each reply to its last byte. */
export const DEFAULT_TIMEOUT_MS = 30_000;

const DROPPED = new Set(["ECONNRESET", "EPIPE", "UND_ERR_SOCKET"]);

export function timedOut(source: string, timeoutMs: number): SourceError {
  return new SourceError("unreachable", source, `gave no complete reply within ${timeoutMs / 1000} s`);
}

export function sourceClosed(source: string): SourceError {
  return new SourceError("unreachable", source, "has been closed");
}

/** Whether the other side ended a connection that had been open. */
export function wasDropped(error: unknown): boolean {
  return DROPPED.has(errorCode(error));
}

/** Node's error as ours. It is not kept as the cause, since it may hold the whole URL. */
export function connectionFailed(source: string, error: unknown, secrets: readonly string[] = []): SourceError {
  if (wasDropped(error)) return new SourceError("unreachable", source, "closed the connection");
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
