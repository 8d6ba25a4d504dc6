// The EVM calls that `btc-relay run` makes in a round with nothing to do, at a node that serves ten blocks of logs a call.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseEther } from "viem";
import { startCli } from "../test/support/cli.ts";
import { startProfile } from "../test/support/evm-nodes/profiles.ts";
import { levelRelay, PAYEE } from "../test/support/evm.ts";
import { setUpRequests } from "../test/support/requests.ts";
import { startRpcProxy } from "../test/support/service/rpc-proxy.ts";
import { placeTarget, timesDelivered } from "../test/support/service/targets.ts";
import { until } from "../test/support/service/wait.ts";
import { startBitcoind } from "../test/support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../test/support/stand-ins/served-chain.ts";

const SETTLING_ROUNDS = 6;
const ROUNDS = 20;
/** A chain of 12 s blocks has none or one in a poll of 5 s, and one of 0.5 s blocks has ten. */
const BLOCKS_A_ROUND = [0, 1, 10];

const CASES = [
  { title: "headers only", target: 2, watch: false, requests: false },
  { title: "--watch, a delivery not final yet", target: 2, watch: true, requests: false },
  { title: "that and --requests, one open", target: 4, watch: true, requests: true },
];

export async function run(): Promise<void> {
  console.log(`EVM calls in an idle round: the mean, and the most, of ${ROUNDS}`);
  for (const { title, target, ...jobs } of CASES) {
    const cleanUps: (() => unknown)[] = [];
    try {
      const countRounds = await setUp(jobs, (cleanUp) => cleanUps.unshift(cleanUp));
      console.log(`  ${title} (target: at most ${target})`);
      for (const blocks of BLOCKS_A_ROUND) {
        const rounds = (await countRounds(SETTLING_ROUNDS + ROUNDS, blocks)).slice(SETTLING_ROUNDS);
        const dearest = rounds.reduce((a, b) => (b.length > a.length ? b : a));
        const mean = (rounds.flat().length / ROUNDS).toFixed(1);
        console.log(
          `    ${blocks} new EVM blocks a round: ${mean}, ${dearest.length} (${[...new Set(dearest)].join(", ")})`,
        );
        if (dearest.length > target) process.exitCode = 1;
      }
    } finally {
      for (const cleanUp of cleanUps) await cleanUp();
    }
  }
}

async function setUp(jobs: { watch: boolean; requests: boolean }, defer: (cleanUp: () => unknown) => void) {
  const { url, anvil, proxy, stop } = await startProfile("alchemy");
  defer(stop);
  const { source: chain, relay } = await levelRelay(anvil, "lite");
  const bitcoind = await startBitcoind(new ServedChain(regtestData(chain)));
  defer(bitcoind.close);
  const bitcoinProxy = await startRpcProxy(bitcoind.url);
  defer(bitcoinProxy.down);
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  defer(() => rmSync(folder, { recursive: true }));

  const target = await placeTarget(anvil.client, "counting");
  const txid = chain.pay(PAYEE, 1000);
  chain.mine(relay.requiredConfirmations);
  const args = ["run", "--rpc", url, "--source", bitcoinProxy.url, "--relay", relay.address, "--poll", 0.05];
  if (jobs.watch) args.push("--watch", `${PAYEE}=${target}`, "--from", 21, "--evm-confirmations", 10_000);
  if (jobs.requests) {
    const requests = await setUpRequests(anvil, relay, chain);
    await requests.ask(9000, "hash", parseEther("1"));
    args.push("--requests", requests.address);
  }

  // Each round ends by waiting for a Bitcoin block.
  let onRoundEnd = async () => {};
  bitcoinProxy.intercept = async ({ method }) => {
    if (method !== "waitfornewblock") return undefined;
    await onRoundEnd();
    return { result: { hash: chain.tip.hash, height: chain.tip.height } };
  };
  const relayer = startCli([...args, "--state", join(folder, "state")], {
    BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[1],
  });
  defer(relayer.stop);
  if (jobs.watch) await until("the payment is delivered", () => timesDelivered(anvil.client, target, txid));

  /** The methods called in each of `count` rounds. */
  return async (count: number, blocks: number) => {
    const rounds: string[][] = [];
    onRoundEnd = async () => {
      rounds.push(proxy.calls.splice(0));
      if (blocks > 0) await anvil.client.mine({ blocks });
    };
    await until(`${count} rounds have passed`, () => rounds.length >= count);
    return rounds.slice(0, count);
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await run();
