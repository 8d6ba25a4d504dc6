// The built `btc-relay run`, as a process of its own, against anvil: its memory over 10,000 blocks with payments,
// full blocks and reorgs, and how soon it answers a block.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { sleep } from "../relayer/common/retry.ts";
import { deployRelay } from "../relayer/evm/actions/deploy-relay.ts";
import { readTip } from "../relayer/evm/relay/read-relay.ts";
import { startAnvil } from "../relayer/testing/anvil.ts";
import { createRegtestChain } from "../relayer/testing/regtest-chain.ts";
import { startRpcProxy } from "../test/support/service/rpc-proxy.ts";
import { placeTarget } from "../test/support/service/targets.ts";
import { until } from "../test/support/service/wait.ts";
import { startBitcoind } from "../test/support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../test/support/stand-ins/served-chain.ts";
import { BUILT_CLI, buildCli } from "./built-cli.ts";
import { median } from "./median.ts";

const ADDRESS = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";
const UNWATCHED = Uint8Array.of(0, 20, ...new Uint8Array(20));
const BLOCKS = 10_000;
const BLOCKS_A_STEP = 10;
const BLOCKS_A_PAYMENT = 50;
const BLOCKS_A_REORG = 500;
const BLOCKS_A_FULL_BLOCK = 500;
/** As on mainnet: 4,000 transactions of about 400 bytes. */
const FULL_BLOCK = { transactions: 4000, padding: { data: new Uint8Array(80), witness: [new Uint8Array(220)] } };
const PARTS = 5;
const REACTIONS = 9;
/** Longer than the target for answering a block, which can thus be met only by being told of it. */
const POLL_SECONDS = 2;

type Bench = Awaited<ReturnType<typeof setUp>>;

export async function run(): Promise<void> {
  await buildCli();
  const cleanUps: (() => unknown)[] = [];
  try {
    const bench = await setUp((cleanUp) => cleanUps.unshift(cleanUp));
    console.log("The relayer, with a watched address");
    await measureMemory(bench);
    await measureReaction(bench);
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

async function setUp(defer: (cleanUp: () => unknown) => void) {
  const chain = createRegtestChain();
  chain.mine(20);
  // Without old states, anvil's own memory stays small.
  const anvil = await startAnvil({ args: ["--prune-history", "8"] });
  defer(anvil.stop);
  const bitcoind = await startBitcoind(new ServedChain(regtestData(chain)));
  defer(bitcoind.close);
  const [evmProxy, bitcoinProxy] = await Promise.all([startRpcProxy(anvil.url), startRpcProxy(bitcoind.url)]);
  defer(() => Promise.all([evmProxy.down(), bitcoinProxy.down()]));
  bitcoinProxy.intercept = async ({ method, params: [timeoutMs, known] }) => {
    if (method !== "waitfornewblock") return undefined;
    if (known === chain.tip.hash) await chain.waitForBlock(chain.tip, timeoutMs as number);
    return { result: { hash: chain.tip.hash, height: chain.tip.height } };
  };

  const relay = await deployRelay(anvil.client, { source: chain, kind: "lite", height: 20 });
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  defer(() => rmSync(folder, { recursive: true }));
  const flags = {
    rpc: evmProxy.url,
    source: bitcoinProxy.url,
    relay: relay.address,
    watch: `${ADDRESS}=${await placeTarget(anvil.client, "counting")}`,
    state: join(folder, "state.json"),
    poll: POLL_SECONDS,
    http: 0,
  };
  const child = spawn(
    process.execPath,
    [BUILT_CLI, "run", ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`)],
    {
      env: { BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[1] },
      stdio: ["ignore", "ignore", "pipe"],
    },
  );
  const exited = once(child, "exit");
  defer(() => (child.kill(), exited));
  const [firstLine] = await once(createInterface(child.stderr), "line");
  const { url } = JSON.parse(firstLine);

  async function scrape() {
    const lines = (await (await fetch(`${url}/metrics`)).text()).split("\n");
    return (sample: string) => Number(lines.find((line) => line.startsWith(`${sample} `))?.split(" ")[1]);
  }
  const level = () =>
    until("the relay is level", async () => (await readTip(anvil.client, relay)).hash === chain.tip.hash);
  return { chain, evmProxy, scrape, level };
}

async function measureMemory({ chain, scrape, level }: Bench) {
  const parts = Array.from({ length: PARTS }, () => ({ resident: 0, heap: Infinity }));
  for (let mined = 0; mined < BLOCKS; mined += BLOCKS_A_STEP) {
    if (mined % BLOCKS_A_PAYMENT === 0) chain.pay(ADDRESS, 1000);
    for (let i = 0; mined % BLOCKS_A_FULL_BLOCK === 0 && i < FULL_BLOCK.transactions; i++) {
      chain.pay(UNWATCHED, 1000, FULL_BLOCK.padding);
    }
    if (mined % BLOCKS_A_REORG === BLOCKS_A_REORG - BLOCKS_A_STEP) chain.reorg(2, 2 + BLOCKS_A_STEP);
    else chain.mine(BLOCKS_A_STEP);
    await level();

    const read = await scrape();
    const part = parts[Math.floor((mined / BLOCKS) * PARTS)];
    part.resident = Math.max(part.resident, read("process_resident_memory_bytes"));
    part.heap = Math.min(part.heap, read("nodejs_heap_size_used_bytes"));
  }

  const delivered = (await scrape())('btc_relay_payments_delivered_total{by="self"}');
  const megabytes = (name: "resident" | "heap") => parts.map((part) => Math.round(part[name] / 1e6)).join(", ");
  console.log(`  over ${BLOCKS.toLocaleString("en")} blocks and ${delivered} deliveries, in ${PARTS} equal parts:`);
  console.log(`    highest resident memory: ${megabytes("resident")} MB (target: under 200)`);
  console.log(`    lowest heap in use: ${megabytes("heap")} MB (target: flat)`);
}

async function measureReaction({ chain, evmProxy, level }: Bench) {
  const times: number[] = [];
  for (let i = 0; i < REACTIONS; i++) {
    await sleep(300);
    const broadcast = new Promise<void>((resolve) => {
      evmProxy.intercept = ({ method }) => (method === "eth_sendRawTransaction" ? resolve() : undefined);
    });
    const minedAt = performance.now();
    chain.mine(1);
    await broadcast;
    times.push(Math.round(performance.now() - minedAt));
    await level();
  }
  console.log(
    `  from a block to its broadcast: median ${median(times)} ms, slowest ${Math.max(...times)} ms (target: under 1,000)`,
  );
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await run();
