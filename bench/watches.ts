// The built `btc-relay run`, as a process of its own, scans six real mainnet blocks with 10 watches, and again once
// `watch add` has brought them to 1,000,000 beside it. All the while, /metrics is asked.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { scriptToAddress } from "../relayer/bitcoin/address.ts";
import { decodeBlock } from "../relayer/bitcoin/block.ts";
import { outputsOf } from "../relayer/bitcoin/transaction.ts";
import { sleep } from "../relayer/common/retry.ts";
import { deployRelay } from "../relayer/evm/actions/deploy-relay.ts";
import { openStore } from "../relayer/service/store/open.ts";
import { addWatches, packWatch } from "../relayer/service/watches/edit.ts";
import { readScanState, readUnscanned } from "../relayer/service/watches/progress.ts";
import { lastWatchId } from "../relayer/service/watches/table.ts";
import { resolveWatch } from "../relayer/service/watches/watch.ts";
import { openSource } from "../relayer/sources/open.ts";
import { startAnvil } from "../relayer/testing/anvil.ts";
import { chainTable } from "../test/support/real-chain.ts";
import { placeTarget } from "../test/support/service/targets.ts";
import { until } from "../test/support/service/wait.ts";
import { hasTestData } from "../test/support/shared-data.ts";
import { startBitcoind } from "../test/support/stand-ins/bitcoind.ts";
import { realData, ServedChain } from "../test/support/stand-ins/served-chain.ts";
import { BUILT_CLI, buildCli } from "./built-cli.ts";
import { median } from "./median.ts";

const FEW = 10;
const MANY = 1_000_000;
const HEIGHTS = [831_328, 831_329, 831_330, 831_331, 831_332, 831_333];
const PERIOD_START = 830_592;
const RUNS = 5;
const SCRAPE_MS = 250;
const PATIENCE_MS = 600_000;

type Bench = Awaited<ReturnType<typeof setUp>>;

const unpaidAddress = (n: number) =>
  scriptToAddress(Uint8Array.of(0, 20, ...createHash("sha1").update(String(n)).digest()), "mainnet")!;

