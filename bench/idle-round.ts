// The EVM calls that the relayer makes in a round with nothing to do, at a node that serves ten blocks of logs a call.
import { fileURLToPath } from "node:url";
import { parseEther } from "viem";
import type { Job } from "../relayer/service/job.ts";
import { requestsJob } from "../relayer/service/requests/job.ts";
import { startProfile } from "../test/support/evm-nodes/profiles.ts";
import { PAYEE } from "../test/support/evm.ts";
import { setUpRequests } from "../test/support/requests.ts";
import { placeTarget } from "../test/support/service/targets.ts";
import { until } from "../test/support/service/wait.ts";
import { createWorld } from "../test/support/service/world.ts";

const SETTLING_ROUNDS = 6;
const ROUNDS = 40;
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

async function setUp(wanted: { watch: boolean; requests: boolean }, defer: (cleanUp: () => unknown) => void) {
  const { url, anvil, proxy, stop } = await startProfile("alchemy");
  defer(stop);
  const { chain, relay, start, close } = await createWorld({ ...anvil, url }, "lite");
  defer(close);
  const txid = chain.pay(PAYEE, 1000);
  chain.mine(relay.requiredConfirmations);

  const jobs: Job[] = [];
  if (wanted.requests) {
    const { ask, requests } = await setUpRequests(anvil, relay, chain);
    await ask(9000, "hash", parseEther("1"));
    jobs.push(requestsJob({ relay, requests }));
  }
  let onRoundEnd = async () => {};
  jobs.push({ name: "last", start: () => ({ runRound: () => onRoundEnd() }) });
  const watch = { address: PAYEE, target: await placeTarget(anvil.client, "counting"), from: 21 };
  const relayer = await start({ jobs, watches: wanted.watch ? [watch] : undefined, evmConfirmations: 10_000 });
  if (wanted.watch) await relayer.reaches(txid, "delivered");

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
