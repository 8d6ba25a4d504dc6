import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { type Ask, type Layer, stack } from "../evm-nodes/layers/layer.ts";
import { RpcRefusal } from "../evm-nodes/refusal.ts";

export interface RpcCall {
  method: string;
  params: unknown[];
}

/** What the proxy does with a call, if not pass it on. */
export type Fault =
  /** Answers in the node's place. */
  | { result: unknown }
  | { error: { code: number; message: string } }
  /** Breaks the exchange, before the node has the call or, with `forward`, after. */
  | { break: "hang" | "reset" | { status: number; body: string }; forward?: boolean };

export type RpcProxy = Awaited<ReturnType<typeof startRpcProxy>>;

/**
 * Stands between the relayer and a JSON-RPC node on loopback: records each call, and injects faults. With `layers`, it
 * behaves as another kind of EVM node.
 */
export async function startRpcProxy(nodeUrl: string, layers: readonly Layer[] = []) {
  const node = new URL(nodeUrl);
  const proxy = {
    url: "",
    /** The methods called so far. A batch counts each of its calls. */
    calls: [] as string[],
    /** How often each quirk of the layers has shown. */
    met: {} as Record<string, number>,
    /** Given a batch, it sees the first call. */
    intercept: (() => undefined) as (call: RpcCall) => Fault | undefined | void | Promise<Fault | undefined | void>,
    /** Refuses connections until `up`. */
    down: () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections()),
    up: () => listen(Number(new URL(proxy.url).port)),
  };

  const askNode: Ask = async (method, ...params) => {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const answer = await fetch(node.origin, { method: "POST", headers: { "content-type": "application/json" }, body });
    const { result, error } = await answer.json();
    if (error) throw new RpcRefusal(error.code, error.message, error.data);
    return result;
  };
  const askLayers = stack(layers, askNode, (quirk) => void (proxy.met[quirk] = (proxy.met[quirk] ?? 0) + 1));

  /** A batch gets the HTTP status of its first refusal. */
  async function throughLayers(body: string) {
    const request = JSON.parse(body);
    const replies = [];
    for (const { id, method, params = [] } of [request].flat()) {
      try {
        replies.push({ jsonrpc: "2.0", id, result: await askLayers(method, ...params) });
      } catch (error) {
        if (!(error instanceof RpcRefusal)) throw error;
        replies.push({ jsonrpc: "2.0", id, error });
      }
    }
    const { status = 200, headers = {} } = replies.find(({ error }) => error)?.error ?? {};
    return [status, JSON.stringify(Array.isArray(request) ? replies : replies[0]), headers] as const;
  }

  async function serve(body: string, authorization: string | undefined, response: ServerResponse) {
    const calls = [JSON.parse(body)].flat();
    proxy.calls.push(...calls.map((call) => call.method));
    const fault = await proxy.intercept(calls[0]);
    const reply = (status: number, text: string, headers = {}) =>
      response.writeHead(status, { "content-type": "application/json", ...headers }).end(text);
    const forward = async () => {
      if (layers.length > 0) return throughLayers(body);
      const headers = { "content-type": "application/json", ...(authorization && { authorization }) };
      const answer = await fetch(node.origin, { method: "POST", headers, body });
      return [answer.status, await answer.text()] as const;
    };

    if (!fault) return reply(...(await forward()));
    if (!("break" in fault)) return reply(200, JSON.stringify({ jsonrpc: "2.0", id: calls[0].id, ...fault }));
    if (fault.forward) await forward();
    if (fault.break === "reset") response.destroy();
    else if (fault.break !== "hang") reply(fault.break.status, fault.break.body);
  }

  const server = createServer((request, response) => {
    request
      .toArray()
      .then((chunks) => serve(Buffer.concat(chunks).toString(), request.headers.authorization, response))
      .catch(() => response.destroy());
  });
  const listen = (port: number) =>
    new Promise<void>((resolve, reject) => server.once("error", reject).listen(port, "127.0.0.1", resolve));

  await listen(0);
  const login = node.username ? `${node.username}:${node.password}@` : "";
  proxy.url = `http://${login}127.0.0.1:${(server.address() as AddressInfo).port}`;
  return proxy;
}
