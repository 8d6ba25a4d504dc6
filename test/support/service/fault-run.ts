import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Address, type Hex, parseGwei, parseTransaction } from "viem";
import { scriptToAddress } from "../../../relayer/bitcoin/address.ts";
import { sleep } from "../../../relayer/common/retry.ts";
import { deployRelay } from "../../../relayer/evm/actions/deploy-relay.ts";
import { relayAbi } from "../../../relayer/evm/generated/IBtcRelay.ts";
import type { RelayKind } from "../../../relayer/evm/relay/get-relay-info.ts";
import { readTip } from "../../../relayer/evm/relay/read-relay.ts";
import { openStore, type Store } from "../../../relayer/service/store/open.ts";
import { openSource } from "../../../relayer/sources/open.ts";
import { startAnvil } from "../../../relayer/testing/anvil.ts";
import { runCli, spawnCli } from "../cli.ts";
import { withoutMethods } from "../evm-nodes/layers/admission.ts";
import { loadBalancer } from "../evm-nodes/layers/history.ts";
import type { Layer } from "../evm-nodes/layers/layer.ts";
import { stubbornPool } from "../evm-nodes/layers/pool.ts";
import { startRegtestNode } from "../regtest-node.ts";
import { leaveFirstReleaseState } from "./first-release-state.ts";
import { type Fault, startRpcProxy } from "./rpc-proxy.ts";
import { placeTarget, timesDelivered } from "./targets.ts";
import { until } from "./wait.ts";

export const FEE_CEILING_GWEI = 100;
const CONFIRMATIONS = 2;
const EVM_CONFIRMATIONS = 24;
const BLOCK_MS = 200;
/** How long a fault lasts, in EVM blocks. A reorg is at most this deep. */
const FAULT_BLOCKS = 8;
const TICK_MS = 20;
const PATIENCE_MS = 30_000;
const SETTLE_MS = 180_000;
/** No block builder takes a transaction with these bytes in it. */
const SHUNNED = Buffer.from("no builder takes this");

const GARBAGE: Fault[] = [
  { result: "banana" },
  { result: null },
  { error: { code: -32603, message: "internal error" } },
  ...[false, true].flatMap((forward): Fault[] => [
    { break: "reset", forward },
    { break: { status: 502, body: "<html>Bad Gateway</html>" }, forward },
    ...["", "{}", '{"jsonrpc":"2.0","resu', "\u0000\u001b[2J"].map((body) => ({
      break: { status: 200, body },
      forward,
    })),
  ]),
];
const HANGS: Fault[] = [{ break: "hang" }, { break: "hang", forward: true }];

const addressOf = (n: number) => scriptToAddress(Buffer.from(`0014${String(n).padStart(40, "0")}`, "hex"), "regtest")!;

function seeded(seed: string) {
  let count = 0;
  const random = () => createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (limit: number) => Math.floor(random() * limit);
  const shuffled = <T>(items: T[]) =>
    items
      .map((item) => [random(), item] as const)
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  return { random, below, shuffled };
}

/**
 * Two relayer processes race on real nodes, while payments arrive and every fault strikes once a lap, in an order that
 * the seed fixes. Then the faults end, and the result is read from the two chains.
 *
 * Both relayers watch an address whose target refuses a repeat. The first alone also watches one whose target does
 * not, and so counts every mistake. It starts on a state file of the first release, and is killed as it migrates that.
 */
