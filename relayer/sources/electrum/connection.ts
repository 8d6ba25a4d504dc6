import type { Socket } from "node:net";
import * as z from "zod/mini";
import { printable } from "../../common/text.ts";
import { checkReply, SCAN_INSTEAD, SourceError, type SourceErrorKind } from "../errors.ts";
import { hashSchema, parseReply } from "../replies.ts";
import { connectionFailed, connectionDropped, timedOut } from "../transport.ts";
import { statusSchema } from "./history.ts";
import { LineReader } from "./lines.ts";
import { type ElectrumEndpoint, openSocket } from "./socket.ts";

/** The largest transaction takes half of this. */
export const MAX_MESSAGE_BYTES = 16_000_000;

/** Servers drop a client that is silent for about ten minutes, and routers sooner. */
const KEEP_ALIVE_MS = 60_000;

const METHOD_NOT_FOUND = -32601;
const BAD_REQUEST = 1;
const DAEMON_ERROR = 2;
const HISTORY_TOO_LARGE = 10_001;

const messageSchema = z.object({
  id: z.optional(z.unknown()),
  method: z.optional(z.string()),
  params: z.optional(z.unknown()),
  result: z.optional(z.unknown()),
  error: z.nullish(
    z.union([
      z.object({ code: z.number(), message: z.string() }),
      // Blockstream's electrs.
      z.pipe(
        z.string(),
        z.transform((message) => ({ code: BAD_REQUEST, message })),
      ),
    ]),
  ),
});

const announcementSchema = z.tuple([hashSchema, statusSchema]);

/** The server answered a call with an error. */
export class ElectrumRefusal extends SourceError {
  /** The answer is over a limit of the server's. */
  readonly isTooLarge: boolean;

  constructor(source: string, method: string, code: number, message: string) {
    const isTooLarge = code === HISTORY_TOO_LARGE || /too (large|long|many)/i.test(message);
    const kind = isTooLarge ? "unsupported" : kindOfRefusal(method, code, message);
    const hint = method.includes(".scripthash.")
      ? SCAN_INSTEAD
      : "Use another Electrum server, or Esplora or bitcoind.";
    super(kind, source, `refused ${method}: ${printable(message)}`, {
      hint: kind === "unsupported" ? hint : undefined,
    });
    this.isTooLarge = isTooLarge;
  }
}

function kindOfRefusal(method: string, code: number, message: string): SourceErrorKind {
  if (code === METHOD_NOT_FOUND || method === "server.version") return "unsupported";
  if (/unavailable index/i.test(message)) return "starting";

  const missing = code === BAD_REQUEST || (code === DAEMON_ERROR && /no such|not found/i.test(message));
  return missing && method.startsWith("blockchain.transaction.") ? "not-found" : "unreachable";
}

export interface ConnectionOptions {
  name: string;
  timeoutMs: number;
  keepAliveMs?: number | undefined;
  onBlock: () => void;
  /** A subscribed script's history has changed. */
  onStatus: (scriptHash: string, status: string) => void;
  onDisconnect: () => void;
}

interface Call {
  method: string;
  resolve: (result: unknown) => void;
  reject: (error: Error) => void;
  timer: NodeJS.Timeout;
}

/** One connection: JSON-RPC, a message a line. After a fault it stays closed. */
export class ElectrumConnection {
  /** Why it ended, once it has. */
  fault: Error | undefined;
  readonly #options: ConnectionOptions;
  readonly #socket: Socket;
  readonly #calls = new Map<unknown, Call>();
  readonly #keepAlive: NodeJS.Timeout;
  /** Lines that wait for the certificate's check. */
  #unsent: string[] | undefined = [];
  #nextId = 0;

  constructor(endpoint: ElectrumEndpoint, options: ConnectionOptions) {
    const { name, keepAliveMs = KEEP_ALIVE_MS } = options;
    const lines = new LineReader(MAX_MESSAGE_BYTES);
    this.#options = options;
    this.#keepAlive = setInterval(() => void this.call("server.ping").catch(() => {}), keepAliveMs).unref();

    this.#socket = openSocket(name, endpoint, (refusal) => {
      if (refusal) return this.close(refusal);
      this.#socket.write(this.#unsent?.join("") ?? "");
      this.#unsent = undefined;
    });
    // A call's timer keeps the process alive; an idle connection does not.
    this.#socket.unref();
    this.#socket.on("error", (error) => this.close(connectionFailed(name, error)));
    this.#socket.on("close", () => this.close(connectionDropped(name)));
    this.#socket.on("data", (chunk: Buffer) => {
      try {
        checkReply(name, () => {
          for (const line of lines.push(chunk)) if (line.trim()) this.#receive(line);
        });
      } catch (error) {
        this.close(error as Error);
      }
    });
  }

  call(method: string, params: readonly unknown[] = []): Promise<unknown> {
    if (this.fault) return Promise.reject(this.fault);

    const { name, timeoutMs } = this.#options;
    const id = this.#nextId++;
    const line = `${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.close(timedOut(name, timeoutMs)), timeoutMs);
      this.#calls.set(id, { method, resolve, reject, timer });
      if (this.#unsent) this.#unsent.push(line);
      else this.#socket.write(line);
    });
  }

  /** Fails the calls under way with `fault`. */
  close(fault: Error): void {
    if (this.fault) return;

    this.fault = fault;
    clearInterval(this.#keepAlive);
    this.#socket.destroy();
    for (const { reject, timer } of this.#calls.values()) {
      clearTimeout(timer);
      reject(fault);
    }
    this.#calls.clear();
    this.#options.onDisconnect();
  }

  #receive(line: string): void {
    const { name, onBlock, onStatus } = this.#options;
    const { id, method, params, result, error } = parseReply(name, "message", messageSchema, this.#parseJson(line));
    if (method === "blockchain.headers.subscribe") onBlock();
    if (method === "blockchain.scripthash.subscribe") {
      onStatus(...parseReply(name, "notification", announcementSchema, params));
    }
    if (method !== undefined) return;

    const call = this.#calls.get(id);
    if (!call) {
      // An error without an id is the server's last word: it is busy, or has banned this client.
      if (error) throw new SourceError("unreachable", name, `reported: ${printable(error.message)}`);
      return;
    }

    this.#calls.delete(id);
    clearTimeout(call.timer);
    if (error) call.reject(new ElectrumRefusal(name, call.method, error.code, error.message));
    else call.resolve(result);
  }

  #parseJson(line: string): unknown {
    try {
      return JSON.parse(line);
    } catch {
      throw new SourceError("invalid", this.#options.name, `gave a line that is not JSON: ${printable(line, 60)}`, {
        hint: "Check that this is an Electrum server's port.",
      });
    }
  }
}
