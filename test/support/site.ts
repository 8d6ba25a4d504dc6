import { createClient, custom, getAddress, type Hex } from "viem";
import { btcRelayAbi, btcRelayBytecode } from "../../relayer/evm/generated/BtcRelay.ts";
import { btcRelayLiteAbi, btcRelayLiteBytecode } from "../../relayer/evm/generated/BtcRelayLite.ts";
import type { BitcoinSource } from "../../relayer/sources/source.ts";
import { type Anvil, startAnvil } from "../../relayer/testing/anvil.ts";
import { createRegtestChain, type RegtestChainOptions } from "../../relayer/testing/regtest-chain.ts";
import { createWebApp, type WebAppParameters } from "../../relayer/web/app.ts";
import { listen, type Listener } from "../../relayer/web/listen.ts";

export const CHECKPOINT = 20;
export const PAYEE = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";

/** Runs before each call of the source or the EVM node, and may throw or wait. */
type Tap = (method: string, params: unknown[]) => unknown;

export type Site = Awaited<ReturnType<typeof createSite>>;

/** Call in a `describe`: gives a function that deploys a relay, at 3 confirmations, with a page in front of it. */
export function useSites() {
  let anvil: Anvil;
  const servers: Listener[] = [];
  before(async () => (anvil = await startAnvil()));
  after(async () => {
    await Promise.all(servers.map((server) => server.close()));
    await anvil?.stop();
  });
  return (options: RegtestChainOptions & { kind?: "full" | "lite" } = {}) => createSite(anvil, servers, options);
}

export async function createSite(
  anvil: Anvil,
  servers: Listener[],
  { kind = "full", ...options }: RegtestChainOptions & { kind?: "full" | "lite" },
) {
  const chain = createRegtestChain(options);
  chain.mine(CHECKPOINT);
  const mined = async (hash: Promise<Hex>) =>
    anvil.client.waitForTransactionReceipt({ hash: await hash, pollingInterval: 20 });
  const deploy = async (abi, bytecode: Hex, args: unknown[] = []) =>
    getAddress((await mined(anvil.client.deployContract({ abi, bytecode, args }))).contractAddress!);
  const [abi, bytecode] = kind === "full" ? [btcRelayAbi, btcRelayBytecode] : [btcRelayLiteAbi, btcRelayLiteBytecode];
  const relay = await deploy(abi, bytecode, [4, chain.checkpoint(), 3n]);

  const taps: { source?: Tap; evm?: Tap } = {};
  const source = new Proxy(chain, {
    get: (target, name: string) =>
      typeof target[name] !== "function"
        ? target[name]
        : async (...params: unknown[]) => (await taps.source?.(name, params), target[name](...params)),
  }) as BitcoinSource;
  const request = async (call) => (await taps.evm?.(call.method, call.params), anvil.client.request(call));
  const client = createClient({ transport: custom({ request }, { retryCount: 0 }) });

  const write = (functionName: string, args: unknown[]) =>
    mined(anvil.client.writeContract({ address: relay, abi, functionName, args }));
  const submit = (from: number, to?: number) => write("submitHeaders", [chain.headers(from, to)]);

  return {
    anvil,
    chain,
    client,
    relay,
    taps,
    deploy,
    write,
    submit,
    /** Mines blocks and gives them to the relay in one transaction. */
    advance(count: number) {
      chain.mine(count);
      return submit(chain.tip.height - count + 1);
    },
    /** A new server, so with nothing cached. */
    async serve(parameters: Partial<WebAppParameters> = {}) {
      const server = await listen(createWebApp({ client, relay, source, ...parameters }), { port: 0 });
      servers.push(server);
      const get = async (path: string, init?: RequestInit) => {
        const response = await fetch(server.url + path, init);
        return { status: response.status, headers: response.headers, body: await response.json() };
      };
      return { ...server, get };
    },
  };
}
