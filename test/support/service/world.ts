import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient, http, parseEther } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { deployRelay } from "../../../relayer/evm/actions/deploy-relay.ts";
import type { RelayKind } from "../../../relayer/evm/relay/get-relay-info.ts";
import { readTip } from "../../../relayer/evm/relay/read-relay.ts";
import { createLogger } from "../../../relayer/service/logger.ts";
import { createMonitor } from "../../../relayer/service/monitor.ts";
import { paymentsJob } from "../../../relayer/service/payments/job.ts";
import type { Payment, PaymentStatus } from "../../../relayer/service/payments/payment.ts";
import { runRelayer } from "../../../relayer/service/run-relayer.ts";
import { createRuntime } from "../../../relayer/service/runtime.ts";
import { type GivenSettings, withDefaults } from "../../../relayer/service/settings.ts";
import { openStore } from "../../../relayer/service/store/open.ts";
import { watchesJob } from "../../../relayer/service/watches/job.ts";
import type { Watch } from "../../../relayer/service/watches/watch.ts";
import type { Job } from "../../../relayer/service/job.ts";
import type { Anvil } from "../../../relayer/testing/anvil.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import type { Layer } from "../evm-nodes/layers/layer.ts";
import { startRpcProxy } from "./rpc-proxy.ts";
import { until } from "./wait.ts";

export type World = Awaited<ReturnType<typeof createWorld>>;
export type TestRelayer = Awaited<ReturnType<World["start"]>>;

export interface StartOptions extends GivenSettings {
  watches?: Watch[];
  contracts?: `0x${string}`[];
  jobs?: Job[];
  /** Make the EVM node behave as another kind. */
  layers?: Layer[];
  /** Relayers of one name share a key and a state file, as one relayer does over restarts. */
  name?: string;
}

/** A new relay that wants two confirmations, on a Bitcoin chain in memory, and relayers for it in this process. */
export async function createWorld(anvil: Anvil, kind: RelayKind = "full", deploy = deployRelay) {
  const evm = anvil.client;
  // EthereumJS has no pool, and always mines at once.
  await evm.request({ method: "anvil_dropAllTransactions" } as never).then(
    () => evm.setAutomine(true),
    () => undefined,
  );
  const chain = createRegtestChain();
  chain.mine(20);
  const relay = await deploy(evm, { source: chain, kind, height: 20, confirmations: 2 });
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  const keys = new Map<string, `0x${string}`>();
  const cleanUps: (() => Promise<unknown>)[] = [];

  async function accountOf(name: string) {
    const isNew = !keys.has(name);
    if (isNew) keys.set(name, generatePrivateKey());
    const account = privateKeyToAccount(keys.get(name)!);
    if (isNew) await evm.setBalance({ address: account.address, value: parseEther("10") });
    return account;
  }

  async function start({ watches, contracts, jobs = [], layers, name = "first", ...given }: StartOptions = {}) {
    const account = await accountOf(name);
    const proxy = await startRpcProxy(anvil.url, layers);
    const client = createClient({ account, transport: http(proxy.url, { retryCount: 0 }), cacheTime: 0 });
    const log: Record<string, unknown>[] = [];
    const stream = { write: (line: string) => log.push(JSON.parse(line)) };
    const settings = withDefaults({ pollMs: 20, retryDelayMs: 20, ...given });
    const monitor = createMonitor(client, createLogger({ stream, format: "json", scrub: (text) => text }), settings);
    const stopping = new AbortController();
    const store = await openStore(join(folder, `${name}.json`), "relayer");
    store.bind({ chainId: evm.chain.id, address: relay.address, checkpoint: relay.checkpoint.hash });
    const runtime = createRuntime({ client, relay, source: chain, settings, monitor, signal: stopping.signal, store });

    let rounds = 0;
    let last: Payment[] | undefined;
    const counter: Job = { name: "counter", start: () => ({ runRound: async () => void rounds++ }) };
    const watching = watchesJob({ watches: watches ?? [], contracts: contracts ?? [] });
    const all = [...(watches || contracts ? [watching, paymentsJob()] : []), ...jobs, counter];
    const ended = runRelayer(runtime, { jobs: all }).finally(() => {
      last = store.payments.list().reverse();
      store.close();
    });
    ended.catch(() => undefined);
    const stop = () => (stopping.abort(), ended);
    cleanUps.push(async () => (stopping.abort(), await proxy.down(), ended.catch(() => undefined)));

    /** The oldest first. */
    const payments = (): Payment[] => last ?? store.payments.list().reverse();
    return {
      address: account.address,
      statePath: store.path,
      store,
      watching,
      proxy,
      monitor,
      log,
      ended,
      stop,
      payments,
      roundCount: () => rounds,
      /** How many of its transactions have been mined. */
      nonce: () => evm.getTransactionCount({ address: account.address }),
      /** Waits for `count` more whole rounds. */
      async rounds(count = 5) {
        const goal = rounds + count + 1;
        await until(`${count} rounds have passed`, () => rounds >= goal);
      },
      logged: (message: RegExp) =>
        until(`${message} is logged`, () => log.find(({ msg }) => message.test(msg as string))),
      /** Waits until the state file has the payment with this status. */
      reaches: (txid: string, status: PaymentStatus | "final") =>
        until(`${txid} is ${status}`, () =>
          payments().find((it) => it.txid === txid && (status === "final" ? it.final : it.status === status)),
        ),
      async metric(sample: string) {
        const lines = (await monitor.metrics.registry.metrics()).split("\n");
        return Number(
          lines
            .find((line) => line.startsWith(`btc_relay_${sample} `))
            ?.split(" ")
            .at(-1),
        );
      },
    };
  }

  return {
    evm,
    chain,
    relay,
    folder,
    start,
    tip: () => readTip(evm, relay),
    level: () => until("the relay is level", async () => (await readTip(evm, relay)).hash === chain.tip.hash),
    async close() {
      await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
      rmSync(folder, { recursive: true });
    },
  };
}
