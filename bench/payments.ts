// Deliveries at a bridge's scale, in this process against anvil: a block full of payments, and a long history.
import { statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { openStore } from "../relayer/service/store/open.ts";
import { type Anvil, startAnvil } from "../relayer/testing/anvil.ts";
import { deployLedger, PAYEE } from "../test/support/evm.ts";
import { until } from "../test/support/service/wait.ts";
import { createWorld, type TestRelayer, type World } from "../test/support/service/world.ts";
import { median } from "./median.ts";

const BURST = { payments: 200, blockSeconds: 2, maxBlocks: 10, maxCalls: 4 };
const HISTORY = 1_000_000;
const IDLE_ROUNDS = 200;
const DELIVERIES = 20;
const RUNS = 5;
const PATIENCE_MS = 300_000;

export async function run(): Promise<void> {
  const anvil = await startAnvil();
  try {
    await inWorld(anvil, measureBurst);
    console.log(`The relayer's CPU time, by the payments in its store; median of ${RUNS} (target: no slower)`);
    // The first run warms the code up.
    await inWorld(anvil, (world, target) => measureRounds(world, target, 0));
    for (const history of [0, HISTORY]) {
      console.log(await inWorld(anvil, (world, target) => measureRounds(world, target, history)));
    }
  } finally {
    await anvil.stop();
  }
}

async function inWorld<Result>(anvil: Anvil, task: (world: World, target: `0x${string}`) => Promise<Result>) {
  const world = await createWorld(anvil, "lite");
  try {
    return await task(world, (await deployLedger(anvil, world.relay.address)).address);
  } finally {
    await world.close();
  }
}

const delivered = (relayer: TestRelayer) => relayer.log.filter(({ msg }) => msg === "delivered a payment").length;

/** From the Bitcoin block that makes them deep enough, so its header and the idle calls meanwhile count too. */
async function measureBurst({ chain, evm, start, level }: World, target: `0x${string}`) {
  const relayer = await start({ watches: [{ address: PAYEE, target, from: 21 }], pollMs: 5_000 });
  for (let i = 0; i < BURST.payments; i++) chain.pay(PAYEE, 1_000 + i, { witness: true });
  chain.mine(1);
  await level();
  await evm.setAutomine(false);
  await evm.setIntervalMining({ interval: BURST.blockSeconds });

  const [firstBlock, firstCall] = [Number(await evm.getBlockNumber({ cacheTime: 0 })), relayer.proxy.calls.length];
  chain.mine(1);
  await until("all are delivered", () => delivered(relayer) === BURST.payments, PATIENCE_MS);
  const calls = (relayer.proxy.calls.length - firstCall) / BURST.payments;
  await evm.setIntervalMining({ interval: 0 });

  const deliveries = relayer.payments().map(({ delivery }) => delivery!);
  const blocks = Math.max(...deliveries.map(({ blockNumber }) => blockNumber)) - firstBlock;
  const transactions = new Set(deliveries.map(({ transactionHash }) => transactionHash)).size;
  console.log(`${BURST.payments} payments of one Bitcoin block to PaymentLedger, in ${transactions} transactions`);
  console.log(`  EVM blocks of ${BURST.blockSeconds} s until the last: ${blocks} (target: at most ${BURST.maxBlocks})`);
  console.log(`  EVM calls a payment: ${calls.toFixed(2)} (target: at most ${BURST.maxCalls})`);
  if (blocks > BURST.maxBlocks || calls > BURST.maxCalls) process.exitCode = 1;
}

/** One payment goes through the store's own code, and SQL copies its row under other txids. */
async function writeHistory(path: string, target: `0x${string}`, count: number) {
  const { db, payments, close } = await openStore(path, "edit");
  const [txid, hash] = ["ab".repeat(32), `0x${"cd".repeat(32)}`] as const;
  payments.found({ txid, target, address: PAYEE, amount: 50_000, block: { height: 20, hash: txid, time: 0 } });
  const delivery = { blockNumber: 1, logIndex: 0, blockHash: hash, transactionHash: hash };
  payments.apply({ txid, target }, { type: "delivered", delivery });
  payments.apply({ txid, target }, { type: "finalized" });
  const columns = "target, status, block_hash, rank, due_at, due_height, nonce, unsettled_at, details";
  db.exec(`PRAGMA cache_size = -200000; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;
    WITH RECURSIVE copies(n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM copies WHERE n < ${count})
    INSERT INTO payments (txid, height, ${columns})
    SELECT lower(hex(randomblob(32))), n % 20, ${columns} FROM copies, (SELECT * FROM payments WHERE id = 1)`);
  close();
}

async function cpuMs(task: () => Promise<unknown>) {
  const before = process.cpuUsage();
  await task();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

async function medianCpuMs(task: () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  for (let i = 0; i < RUNS; i++) times.push(await cpuMs(task));
  return median(times);
}

async function measureRounds({ chain, folder, start }: World, target: `0x${string}`, history: number) {
  const path = join(folder, "first.json");
  if (history > 0) await writeHistory(path, target, history);
  let relayer!: TestRelayer;
  const starting = await cpuMs(async () => {
    relayer = await start({ watches: [{ address: PAYEE, target, from: 21 }], pollMs: 10 });
    await relayer.rounds(1);
  });

  const idle = await medianCpuMs(() => relayer.rounds(IDLE_ROUNDS - 1));
  const delivering = await medianCpuMs(async () => {
    const before = delivered(relayer);
    for (let i = before + 1; i <= before + DELIVERIES; i++) {
      chain.pay(PAYEE, 1_000);
      chain.mine(2);
      await until("it is delivered", () => delivered(relayer) === i, PATIENCE_MS);
    }
  });
  const scraping = await medianCpuMs(async () => {
    for (let i = 0; i < IDLE_ROUNDS; i++) await relayer.monitor.metrics.registry.metrics();
  });
  await relayer.stop();
  return (
    `  ${history.toLocaleString("en")} (${Math.round(statSync(path).size / 1e6)} MB): ` +
    `an idle round ${(idle / IDLE_ROUNDS).toFixed(1)} ms, two blocks and a payment ${Math.round(delivering / DELIVERIES)} ms, ` +
    `/metrics ${(scraping / IDLE_ROUNDS).toFixed(1)} ms, the start ${Math.round(starting)} ms`
  );
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await run();
