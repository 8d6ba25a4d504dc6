import { randomBytes } from "node:crypto";
import { connect, type Socket } from "node:net";
import { equalBytes } from "../../bitcoin/bytes.ts";
import type { Network } from "../../bitcoin/types.ts";
import { checkReply, SourceError } from "../errors.ts";
import { connectionDropped, connectionFailed, timedOut } from "../transport.ts";
import { encodeFrame, FrameReader, type Message } from "./frames.ts";
import { decodeInventoryBlocks, decodeVersion, type PeerVersion, versionMessage } from "./messages.ts";

/** A peer that sends pings and reads nothing would grow the queue for ever. */
const MAX_UNSENT_BYTES = 1_000_000;
const NONCE_SIZE = 8;

export interface PeerOptions {
  name: string;
  host: string;
  port: number;
  timeoutMs: number;
  /** A block was announced, or the connection ended. */
  onNews: () => void;
}

interface Exchange {
  /** Whether it took the message. */
  take: (message: Message) => boolean;
  fail: (error: Error) => void;
}

/** One connection to a peer, with one exchange at a time. After a fault it stays closed. */
export class PeerConnection {
  readonly network: Network;
  /** Why it ended, once it has. */
  fault: Error | undefined;
  readonly #options: PeerOptions;
  readonly #socket: Socket;
  #exchange: Exchange | undefined;
  /** Ends the exchange without an answer. */
  #grace: NodeJS.Timeout | undefined;

  constructor(network: Network, options: PeerOptions) {
    const { name, host, port } = options;
    const frames = new FrameReader(network);
    this.network = network;
    this.#options = options;

    // An exchange's timer keeps the process alive; an idle connection does not.
    this.#socket = connect({ host, port, noDelay: true }).unref();
    this.#socket.on("error", (error) => this.close(connectionFailed(name, error)));
    this.#socket.on("close", () => this.close(connectionDropped(name)));
    this.#socket.on("data", (chunk: Buffer) => {
      this.#grace?.refresh();
      try {
        checkReply(name, () => {
          for (const message of frames.push(chunk)) this.#receive(message);
        });
      } catch (error) {
        this.close(error as Error);
      }
    });
  }

  /** A peer drops whatever is asked before this is done. */
  handshake(): Promise<PeerVersion> {
    let version: PeerVersion | undefined;
    let acknowledged = false;
    return this.#start([versionMessage()], ({ command, payload }, finish) => {
      if (command === "version" && !version) {
        version = decodeVersion(payload);
        this.#send({ command: "verack", payload: new Uint8Array() });
      }
      acknowledged ||= command === "verack";
      if (version && acknowledged) finish(version);
      return false;
    });
  }

  /**
   * Sends `request`, and gives the first value that `read` makes of a message. A peer meets what it cannot answer with
   * silence, so a ping follows the request: its pong shows that no answer will come, and the result is `undefined`.
   * @param graceMs How long the peer must be quiet after the pong, since not every node answers strictly in turn.
   */
  async ask<T>(request: Message, graceMs: number, read: (message: Message) => T | undefined): Promise<T | undefined> {
    const nonce = randomBytes(NONCE_SIZE);
    try {
      return await this.#start<T | undefined>([request, { command: "ping", payload: nonce }], (message, finish) => {
        if (message.command === "pong" && equalBytes(message.payload, nonce)) {
          this.#grace ??= setTimeout(finish, graceMs, undefined);
        }
        const value = read(message);
        if (value !== undefined) finish(value);
        return value !== undefined;
      });
    } finally {
      clearTimeout(this.#grace);
      this.#grace = undefined;
    }
  }

  /** Fails the exchange under way with `fault`. */
  close(fault: Error): void {
    if (this.fault) return;

    this.fault = fault;
    this.#socket.destroy();
    this.#exchange?.fail(fault);
    this.#options.onNews();
  }

  #start<T>(messages: Message[], take: (message: Message, finish: (value: T) => void) => boolean): Promise<T> {
    if (this.fault) return Promise.reject(this.fault);

    const { name, timeoutMs } = this.#options;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.close(timedOut(name, timeoutMs)), timeoutMs);
      const ending =
        <V>(settle: (value: V) => void) =>
        (value: V): void => {
          clearTimeout(timer);
          this.#exchange = undefined;
          settle(value);
        };
      this.#exchange = { take: (message) => take(message, ending(resolve)), fail: ending(reject) };
      this.#send(...messages);
    });
  }

  #send(...messages: Message[]): void {
    this.#socket.write(Buffer.concat(messages.map((message) => encodeFrame(this.network, message))));
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) {
      this.close(new SourceError("unreachable", this.#options.name, "does not read what it is sent"));
    }
  }

  /** Whatever is not named here is ignored, as the protocol asks. */
  #receive(message: Message): void {
    const { command, payload } = message;
    if (this.fault || this.#exchange?.take(message)) return;

    if (command === "ping" && payload.length === NONCE_SIZE) this.#send({ command: "pong", payload });
    if (command === "headers" || (command === "inv" && decodeInventoryBlocks(payload).length > 0)) {
      this.#options.onNews();
    }
  }
}
