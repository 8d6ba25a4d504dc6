import { createServer, type Server } from "node:http";
import { type AddressInfo, isIP } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { BtcRelayError, UsageError } from "../common/errors.ts";
import { printable } from "../common/text.ts";
import { type App, withOrigins } from "./origins.ts";

export interface ListenAddress {
  /** 0 takes any free port. */
  port: number;
  /** The interface to bind. 127.0.0.1 by default. */
  host?: string | undefined;
}

export interface ListenOptions extends ListenAddress {
  /** Further names that a request's `Host` header may carry, such as a reverse proxy's. */
  allowedHosts?: readonly string[] | undefined;
  /** The sites whose pages may read `/api/`, as `parseAllowedOrigin` gives them. */
  allowedOrigins?: readonly string[] | undefined;
}

export interface Listener {
  /** Where a browser on this machine finds the server, with no trailing slash. */
  url: string;
  port: number;
  /** Stops listening and drops open connections. */
  close(): Promise<void>;
}

const LOOPBACK = "127.0.0.1";
const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;
const HOST_AND_PORT = /^(?:\[([0-9a-f:.]+)\]|([a-z0-9_](?:[a-z0-9_.-]*[a-z0-9_])?)\.?)(?::(\d{1,5}))?$/;

/** Reads the value of `--http`: `8080`, `0.0.0.0:8080` or `[::1]:8080`. */
export function parseListenAddress(value: string | number): ListenAddress {
  const text = String(value).trim().toLowerCase();
  const match = HOST_AND_PORT.exec(/^\d+$/.test(text) ? `${LOOPBACK}:${text}` : text);
  if (match?.[3] === undefined || Number(match[3]) > 65_535) {
    throw new UsageError(`"${printable(text, 80)}" is not a port to listen on`, {
      hint: "Give a port from 0 to 65535, or HOST:PORT to listen beyond this machine.",
    });
  }
  return { host: match[1] ?? match[2], port: Number(match[3]) };
}

/** Reads a value of `--allow-host`: a name, which may come with a scheme or a port. */
export function parseAllowedHost(value: string): string {
  const name = hostName(value.trim().replace(/^https?:\/\/|\/$/gi, ""));
  if (name === undefined) {
    throw new UsageError("a value of --allow-host is not a host name", {
      hint: "Give each name in full, such as relay.example.org, with no path, password or wildcard.",
    });
  }
  return name;
}

/**
 * Serves `app`, on loopback unless told otherwise. A request whose `Host` is not this server's gets 403 before it
 * reaches `app`: another site could otherwise point its own name at this address and read the replies (DNS rebinding).
 */
export async function listen(app: App, options: ListenOptions): Promise<Listener> {
  const { port, host = LOOPBACK, allowedHosts = [], allowedOrigins = [] } = options;
  const names = new Set(["localhost", LOOPBACK, "::1", host.toLowerCase(), ...allowedHosts.map(parseAllowedHost)]);
  // An address cannot be rebound, and a server that is open to a network is reached by addresses that it cannot know.
  const acceptsAddresses = !isLoopback(host);
  const handle = getRequestListener(withOrigins(app, allowedOrigins), { overrideGlobalObjects: false });

  const limits = { requestTimeout: REQUEST_TIMEOUT_MS, connectionsCheckingInterval: REQUEST_TIMEOUT_MS / 2 };
  const server = createServer(limits, (request, response) => {
    const name = hostName(request.headers.host ?? "");
    if (name !== undefined && (names.has(name) || (acceptsAddresses && isIP(name) !== 0))) {
      void handle(request, response);
      return;
    }
    const error = {
      code: "host_not_allowed",
      message: "this server does not answer to the name in the request's Host header",
      hint: "Start it with --allow-host NAME.",
    };
    response.writeHead(403, { "Content-Type": "application/json", "X-Content-Type-Options": "nosniff" });
    response.end(JSON.stringify({ error }));
  });
  server.maxConnections = MAX_CONNECTIONS;

  await bind(server, host, port);
  const bound = (server.address() as AddressInfo).port;
  const shown = host === "0.0.0.0" || host === "::" ? LOOPBACK : host;
  return {
    url: `http://${isIP(shown) === 6 ? `[${shown}]` : shown}:${bound}`,
    port: bound,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}

function hostName(header: string): string | undefined {
  const match = HOST_AND_PORT.exec(header.toLowerCase());
  return match?.[1] ?? match?.[2];
}

function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

function bind(server: Server, host: string, port: number): Promise<void> {
  const reasons: Record<string, string> = {
    EADDRINUSE: "the port is in use",
    EACCES: "this user may not open that port",
    EADDRNOTAVAIL: "this machine has no such address",
  };
  return new Promise((resolve, reject) => {
    server.on("error", (cause: NodeJS.ErrnoException) => {
      const message = `cannot listen on ${host}:${port}: ${reasons[cause.code ?? ""] ?? cause.message}`;
      reject(new BtcRelayError(message, { hint: "Give --http another value; port 0 takes any that is free.", cause }));
    });
    server.listen(port, host, resolve);
  });
}
