import { createServer, type Socket } from "node:net";
import { encodeCompactSize, encodeUint32 } from "../../../relayer/bitcoin/bytes.ts";
import { NETWORK_PARAMS } from "../../../relayer/bitcoin/networks.ts";
import type { Network } from "../../../relayer/bitcoin/types.ts";
import { reversedHex, type ServedChain, sha256 } from "./served-chain.ts";
import { flood, GARBAGE, listen, type StandIn } from "./server.ts";

export const NODE_NETWORK = 1;
export const NODE_WITNESS = 8;
export const NODE_NETWORK_LIMITED = 1024;

export function frame(network: Network, command: string, ...parts: Uint8Array[]) {
  const payload = Buffer.concat(parts);
  const magic = Buffer.from(NETWORK_PARAMS[network].magic, "hex");
  const checksum = sha256(sha256(payload)).subarray(0, 4);
  return Buffer.concat([magic, Buffer.from(command.padEnd(12, "\0")), encodeUint32(payload.length), checksum, payload]);
}

export const headersFrame = (network: Network, headers: Uint8Array[]) =>
  frame(network, "headers", encodeCompactSize(headers.length), ...headers.flatMap((header) => [header, Buffer.of(0)]));

/** Calls `onFrame` with each whole frame that arrives. Like Bitcoin Core, hangs up on another magic or a bad checksum. */
export function readFrames(socket: Socket, network: Network, onFrame: (command: string, payload: Buffer) => void) {
  let pending = Buffer.alloc(0);
  socket.on("data", (chunk: Buffer) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 24 && !socket.destroyed) {
      if (pending.toString("hex", 0, 4) !== NETWORK_PARAMS[network].magic) return socket.destroy();
      const end = 24 + pending.readUInt32LE(16);
      if (pending.length < end) return;

      const [command, payload] = [pending.toString("ascii", 4, 16).replace(/\0+$/, ""), pending.subarray(24, end)];
      if (!frame(network, command, payload).equals(pending.subarray(0, end))) return socket.destroy();
      pending = pending.subarray(end);
      onFrame(command, payload);
    }
  });
}

export interface P2pOptions {
  services?: number;
}

export interface P2pStandIn extends StandIn {
  /** Sees each message first. The frames that it returns are sent in place of the true ones. */
  intercept?: (command: string, payload: Buffer, honest: () => Buffer[]) => Buffer[] | undefined;
  /** Sends these bytes to each peer. */
  send(bytes: Uint8Array): void;
}

/** Serves `chain` by Bitcoin's P2P protocol, as Bitcoin Core's recorded conversations show it. */
export async function startP2p(chain: ServedChain, options: P2pOptions = {}): Promise<P2pStandIn> {
  const { services = NODE_NETWORK | NODE_WITNESS } = options;
  const { network } = chain.data;
  const message = (command: string, ...parts: Uint8Array[]) => frame(network, command, ...parts);
  const ready = new Set<Socket>();

  function version() {
    const payload = Buffer.alloc(86);
    payload.writeUInt32LE(70016);
    payload.writeUInt32LE(services, 4);
    payload.writeUInt32LE(chain.tipHeight, 81);
    return message("version", payload);
  }

  function getHeaders(socket: Socket, payload: Buffer) {
    const count = payload[4];
    const hashes = Array.from({ length: count + 1 }, (_, i) => reversedHex(payload.subarray(5 + 32 * i, 37 + 32 * i)));
    const stop = chain.heightOf(hashes.pop()!);
    if (count > 101) socket.destroy();
    if (count === 0) return stop === undefined ? [] : [headersFrame(network, chain.headers(stop, 1))];

    const fork = hashes.map((hash) => chain.heightOf(hash)).find((height) => height !== undefined) ?? 0;
    return [headersFrame(network, chain.headers(fork + 1, Math.min(2000, (stop ?? Infinity) - fork)))];
  }

  function answer(socket: Socket, command: string, payload: Buffer): Buffer[] {
    if (command === "version") return [version(), message("wtxidrelay"), message("sendaddrv2"), message("verack")];
    if (command === "verack") {
      ready.add(socket);
      const ping = message("ping", Buffer.from("stand-in"));
      return [message("sendcmpct", Buffer.alloc(9)), ping, message("feefilter", Buffer.alloc(8))];
    }
    if (!ready.has(socket)) return [];
    if (command === "ping") return [message("pong", payload)];
    if (command === "getheaders") return getHeaders(socket, payload);
    if (command !== "getdata" || payload.readUInt32LE(1) !== 0x40000002) return [];

    const raw = chain.block(reversedHex(payload.subarray(5, 37)));
    return raw ? [message("block", raw)] : [];
  }

  const server = createServer({ noDelay: true }, (socket) => {
    socket.on("close", () => ready.delete(socket));
    readFrames(socket, network, (command, payload) => {
      const honest = () => answer(socket, command, payload);
      chain.requests.push(command);
      if (chain.fault === "hangup") socket.destroy();
      else if (chain.fault === "garbage") socket.write(GARBAGE);
      else if (chain.fault === "flood") {
        socket.write(message("headers").fill(0xff, 16, 20));
        flood(socket);
      } else if (chain.fault !== "stall") {
        socket.write(Buffer.concat(standIn.intercept?.(command, payload, honest) ?? honest()));
      }
    });
  });

  const { port, dropConnections, close } = await listen(server);
  const standIn: P2pStandIn = {
    url: `p2p://127.0.0.1:${port}`,
    announce() {
      const hash = Buffer.from(chain.hash(chain.tipHeight)!, "hex").reverse();
      standIn.send(message("inv", Buffer.of(1), encodeUint32(2), hash));
    },
    send: (bytes) => ready.forEach((socket) => socket.write(bytes)),
    dropConnections,
    close,
  };
  return standIn;
}