export async function run(): Promise<void> {
  if (!hasTestData) return console.log("Skipped: BTC_RELAY_TEST_DATA names no folder with real blocks.");
  await buildCli();
  const cleanUps: (() => unknown)[] = [];
  try {
    // Before the servers start, which are in this process.
    const unpaid = Array.from({ length: MANY - 2 * FEW }, (_, i) => unpaidAddress(i));
    const bench = await setUp((cleanUp) => cleanUps.unshift(cleanUp));
    await bench.add(bench.paid.slice(0, FEW));
    const few = await timeScans(bench);

    const startedAt = performance.now();
    await bench.add([...bench.paid.slice(FEW), ...unpaid]);
    const adding = (performance.now() - startedAt) / 1000;
    const many = await timeScans(bench);
    const found = new Set(bench.store.payments.list().map(({ txid }) => txid as string));
    for (const txid of bench.txids) assert(found.has(txid), `the payment ${txid} was not found`);

    const { slowestMs, resident } = await bench.stopScraping();
    const count = MANY.toLocaleString("en");
    const times = (name: "cpuMs" | "wallMs") =>
      `${Math.round(few[name])} ms and ${Math.round(many[name])} ms, or ${(many[name] / few[name]).toFixed(2)} times`;
    console.log(`Scanning ${HEIGHTS.length} mainnet blocks with ${FEW} watches and with ${count}; median of ${RUNS}`);
    console.log(`  the relayer's CPU time: ${times("cpuMs")} (target: under 2)`);
    console.log(`  by the clock: ${times("wallMs")}`);
    console.log(`  highest resident memory: ${Math.round(resident / 1e6)} MB (target: under 250)`);
    console.log(`  slowest answer of /metrics: ${Math.round(slowestMs)} ms`);
    const size = Math.round(statSync(bench.store.path).size / 1e6);
    console.log(`  \`watch add --file\` beside the relayer: ${adding.toFixed(0)} s, for a state file of ${size} MB`);
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

/** Mainnet up to the last of the blocks, with what a checkpoint needs of its period's start. */
function mainnet() {
  const data = realData("mainnet", 831_316, 831_341, HEIGHTS);
  const [, header, work] = chainTable("retargets", "mainnet-headers.csv").find(([at]) => Number(at) === PERIOD_START)!;
  const headerAt = (height: number) => (height === PERIOD_START ? Buffer.from(header, "hex") : data.header(height));
  // Only the difference in work between two chains matters here.
  return {
    ...data,
    tipHeight: () => HEIGHTS.at(-1)!,
    header: headerAt,
    chainWork: () => BigInt(`0x${work.replace("0x", "")}`),
  };
}

async function setUp(defer: (cleanUp: () => unknown) => void) {
  const data = mainnet();
  const payments = HEIGHTS.flatMap((height) => decodeBlock(data.block(height)!).transactions.slice(500, 504))
    .map((tx) => ({
      txid: Buffer.from(tx.wireTxid).reverse().toString("hex"),
      address: outputsOf(tx).flatMap(({ script }) => scriptToAddress(script, "mainnet") ?? [])[0],
    }))
    .filter(({ address }, i, all) => address && all.findIndex((other) => other.address === address) === i)
    .slice(0, 2 * FEW);
  assert.equal(payments.length, 2 * FEW);

  const anvil = await startAnvil();
  defer(anvil.stop);
  const served = new ServedChain(data);
  const heightOf = served.heightOf.bind(served);
  served.heightOf = (hash) => (hash === served.hash(PERIOD_START) ? PERIOD_START : heightOf(hash));
  const bitcoind = await startBitcoind(served);
  defer(bitcoind.close);
  const source = await openSource(bitcoind.url);
  defer(() => source.close());
  const relay = await deployRelay(anvil.client, { source, height: HEIGHTS[0] - 1, confirmations: 1 });
  const target = await placeTarget(anvil.client, "counting");
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  defer(() => rmSync(folder, { recursive: true }));
  const state = join(folder, "state");
  const store = await openStore(state, "edit");
  defer(() => store.close());

  // No payment is worth delivering, so that only the scan is timed.
  const flags = {
    rpc: anvil.url,
    source: bitcoind.url,
    relay: relay.address,
    state,
    poll: 0.25,
    http: 0,
    "min-amount": 2e15,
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
  const lines = createInterface(child.stderr).on(
    "line",
    (line) => /"level":"error"|^error/.test(line) && console.error(line),
  );
  const { url } = JSON.parse((await once(lines, "line"))[0]);

  async function scrape() {
    const samples = (await (await fetch(`${url}/metrics`, { headers: { connection: "close" } })).text()).split("\n");
    return (name: string) => Number(samples.find((line) => line.startsWith(`${name} `))?.split(" ")[1]);
  }
  const stopping = new AbortController();
  const scraping = (async () => {
    const worst = { slowestMs: 0, resident: 0 };
    for (; !stopping.signal.aborted; await sleep(SCRAPE_MS, stopping.signal)) {
      const askedAt = performance.now();
      const read = await scrape();
      worst.slowestMs = Math.max(worst.slowestMs, performance.now() - askedAt);
      worst.resident = Math.max(worst.resident, read("process_resident_memory_bytes"));
    }
    return worst;
  })();
  // A failure shows when the result is asked for, after which all is cleaned up.
  scraping.catch(() => undefined);
  const stopScraping = () => (stopping.abort(), scraping);
  defer(() => stopScraping().catch(() => undefined));

  const isAdmitted = () => readScanState(store.db).admitted >= lastWatchId(store.db);
  const scanned = () =>
    until("all is scanned", () => isAdmitted() && readUnscanned(store.db).length === 0, PATIENCE_MS);
  await until("the relay is level", async () => (await scrape())("btc_relay_lag_blocks") === 0);

  async function add(addresses: string[]) {
    const file = join(folder, "watches.txt");
    writeFileSync(file, addresses.map((address) => `${address}=${target}`).join("\n"));
    const args = ["watch", "add", "--file", file, "--from", String(HEIGHTS[0]), "--state", state];
    await promisify(execFile)(process.execPath, [BUILT_CLI, ...args]);
    await scanned();
  }

  const [paid, txids] = [payments.map(({ address }) => address), payments.map(({ txid }) => txid)];
  return { store, target, paid, txids, add, scrape, stopScraping, isAdmitted, scanned };
}

/** A new watch with an old start height has every block read again, and matched against all the watches. */
async function timeScans({ store, target, scrape, isAdmitted, scanned }: Bench) {
  const cpuMs = async () => 1000 * (await scrape())("process_cpu_seconds_total");
  const runs: { cpuMs: number; wallMs: number }[] = [];
  for (let i = 0; i < RUNS; i++) {
    const watch = resolveWatch({ address: unpaidAddress(-1), target }, "mainnet");
    const cpuBefore = await cpuMs();
    addWatches(store.db, [packWatch(watch)], HEIGHTS[0]);
    await until("the relayer has the watch", isAdmitted);
    const startedAt = performance.now();
    await scanned();
    runs.push({ wallMs: performance.now() - startedAt, cpuMs: (await cpuMs()) - cpuBefore });
    store.db.run("DELETE FROM watches WHERE id = ?", [lastWatchId(store.db)]);
  }
  return { cpuMs: median(runs.map((it) => it.cpuMs)), wallMs: median(runs.map((it) => it.wallMs)) };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await run();
