import { createServer } from "node:http";
import { custom } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import type { Anvil } from "../../../../relayer/testing/anvil.ts";
import { listen, sendReply } from "../../stand-ins/server.ts";
import { asAnvil, DEV_BALANCE, devKeys } from "../clients.ts";
import { RpcRefusal } from "../refusal.ts";
import { createChain } from "./chain.ts";
import { methodsOf } from "./methods.ts";

export interface EthereumJsOptions {
  /** Default: `amsterdam`, which is the EVM's half of Glamsterdam. */
  hardfork?: "amsterdam" | "osaka" | "shanghai";
  chainId?: number;
  /** Of a block. Default: 60,000,000. */
  gasLimit?: bigint;
  /** Time of the first block, in seconds since 1970. Default: now. */
  timestamp?: number;
}

/**
 * An EVM node on EthereumJS, in this process, that mines a block for each transaction. Its clients call it directly,
 * and its `url` serves other processes.
 */
export async function startEthereumJs(options: EthereumJsOptions = {}): Promise<Anvil> {
  const { hardfork = "amsterdam", chainId = 31337, gasLimit = 60_000_000n } = options;
  const timestamp = options.timestamp ?? Math.floor(Date.now() / 1000);
  const chain = await createChain({ hardfork, chainId, gasLimit, timestamp });
  for (const key of devKeys()) await chain.setBalance(privateKeyToAddress(key), DEV_BALANCE);
  const methods = methodsOf(chain);

  async function answer(method: string, params: unknown[]) {
    if (!Object.hasOwn(methods, method)) {
      throw new RpcRefusal(-32601, `the method ${method} does not exist/is not available`);
    }
    try {
      return (await methods[method](...params)) ?? null;
    } catch (error) {
      throw error instanceof RpcRefusal ? error : new RpcRefusal(-32000, error.message);
    }
  }
  let queue: Promise<unknown> = Promise.resolve();
  const request = ({ method, params = [] }) => (queue = queue.catch(() => {}).then(() => answer(method, params)));

  const reply = (call) =>
    request(call).then(
      (result) => ({ jsonrpc: "2.0", id: call.id, result }),
      (error) => ({ jsonrpc: "2.0", id: call.id, error }),
    );
  const server = createServer((incoming, response) => {
    incoming
      .toArray()
      .then((chunks) => JSON.parse(Buffer.concat(chunks).toString()))
      .then((calls) => (Array.isArray(calls) ? Promise.all(calls.map(reply)) : reply(calls)))
      .then((body) => sendReply(response, { body }))
      .catch(() => response.destroy());
  });
  const { port, close } = await listen(server);
  const transport = custom({ request }, { retryCount: 0 });
  return asAnvil({ url: `http://127.0.0.1:${port}`, chainId, transport, stop: close });
}
