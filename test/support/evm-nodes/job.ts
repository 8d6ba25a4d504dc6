import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Address, concat, createClient, http, isAddressEqual, parseGwei, size, toHex } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import { sleep } from "../../../relayer/common/retry.ts";
import { relayAbi } from "../../../relayer/evm/generated/IBtcRelay.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { runCli, startCli } from "../cli.ts";
import { TARGET_CODE } from "../service/targets.ts";
import { until } from "../service/wait.ts";
import { startBitcoind } from "../stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../stand-ins/served-chain.ts";
import type { NodeRow } from "./table.ts";

export const CHECKPOINT = 20;

const SIX_HOURS = 6 * 3600;

export type Job = Awaited<ReturnType<typeof setUpJob>>;

/** A node, a Bitcoin chain whose tip is six hours old, and the command line pointed at both. */
export async function setUpJob({ start, behind = 40, pauseMs }: Pick<NodeRow, "start" | "behind" | "pauseMs">) {
  const node = await start();
  const evm = node.anvil.client;
  const height = CHECKPOINT + behind;
  const chain = createRegtestChain({ startTime: Math.floor(Date.now() / 1000) - SIX_HOURS - 600 * height });
  chain.mine(height);
  const bitcoind = await startBitcoind(new ServedChain(regtestData(chain)));
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  const env = { ...node.env, BTC_RELAY_SOURCE: bitcoind.url, BTC_RELAY_STATE: join(folder, "state") } as Record<
    string,
    string
  >;
  const address = privateKeyToAddress(node.anvil.privateKeys[1]);
  let relayer: ReturnType<typeof startCli> | undefined;
  let miner: NodeJS.Timeout | undefined;

  /** What the wallet has done while `task` ran, as the chain has it. */
  async function observe<Result>(task: () => Promise<Result>) {
    const [first, balance] = [await evm.getBlockNumber(), await evm.getBalance({ address })];
    const result = await task();
    const sent = [];
    for (let blockNumber = await evm.getBlockNumber(); blockNumber > first; blockNumber--) {
      for (const transaction of (await evm.getBlock({ blockNumber, includeTransactions: true })).transactions) {
        if (!isAddressEqual(transaction.from, address)) continue;
        sent.unshift({ ...transaction, ...(await evm.getTransactionReceipt({ hash: transaction.hash })) });
      }
    }
    return { result, sent, spent: balance - (await evm.getBalance({ address })) };
  }

  /** A target that counts each txid's deliveries. It is deployed, as not every node can be handed code. */
  async function deployTarget() {
    const code = TARGET_CODE.counting;
    const data = concat(["0x60", toHex(size(code), { size: 1 }), "0x8060095f395ff3", code]);
    const hash = await evm.sendTransaction({ data, gasPrice: parseGwei("100") });
    return (await evm.waitForTransactionReceipt({ hash })).contractAddress!;
  }

  async function letNodesCatchUp() {
    if (pauseMs === undefined) return;
    // The proxy times a block from the first call after it.
    await createClient({ transport: http(env.BTC_RELAY_RPC) }).request({ method: "eth_chainId" });
    await sleep(pauseMs);
  }

  async function startRelayer(...args: (string | number)[]) {
    await letNodesCatchUp();
    const started = (relayer = startCli(["run", "--poll", 0.1, "--http", 0, ...args], env));
    const log = () =>
      started.printed.stderr
        .split("\n")
        .filter(Boolean)
        .map((line) => (line.startsWith("{") ? JSON.parse(line) : { msg: line }));
    let hasEnded = false;
    void started.exited.then(() => (hasEnded = true));

    /** Gives up at once if the relayer ends, and shows its log. */
    async function waitUntil<Found>(what: string, read: () => Found | Promise<Found>) {
      const readOrFail = async () => {
        if (hasEnded) throw new Error(`the relayer ended before ${what}`);
        // Scraping the metrics more often would cost more than the relayer does.
        return (await read()) || sleep(100);
      };
      return until(what, readOrFail).catch((error) => {
        throw new Error(`${error.message}\n${started.printed.stderr.slice(-4000)}`);
      });
    }
    const { url } = await waitUntil("it listens", () => log().find((line) => line.url));
    async function metric(sample: string) {
      const lines = (await (await fetch(`${url}/metrics`)).text()).split("\n");
      return Number(
        lines
          .find((line) => line.startsWith(`btc_relay_${sample} `))
          ?.split(" ")
          .at(-1),
      );
    }
    return { log, metric, waitUntil, stop: started.stop };
  }

  return {
    node,
    evm,
    chain,
    env,
    address,
    observe,
    deployTarget,
    startRelayer,
    /** Runs a command that must succeed, and gives its JSON. */
    async cli(...args: (string | number)[]) {
      await letNodesCatchUp();
      return (await runCli([...args, "--json"], env)).json;
    },
    /** Empty blocks go on coming, and pass a pending transaction over, until the result is called. */
    keepMining() {
      miner = setInterval(() => void evm.mine({ blocks: 1 }).catch(() => {}), 200);
      return () => clearInterval(miner);
    },
    async relayTip() {
      const relay = env.BTC_RELAY_ADDRESS as Address;
      return (await evm.readContract({ address: relay, abi: relayAbi, functionName: "getBlockchainHead" })).slice(2);
    },
    async close() {
      clearInterval(miner);
      await relayer?.stop();
      await Promise.all([node.stop(), bitcoind.close()]);
      rmSync(folder, { recursive: true });
    },
  };
}
