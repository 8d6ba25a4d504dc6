import * as z from "zod/mini";
import { printable } from "../../common/text.ts";
import { SourceError } from "../errors.ts";
import { parseReply } from "../replies.ts";
import { connectionDropped, isDropped, sourceClosed } from "../transport.ts";
import { type ConnectionOptions, ElectrumConnection, ElectrumRefusal } from "./connection.ts";
import type { ElectrumEndpoint } from "./socket.ts";

/** 1.7 has no script hashes. */
const [OLDEST_VERSION, NEWEST_VERSION] = ["1.4", "1.6"];
const SPOKEN_VERSION = /^1\.[4-6](\.\d+)*$/;

/** Calls to an Electrum server. It connects and agrees on a version when first needed, and again after a fault. */
export class ElectrumClient {
  readonly #endpoint: ElectrumEndpoint;
  readonly #options: ConnectionOptions;
  #connection: ElectrumConnection | undefined;
  #negotiated: Promise<ElectrumConnection> | undefined;
  #software = "";
  #closed = false;

  constructor(endpoint: ElectrumEndpoint, options: ConnectionOptions) {
    this.#endpoint = endpoint;
    this.#options = options;
  }

  async call<T>(method: string, params: readonly unknown[], schema: z.ZodMiniType<T>): Promise<T> {
    const attempt = async (): Promise<unknown> => (await this.#connect()).call(method, params);
    const result = await attempt().catch((error: Error) => (isDropped(error) ? attempt() : Promise.reject(error)));
    return parseReply(this.#options.name, `reply to ${method}`, schema, result);
  }

  /** The server's name and version, safe to show. */
  async getSoftware(): Promise<string> {
    await this.#connect().catch((error: Error) => (isDropped(error) ? this.#connect() : Promise.reject(error)));
    return this.#software;
  }

  close(): void {
    this.#closed = true;
    this.#connection?.close(sourceClosed(this.#options.name));
  }

  #connect(): Promise<ElectrumConnection> {
    if (this.#negotiated && !this.#connection?.fault) return this.#negotiated;

    // Older releases of electrs refuse a range, and a server takes one offer a connection.
    this.#negotiated = this.#negotiate([OLDEST_VERSION, NEWEST_VERSION]).catch((error: Error) =>
      error instanceof ElectrumRefusal ? this.#negotiate(OLDEST_VERSION) : Promise.reject(error),
    );
    return this.#negotiated;
  }

  async #negotiate(offer: string | string[]): Promise<ElectrumConnection> {
    const { name } = this.#options;
    if (this.#closed) throw sourceClosed(name);

    const connection = (this.#connection = new ElectrumConnection(this.#endpoint, this.#options));
    try {
      const reply = await connection.call("server.version", ["btc-relay", offer]);
      const [software, version] = parseReply(name, "reply to server.version", z.tuple([z.string(), z.string()]), reply);
      this.#software = printable(software, 60);
      if (SPOKEN_VERSION.test(version)) return connection;

      const problem = `speaks protocol ${printable(version, 20)}, not ${OLDEST_VERSION} to ${NEWEST_VERSION}`;
      throw new SourceError("unsupported", name, problem, { hint: "Use another Electrum server." });
    } catch (error) {
      connection.close(error as Error);
      if (!isDropped(error) || this.#endpoint.tls) throw error;
      throw connectionDropped(name, "If this is its TLS port, start the URL with electrum+ssl.");
    }
  }
}
