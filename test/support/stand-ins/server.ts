import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo, Server, Socket } from "node:net";
import type { Writable } from "node:stream";
import type { ServedChain } from "./served-chain.ts";

export interface StandIn {
  /** For `--source`. */
  url: string;
  /** Tells the clients of the tip and of changed histories, where the protocol can. */
  announce(): void;
  /** Ends the open connections, and goes on listening. */
  dropConnections(): void;
  close(): Promise<void>;
}

export const GARBAGE = Buffer.from("\x1b[2J\x00\xff this is no reply of any protocol \x07\n", "latin1");

/** Listens on a free loopback port. */
export async function listen(server: Server) {
  const sockets = new Set<Socket>();
  server.on("connection", (socket) => {
    sockets.add(socket);
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const dropConnections = () => sockets.forEach((socket) => socket.destroy());
  return {
    port: (server.address() as AddressInfo).port,
    sockets,
    dropConnections,
    close: () =>
      new Promise<void>((resolve) => {
        server.close(() => resolve());
        dropConnections();
      }),
  };
}

/** Writes until the reader hangs up. */
export function flood(stream: Writable) {
  const chunk = Buffer.alloc(65_536, "7");
  const write = () => {
    while (!stream.destroyed && stream.write(chunk));
  };
  stream.on("drain", write);
  write();
}

export interface Reply {
  status?: number;
  headers?: Record<string, string>;
  /** Text and bytes are sent as they are, and anything else as JSON. */
  body?: unknown;
}

export function sendReply(response: ServerResponse, { status = 200, headers, body = "" }: Reply) {
  const isJson = typeof body !== "string" && !(body instanceof Uint8Array);
  const type = isJson ? "application/json" : typeof body === "string" ? "text/plain" : "application/octet-stream";
  response.writeHead(status, { "content-type": type, ...headers }).end(isJson ? JSON.stringify(body) : body);
}

export interface HttpStandIn extends StandIn {
  /** Sees each request first. What it returns is sent in place of the true reply. */
  intercept?: (
    url: URL,
    honest: () => Reply,
    request: { body: string; headers: IncomingHttpHeaders },
  ) => Reply | undefined;
}

/** An HTTP server that records its requests and has the chain's faults. */
export async function startHttpStandIn(
  chain: ServedChain,
  urlOf: (host: string) => string,
  route: (url: URL, body: string, request: IncomingMessage) => Reply,
): Promise<HttpStandIn> {
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    const url = new URL(request.url!, "http://127.0.0.1");
    const honest = () => route(url, body, request);
    chain.requests.push(request.url!);
    // As public Esplora servers do. No stand-in answers a preflight.
    response.setHeader("access-control-allow-origin", "*");

    if (chain.fault === "hangup") request.socket.destroy();
    else if (chain.fault === "flood") flood(response);
    else if (chain.fault === "garbage") response.end(GARBAGE);
    else if (chain.fault !== "stall")
      sendReply(response, standIn.intercept?.(url, honest, { body, headers: request.headers }) ?? honest());
  });
  const { port, dropConnections, close } = await listen(server);
  const standIn: HttpStandIn = { url: urlOf(`127.0.0.1:${port}`), announce() {}, dropConnections, close };
  return standIn;
}
