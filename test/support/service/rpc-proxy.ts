import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";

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

/** Stands between the relayer and a JSON-RPC node on loopback: records each call, and injects faults. */
export async function startRpcProxy(nodeUrl: string) {
  const node = new URL(nodeUrl);
  const proxy = {
    url: "",
    /** The methods called so far. A batch counts each of its calls. */
    calls: [] as string[],
    /** Given a batch, it sees the first call. */
    intercept: (() => undefined) as (call: RpcCall) => Fault | undefined | void | Promise<Fault | undefined | void>,
    /** Refuses connections until `up`. */
    down: () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections()),
    up: () => listen(Number(new URL(proxy.url).port)),
  };

  async function serve(body: string, authorization: string | undefined, response: ServerResponse) {
    const calls = [JSON.parse(body)].flat();
    proxy.calls.push(...calls.map((call) => call.method));
    const fault = await proxy.intercept(calls[0]);
    const reply = (status: number, text: string) =>
      response.writeHead(status, { "content-type": "application/json" }).end(text);
    const forward = async () => {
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
