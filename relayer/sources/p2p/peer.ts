import { fromWireHash } from "../../bitcoin/hash.ts";
import { decodeHeader, type Header, HEADER_SIZE, headerHash } from "../../bitcoin/header.ts";
import { NETWORK_PARAMS, NETWORKS } from "../../bitcoin/networks.ts";
import type { BlockRef, Hash, Network, WireHash } from "../../bitcoin/types.ts";
import { SourceError } from "../errors.ts";
import { isDropped, sourceClosed } from "../transport.ts";
import { PeerConnection, type PeerOptions } from "./connection.ts";
import { type Message, OtherNetworkError } from "./frames.ts";
import { decodeHeaders, decodeInventoryBlocks, getBlockMessage, getHeadersMessage } from "./messages.ts";
import type { PeerVersion } from "./messages.ts";

/** How long an answer may trail the pong. A lone header is asked for many times in a row, and often is unknown. */
const GRACE_MS = { headers: 1000, header: 250, block: 2000 };

export interface Session extends PeerVersion {
  network: Network;
  connection: PeerConnection;
}

/**
 * Questions to one Bitcoin node, which must be put one at a time. It connects when first needed, and again after a
 * fault. It never sends `sendheaders`: with blocks announced by `inv`, no announcement can pass for a reply.
 */
export class Peer {
  readonly #options: PeerOptions;
  /** The networks that it may be on, likeliest first. One, after the first handshake. */
  #networks: Network[];
  #session: Session | undefined;
  #connection: PeerConnection | undefined;
  #closed = false;

  constructor(options: PeerOptions, expected: Network | undefined) {
    const usual = NETWORKS.find((network) => NETWORK_PARAMS[network].p2pPort === options.port);
    this.#options = options;
    this.#networks = [...new Set([expected ?? usual ?? "regtest", ...NETWORKS])];
  }

  /** A node hangs up on another network's magic, or answers with its own. That tells which network it is on. */
  async connect(): Promise<Session> {
    if (this.#session && !this.#session.connection.fault) return this.#session;

    const { name } = this.#options;
    const untried = new Set(this.#networks);
    for (let network = this.#networks[0]; network;) {
      if (this.#closed) throw sourceClosed(name);

      untried.delete(network);
      const connection = (this.#connection = new PeerConnection(network, this.#options));
      try {
        this.#session = { ...(await connection.handshake()), network, connection };
        this.#networks = [network];
        return this.#session;
      } catch (error) {
        const { cause } = error as Error;
        if (cause instanceof OtherNetworkError && untried.has(cause.network)) network = cause.network;
        else if (isDropped(error)) [network] = untried;
        else throw error;
      }
    }
    throw new SourceError("unreachable", name, "closed the connection before the handshake", {
      hint: "Check that this is a Bitcoin node's P2P port, and that the node has room for another peer.",
    });
  }

  /** The headers after the first block of `locator` that is on the peer's main chain; none if that is its tip. */
  async headersAfter(locator: readonly Hash[]): Promise<Uint8Array[]> {
    let stray: Hash | undefined;
    const headers = await this.#ask(getHeadersMessage(locator), GRACE_MS.headers, ({ command, payload }) => {
      if (command !== "headers") return undefined;

      const headers = decodeHeaders(payload);
      if (!headers[0] || locator.includes(fromWireHash(headers[0].subarray(4, 36) as WireHash))) return headers;
      stray = headerHash(headers[0]);
      return undefined;
    });
    if (headers || !stray) return headers ?? [];
    throw new SourceError("invalid", this.#options.name, `gave header ${stray}, which follows no block that was named`);
  }

  /** A block's header, if the peer knows that block. It may be a stale one. */
  async header(hash: Hash): Promise<Header | undefined> {
    const header = await this.#ask(getHeadersMessage([], hash), GRACE_MS.header, ({ command, payload }) => {
      if (command !== "headers") return undefined;

      const [first] = decodeHeaders(payload);
      if (!first) return null;
      return headerHash(first) === hash ? decodeHeader(first) : undefined;
    });
    return header ?? undefined;
  }

  /** Checked for its hash alone. */
  async block({ height, hash }: BlockRef): Promise<Uint8Array> {
    const { name } = this.#options;
    const { keepsAllBlocks, servesWitnesses } = await this.connect();
    if (!servesWitnesses) {
      throw new SourceError("unsupported", name, "does not serve witnesses", { hint: "Use a node that has segwit." });
    }

    const raw = await this.#ask(getBlockMessage(hash), GRACE_MS.block, ({ command, payload }) => {
      if (command === "notfound" && decodeInventoryBlocks(payload).includes(hash)) return null;
      return command === "block" && headerHash(payload.subarray(0, HEADER_SIZE)) === hash ? payload : undefined;
    }).catch((error: Error) => {
      // A pruned node hangs up when it is asked for an old block.
      if (keepsAllBlocks || !isDropped(error)) throw error;
      throw new SourceError("pruned", name, `is pruned, and no longer serves block ${height}`, {
        hint: "Use a node that keeps all blocks, or an Esplora source.",
      });
    });
    if (raw) return raw;
    throw new SourceError("not-found", name, `has no block ${hash}`);
  }

  close(): void {
    this.#closed = true;
    this.#connection?.close(sourceClosed(this.#options.name));
  }

  #ask<T>(request: Message, graceMs: number, read: (message: Message) => T | undefined): Promise<T | undefined> {
    const attempt = async (): Promise<T | undefined> => (await this.connect()).connection.ask(request, graceMs, read);
    return attempt().catch((error: Error) => (isDropped(error) ? attempt() : Promise.reject(error)));
  }
}
