import { createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { createServer as createTlsServer } from "node:tls";
import { pacedWriter } from "./pacing.ts";
import { selfSignedCertificate } from "./certificate.ts";
import { hex, reversedHex, type ServedChain, sha256 } from "./served-chain.ts";
import { flood, GARBAGE, listen, type StandIn } from "./server.ts";

export interface ElectrumOptions {
  /**
   * `electrumx` and `fulcrum` speak 1.4 to 1.6, which lists headers. `electrs` is a release of romanz's that takes "1.4"
   * alone, and no range. `esplora` is the Electrum port of Blockstream's, whose errors are bare strings.
   */
  flavor?: keyof typeof FLAVORS;
  tls?: boolean;
  maxHeaders?: number;
  /** Fulcrum's `max_subs_per_ip`. */
  maxSubscriptions?: number;
  /** Holds replies back as ElectrumX does. Off by default, since a lone request then takes a second. */
  paced?: boolean;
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

const FLAVORS = {
  electrumx: { software: "ElectrumX 2.0b1", newest: "1.6" },
  fulcrum: { software: "Fulcrum 2.1.0", newest: "1.6" },
  electrs: { software: "electrs/0.9.0", newest: "1.4" },
  esplora: { software: "electrs-esplora 0.4.1", newest: "1.4" },
};

interface Client {
  version?: string;
  subscribed?: boolean;
  /** The status last sent, by script hash. */
  statuses: Map<string, string | null>;
  send(message: object): void;
}

/** Serves `chain` by the Electrum protocol. */
export async function startElectrum(chain: ServedChain, options: ElectrumOptions = {}): Promise<ElectrumStandIn> {
  const { flavor = "electrumx", tls = false, maxHeaders = 2016, maxSubscriptions = Infinity, paced } = options;
  const clients = new Map<Socket, Client>();
  const error = (message: string, code = 1) => ({ error: flavor === "esplora" ? message : { code, message } });
  const tip = () => ({ height: chain.tipHeight, hex: hex(chain.header(chain.tipHeight)!) });

  function negotiate(offer: string | string[]) {
    if (flavor === "electrs" && Array.isArray(offer)) return undefined;
    const [least, most] = Array.isArray(offer) ? offer : [offer, offer];
    const version = [most, FLAVORS[flavor].newest].sort()[0];
    return version >= least && version >= "1.4" ? version : undefined;
  }

  const confirmed = (scriptHash: string) => chain.history(reversedHex(Buffer.from(scriptHash, "hex")));

  /** `undefined` where the server refuses it. Fulcrum says instead that there is none. */
  function history(scriptHash: string) {
    const entries = confirmed(scriptHash).map(({ txid, height }) => ({ tx_hash: txid, height }));
    if (entries.length > chain.maxHistory) return flavor === "fulcrum" ? [] : undefined;

    const waiting = chain.unconfirmed(reversedHex(Buffer.from(scriptHash, "hex")));
    return [...entries, ...waiting.map((txid) => ({ tx_hash: txid, height: 0, fee: 1000 }))];
  }

  function status(scriptHash: string) {
    const text = history(scriptHash)?.reduce((all, { tx_hash, height }) => `${all}${tx_hash}:${height}:`, "");
    return text === undefined ? undefined : text ? hex(sha256(Buffer.from(text))) : null;
  }

  const tooLarge = () =>
    flavor === "electrumx" ? error("history too large", 10_001) : error("Too many history entries");

  function subscribe({ statuses }: Client, scriptHash: string) {
    if (statuses.size >= maxSubscriptions && !statuses.has(scriptHash)) return error("Subscription limit reached", 4);

    const result = status(scriptHash);
    if (result === undefined) return tooLarge();
    statuses.set(scriptHash, result);
    return { result };
  }

  function announceTo(socket: Socket, { subscribed, statuses, send }: Client) {
    if (subscribed) send({ method: "blockchain.headers.subscribe", params: [tip()] });
    for (const [scriptHash, known] of statuses) {
      const now = status(scriptHash);
      if (now === known) continue;
      // For a script that has outgrown its limit, ElectrumX says "no history" and unsubscribes. Esplora hangs up.
      if (now === undefined && flavor !== "electrumx") return void socket.destroy();
      if (now === undefined) statuses.delete(scriptHash);
      else statuses.set(scriptHash, now);
      send({ method: "blockchain.scripthash.subscribe", params: [scriptHash, now ?? null] });
    }
  }

  function answer(socket: Socket, method: string, [first, second]: (string & number)[]): object {
    const client = clients.get(socket)!;
    if (method === "server.version") {
      if (client.version) return error("server.version already sent");
      client.version = negotiate(second);
      if (client.version) return { result: [FLAVORS[flavor].software, client.version] };
      setImmediate(() => socket.end());
      return error(`unsupported protocol version: ${second}`);
    }
    if (!client.version) return error("use server.version to identify client");

    if (method === "blockchain.scripthash.get_first_use" && flavor === "fulcrum") {
      const [use] = confirmed(first);
      return { result: use ? { block_hash: chain.hash(use.height), height: use.height, tx_hash: use.txid } : null };
    }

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
      case "blockchain.scripthash.get_history": {
        const result = history(first);
        return result ? { result } : tooLarge();
      }
      case "blockchain.scripthash.subscribe":
        return subscribe(client, first);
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
        if (flavor === "esplora") setImmediate(() => socket.destroy());
        return error(`unknown method "${method}"`, -32601);
    }
  }

  function serve(socket: Socket) {
    const write = paced ? pacedWriter(socket) : (line: string) => socket.write(line);
    const send = (message: object) => void write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
    clients.set(socket, { statuses: new Map(), send });
    socket.setNoDelay().on("close", () => clients.delete(socket));
    const lines = createInterface({ input: socket }).on("error", () => {});
    lines.on("line", (line) => {
      if (!clients.has(socket)) return;
      if (!line.startsWith('{"')) return socket.destroy();

      const { id, method, params } = JSON.parse(line);
      const honest = () => answer(socket, method, params);
      chain.requests.push(method);
      if (chain.fault === "hangup") socket.destroy();
      else if (chain.fault === "flood") flood(socket);
      else if (chain.fault === "garbage") socket.write(GARBAGE);
      else if (chain.fault !== "stall") {
        const reply = standIn.intercept?.(method, params, honest) ?? honest();
        send({ id, ...reply });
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
    announce: () => clients.forEach((client, socket) => announceTo(socket, client)),
    send: (text) => clients.forEach((_, socket) => socket.write(text)),
    dropConnections,
    close,
  };
  return standIn;
}
