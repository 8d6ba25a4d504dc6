import { createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { createServer as createTlsServer } from "node:tls";
import { selfSignedCertificate } from "./certificate.ts";
import { hex, reversedHex, type ServedChain, sha256 } from "./served-chain.ts";
import { flood, GARBAGE, listen, type StandIn } from "./server.ts";

export interface ElectrumOptions {
  /**
   * `electrumx` speaks 1.4 to 1.4.3. `fulcrum` also speaks 1.6, which lists headers. `electrs` is a release that takes
   * "1.4" alone, and no range.
   */
  flavor?: "electrumx" | "fulcrum" | "electrs";
  tls?: boolean;
  maxHeaders?: number;
}

export interface ElectrumStandIn extends StandIn {
  /** Of its certificate, if it has one. */
  fingerprint: string | undefined;
  /** The certificate itself, as PEM. */
  cert: string | undefined;
  /** Sees each call first. What it returns, `{result}` or `{error}`, is sent in place of the true answer. */
  intercept?: (method: string, params: unknown[], honest: () => object) => object | undefined;
  /** Sends these bytes to each client. */
  send(text: string | Uint8Array): void;
}

const VERSIONS = { electrumx: ["1.4", "1.4.3"], fulcrum: ["1.4", "1.6"], electrs: ["1.4", "1.4"] };

/** Serves `chain` by the Electrum protocol. */
export async function startElectrum(chain: ServedChain, options: ElectrumOptions = {}): Promise<ElectrumStandIn> {
  const { flavor = "electrumx", tls = false, maxHeaders = 2016 } = options;
  const clients = new Map<Socket, { version?: string; subscribed?: boolean }>();
  const error = (message: string, code = 1) => ({ error: { code, message } });
  const tip = () => ({ height: chain.tipHeight, hex: hex(chain.header(chain.tipHeight)!) });

  function negotiate(offer: string | string[]) {
    if (flavor === "electrs" && Array.isArray(offer)) return undefined;
    const [least, most] = Array.isArray(offer) ? offer : [offer, offer];
    const version = [most, VERSIONS[flavor][1]].sort()[0];
    return version >= least && version >= VERSIONS[flavor][0] ? version : undefined;
  }

  function history(scriptHash: string) {
    const hash = reversedHex(Buffer.from(scriptHash, "hex"));
    return [
      ...chain.history(hash).map(({ txid, height }) => ({ tx_hash: txid, height })),
      ...chain.unconfirmed(hash).map((txid) => ({ tx_hash: txid, height: 0, fee: 1000 })),
    ];
  }

  function answer(socket: Socket, method: string, [first, second]: (string & number)[]): object {
    const client = clients.get(socket)!;
    if (method === "server.version") {
      if (client.version) return error("server.version already sent");
      client.version = negotiate(second);
      if (client.version) return { result: [`${flavor} stand-in`, client.version] };
      setImmediate(() => socket.end());
      return error(`unsupported protocol version: ${second}`);
    }
    if (!client.version) return error("use server.version to identify client");

    switch (method) {
      case "server.ping":
        return { result: null };
      case "blockchain.headers.subscribe":
        client.subscribed = true;
        return { result: tip() };
      case "blockchain.block.headers": {
        const headers = chain.headers(first, Math.min(second, maxHeaders)).map(hex);
        const form = client.version === "1.6" ? { headers } : { hex: headers.join("") };
        return { result: { count: headers.length, ...form, max: maxHeaders } };
      }
      case "blockchain.scripthash.get_history":
        return { result: history(first) };
      case "blockchain.scripthash.subscribe": {
        const text = history(first).reduce((all, { tx_hash, height }) => `${all}${tx_hash}:${height}:`, "");
        return { result: text ? hex(sha256(Buffer.from(text))) : null };
      }
      case "blockchain.transaction.get": {
        const raw = chain.rawTransaction(first);
        return raw ? { result: hex(raw) } : error("No such mempool or blockchain transaction.", 2);
      }
      case "blockchain.transaction.get_merkle": {
        const found = chain.locate(first);
        if (found?.height !== second) return error(`tx ${first} not in block at height ${second}`);
        return { result: { block_height: second, merkle: found.siblings.map(reversedHex), pos: found.index } };
      }
      case "blockchain.transaction.id_from_pos": {
        const found = chain.at(first, second);
        if (!found) return error(`no tx at position ${second} in block at height ${first}`);
        const key = flavor === "electrs" ? "tx_id" : "tx_hash";
        return { result: { [key]: found.txid, merkle: found.siblings.map(reversedHex) } };
      }
      default:
        return error(`unknown method "${method}"`, -32601);
    }
  }

  function serve(socket: Socket) {
    clients.set(socket, {});
    socket.setNoDelay().on("close", () => clients.delete(socket));
    const lines = createInterface({ input: socket }).on("error", () => {});
    lines.on("line", (line) => {
      if (!line.startsWith('{"')) return socket.destroy();

      const { id, method, params } = JSON.parse(line);
      const honest = () => answer(socket, method, params);
      chain.requests.push(method);
      if (chain.fault === "hangup") socket.destroy();
      else if (chain.fault === "flood") flood(socket);
      else if (chain.fault === "garbage") socket.write(GARBAGE);
      else if (chain.fault !== "stall") {
        const reply = standIn.intercept?.(method, params, honest) ?? honest();
        socket.write(`${JSON.stringify({ jsonrpc: "2.0", id, ...reply })}\n`);
      }
    });
  }

  const certificate = tls ? selfSignedCertificate() : undefined;
  const { port, dropConnections, close } = await listen(
    certificate ? createTlsServer(certificate, serve) : createServer(serve),
  );
  const address = `127.0.0.1:${port}`;
  const standIn: ElectrumStandIn = {
    url: certificate ? `electrum+ssl://${address}?fingerprint=${certificate.fingerprint}` : `electrum+tcp://${address}`,
    fingerprint: certificate?.fingerprint,
    cert: certificate?.cert,
    announce() {
      const line = JSON.stringify({ jsonrpc: "2.0", method: "blockchain.headers.subscribe", params: [tip()] });
      for (const [socket, { subscribed }] of clients) if (subscribed) socket.write(`${line}\n`);
    },
    send: (text) => clients.forEach((_, socket) => socket.write(text)),
    dropConnections,
    close,
  };
  return standIn;
}