export async function faultRun(kind: RelayKind, seed: string, laps: number) {
  const cleanUps: (() => unknown)[] = [];
  try {
    return await run(kind, seed, laps, (cleanUp) => cleanUps.unshift(cleanUp));
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

async function run(kind: RelayKind, seed: string, laps: number, defer: (cleanUp: () => unknown) => void) {
  const plan = seeded(`${seed} ${kind}`);
  const noise = seeded(`${seed} ${kind} noise`);
  const anvil = await startAnvil();
  defer(anvil.stop);
  const bitcoin = await startRegtestNode({ blocks: 140 + 50 * laps, txindex: false });
  defer(bitcoin.close);
  let lagging: Layer | undefined;
  const layers: Layer[] = [
    withoutMethods("hardhat_metadata"),
    stubbornPool({ neverMined: ({ data }) => data?.includes(SHUNNED.toString("hex")) ?? false }),
    (call) => lagging?.(call) ?? call.pass(),
  ];
  const [evmProxy, bitcoinProxy] = await Promise.all([startRpcProxy(anvil.url, layers), startRpcProxy(bitcoin.url)]);
  defer(() => Promise.all([evmProxy.down(), bitcoinProxy.down()]));
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  defer(() => rmSync(folder, { recursive: true }));

  const evm = anvil.client;
  const source = await openSource(bitcoin.url);
  const start = (await bitcoin.tip()).height - 10;
  const relay = await deployRelay(evm, { source, kind, height: start, confirmations: CONFIRMATIONS });
  const watch = async (byte: number, code: "counting" | "once") => ({
    address: addressOf(byte),
    target: await placeTarget(evm, code),
  });
  const watches = [await watch(1, "once"), await watch(2, "counting")];
  const paid: { txid: string; target: Address }[] = [];
  const firstRelease = await leaveFirstReleaseState({ evm, relay, bitcoin, source, start, watch: watches[1] });
  await source.close();
  paid.push(...firstRelease.txids.map((txid) => ({ txid, target: watches[1].target })));
  writeFileSync(join(folder, "0.json"), firstRelease.text);
  await evm.setAutomine(false);

  // ---- The proxies

  let flaky: Fault[] = [];
  let highestOffer = 0n;
  const disturb = () => (flaky.length > 0 && noise.random() < 0.2 ? flaky[noise.below(flaky.length)] : undefined);
  bitcoinProxy.intercept = disturb;
  evmProxy.intercept = ({ method, params }) => {
    if (method !== "eth_sendRawTransaction") return disturb();
    const { maxFeePerGas = 0n } = parseTransaction(params[0] as Hex);
    if (maxFeePerGas > highestOffer) highestOffer = maxFeePerGas;
    return disturb();
  };

  // ---- The relayers

  const logs: string[] = [];
  const ownExits: string[] = [];
  const relayers = [watches, watches.slice(0, 1)].map((watched, index) => {
    const statePath = join(folder, `${index}.json`);
    const args = [
      ...["run", "--rpc", evmProxy.url, "--source", bitcoinProxy.url, "--relay", relay.address, "--state", statePath],
      ...watched.flatMap(({ address, target }) => ["--watch", `${address}=${target}`]),
      ...["--from", start + 1, "--poll", 0.1, "--timeout", 1, "--replace-after", 1, "--max-fee", FEE_CEILING_GWEI],
      ...["--evm-confirmations", EVM_CONFIRMATIONS, "--log-range", 50],
    ];
    let reader: Store | undefined;
    defer(() => reader?.close());
    let expected = false;
    const spawn = () => {
      const started = spawnCli(args, { BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[index + 1] });
      void started.exited.then(({ code, stderr }) => {
        logs.push(stderr);
        if (!expected) ownExits.push(`exit ${code}: ${stderr.slice(-500)}`);
      });
      return started;
    };
    let current = spawn();
    const stop = (signal: NodeJS.Signals) => ((expected = true), current.stop(signal));
    defer(() => stop("SIGKILL"));
    return {
      stop,
      hasStarted: () => current.printed.stderr.includes('"msg":"started"'),
      async restart() {
        await stop("SIGKILL");
        expected = false;
        current = spawn();
      },
      tail: () => current.printed.stderr.slice(-3000),
      /** The store is read as a command reads it, once the relayer has started. */
      async attach() {
        reader ??= await openStore(statePath, "read");
      },
      get: (key: { txid: string; target: Address }) => reader?.payments.get(key),
      /** The newest, which leaves out most of the migrated history. */
      payments: () => reader?.payments.list({ limit: paid.length + 20 * laps }) ?? [],
    };
  });

  // ---- The chains

  /** Payments that cannot be delivered. */
  const shunned: string[] = [];
  /** Makes a batch, and pays a new address that the first relayer is told of only afterwards. */
  async function pay() {
    const late = { address: addressOf(3 + paid.length), target: watches[1].target };
    for (const { address, target } of [late, ...watches, watches[1]]) {
      paid.push({ txid: await bitcoin.pay(address, 1000 + paid.length), target });
    }
    await bitcoin.mine(CONFIRMATIONS);
    const added = await runCli([
      "watch",
      "add",
      `${late.address}=${late.target}`,
      "--from",
      start + 1,
      "--state",
      join(folder, "0.json"),
    ]);
    if (added.code !== 0) throw new Error(added.stderr);
  }

  async function mine(baseFeeGwei = 1) {
    await evm.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei(String(baseFeeGwei)) });
    await evm.mine({ blocks: 1 });
  }

  async function pass(blocks: number, baseFeeGwei = 1) {
    for (let i = 0; i < blocks; i++) await sleep(BLOCK_MS).then(() => mine(baseFeeGwei));
  }

  /** Lets blocks pass until `isReady`, so that a fault strikes where it hurts. It mines none after that moment. */
  async function passUntil(isReady: () => unknown, patienceMs = PATIENCE_MS) {
    for (let tick = 1; tick <= patienceMs / TICK_MS && !(await isReady()); tick++) {
      if (tick % (BLOCK_MS / TICK_MS) === 0) await mine();
      await sleep(TICK_MS);
    }
  }

  /** A relayer that meets only garbage at its start takes it for the wrong node, and one still loading dies of SIGTERM. */
  async function untilStarted() {
    await passUntil(() => ownExits.length > 0 || relayers.every((relayer) => relayer.hasStarted()), SETTLE_MS);
    for (const relayer of relayers) await relayer.attach();
  }

  /** Whether the newest payment to the target that counts is on its way there. */
  const isDelivering = () => Boolean(relayers[0].get(paid.at(-1)!)?.sent);
  const isLevel = async () => (await readTip(evm, relay)).hash === (await bitcoin.tip()).hash;
  const dropPool = () => evm.request({ method: "anvil_dropAllTransactions" } as never);

  async function whileFlaky(faults: Fault[]) {
    flaky = faults;
    await pass(FAULT_BLOCKS);
    flaky = [];
  }

  async function killAtRandom(index: number) {
    await pass(plan.below(FAULT_BLOCKS));
    await sleep(plan.below(BLOCK_MS));
    await relayers[index].restart();
  }

  const faults: Record<string, () => Promise<unknown>> = {
    "the first relayer is killed": () => killAtRandom(0),
    "the second relayer is killed": () => killAtRandom(1),
    async "the first relayer is killed as it delivers"() {
      await passUntil(isDelivering);
      await relayers[0].restart();
    },
    async "the Bitcoin node restarts"() {
      await bitcoin.stop();
      await pass(FAULT_BLOCKS);
      await bitcoin.start();
    },
    async "the EVM node goes away, and loses its pool"() {
      await passUntil(isDelivering);
      await evmProxy.down();
      await dropPool();
      await pass(FAULT_BLOCKS);
      await evmProxy.up();
    },
    async "Bitcoin reorganises"() {
      await passUntil(isLevel);
      await pass(plan.below(FAULT_BLOCKS));
      await bitcoin.reorg(1 + plan.below(2 * CONFIRMATIONS));
      await pass(FAULT_BLOCKS / 2);
    },
    async "the EVM chain reorganises"() {
      await passUntil(isDelivering);
      const [id, base] = [await evm.snapshot(), await evm.getBlockNumber()];
      await pass(FAULT_BLOCKS);
      const orphans: Hex[] = [];
      for (let number = base + 1n; number <= base + BigInt(FAULT_BLOCKS); number++) {
        for (const hash of (await evm.getBlock({ blockNumber: number })).transactions) {
          orphans.push(await evm.request({ method: "eth_getRawTransactionByHash", params: [hash] } as never));
        }
      }
      await evm.revert({ id });
      await evm.mine({ blocks: FAULT_BLOCKS + 1 });
      await pass(plan.below(2 * FAULT_BLOCKS));
      // What the old branch held comes back, as from another node's pool.
      for (const serializedTransaction of orphans)
        await evm.sendRawTransaction({ serializedTransaction }).catch(() => {});
    },
    async "fees spike"() {
      await passUntil(isDelivering);
      await pass(FAULT_BLOCKS, FEE_CEILING_GWEI / 4);
      await pass(FAULT_BLOCKS / 2, FEE_CEILING_GWEI * 5);
    },
    async "one EVM node of two lags"() {
      lagging = loadBalancer(FAULT_BLOCKS * BLOCK_MS);
      await passUntil(isDelivering);
      await pass(2 * FAULT_BLOCKS);
      lagging = undefined;
    },
    async "a transaction is never mined"() {
      const held = evmProxy.met["never mined"];
      shunned.push(await bitcoin.pay(watches[0].address, 1000, { data: SHUNNED }));
      await bitcoin.mine(CONFIRMATIONS);
      await passUntil(() => evmProxy.met["never mined"] !== held);
    },
    "replies hang": () => whileFlaky(HANGS),
    "replies are garbage": () => whileFlaky(GARBAGE),
  };

  // ---- The run

  const migrating = join(folder, "0.json");
  const isDrafting = () => existsSync(`${migrating}.v1`) && existsSync(`${migrating}.draft`);
  await until("the first relayer is migrating its state file", isDrafting, SETTLE_MS);
  await relayers[0].stop("SIGKILL");
  const wasKilledMigrating = isDrafting() && readFileSync(migrating, "utf8") === firstRelease.text;
  await relayers[0].restart();

  const history: string[] = [];
  for (let lap = 0; lap < laps; lap++) {
    for (const name of plan.shuffled(Object.keys(faults))) {
      await untilStarted();
      history.push(name);
      await pay();
      await faults[name]();
    }
  }

  const sourceTip = await bitcoin.mine(CONFIRMATIONS);
  const isSettled = async () =>
    (await readTip(evm, relay)).hash === sourceTip.hash &&
    relayers.every((relayer) =>
      relayer.payments().every(({ txid, status, final }) => (shunned.includes(txid) ? status === "parked" : final)),
    ) &&
    paid.every(({ txid, target }) => relayers[0].get({ txid, target })?.final);
  const settle = async () => ownExits.length > 0 || (await pass(1), await evm.mine({ blocks: 2 }), isSettled());
  await until("all is delivered and final", settle, SETTLE_MS).catch((error) => {
    const open = relayers.map((relayer) => relayer.payments().filter(({ final }) => !final));
    throw new Error(
      [error.message, history.join("; "), JSON.stringify(open), ...relayers.map((it) => it.tail())].join("\n"),
    );
  });

  await untilStarted();
  const exits = await Promise.all(relayers.map((relayer) => relayer.stop("SIGTERM")));
  // Whatever is still in the pool gets its chance to do harm.
  await pass(2);
  const relayed = await evm.getContractEvents({ abi: relayAbi, eventName: "TransactionRelayed", fromBlock: 0n });
  return {
    history,
    sourceTip,
    relayTip: await readTip(evm, relay),
    deliveries: await Promise.all(paid.map(({ txid, target }) => timesDelivered(evm, target, txid))),
    largestBatch: Math.max(
      ...Map.groupBy(relayed, (log) => log.transactionHash)
        .values()
        .map((it) => it.length),
    ),
    wasKilledMigrating,
    shunned,
    met: evmProxy.met,
    highestOffer,
    ownExits,
    exitCodes: exits.map(({ code }) => code),
    log: logs.join(""),
    secrets: [new URL(bitcoin.url).password, ...anvil.privateKeys.map((key) => key.slice(2))],
  };
}
