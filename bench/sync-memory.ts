// The peak memory of `btc-relay sync`, for a short run of headers and a long one.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { deployRelay } from "../relayer/evm/actions/deploy-relay.ts";
import { RELAY_KINDS, type RelayKind } from "../relayer/evm/relay/get-relay-info.ts";
import { startAnvil } from "../relayer/testing/anvil.ts";
import { createRegtestChain, type RegtestChain } from "../relayer/testing/regtest-chain.ts";
import { startBitcoind } from "../test/support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../test/support/stand-ins/served-chain.ts";
import { BUILT_CLI, buildCli } from "./built-cli.ts";

const SHORT = 2_000;
const LONG = 20_000;
const MAX_GROWTH_MB = 50;
const MAX_PEAK_MB = 250;

/** Loaded into the relayer, so that it reports the most memory that it has held. */
const REPORTER = 'data:text/javascript,process.on("exit",()=>console.error("maxRSS",process.resourceUsage().maxRSS))';

export async function run(): Promise<void> {
  await buildCli();
  const chain = createRegtestChain();
  chain.mine(LONG);

  console.log(`Peak memory of sync (targets: growth within ${MAX_GROWTH_MB} MB, and under ${MAX_PEAK_MB} MB in all)`);
  for (const kind of RELAY_KINDS) {
    const [short, long] = [await measure(chain, kind, SHORT), await measure(chain, kind, LONG)];
    console.log(`  ${kind}: ${short} MB for ${SHORT} headers, ${long} MB for ${LONG}: growth ${long - short} MB`);
    if (long - short > MAX_GROWTH_MB || long >= MAX_PEAK_MB) process.exitCode = 1;
  }
}

/** The relayer is a process of its own, which reads the headers over bitcoind's JSON-RPC. */
async function measure(chain: RegtestChain, kind: RelayKind, count: number): Promise<number> {
  const source = chain.fork(count);
  const bitcoind = await startBitcoind(new ServedChain(regtestData(source)));
  const anvil = await startAnvil({ args: ["--prune-history"] });
  try {
    const { address } = await deployRelay(anvil.client, { source, kind, height: 0 });
    const flags = ["--rpc", anvil.url, "--relay", address, "--source", bitcoind.url, "--json"];
    const { stdout, stderr } = await promisify(execFile)(
      process.execPath,
      ["--import", REPORTER, BUILT_CLI, "sync", ...flags],
      {
        env: { BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0] },
      },
    );

    const { submitted } = JSON.parse(stdout) as { submitted: number };
    if (submitted !== count) throw new Error(`sync sent ${submitted} of ${count} headers`);
    return Math.round((Number(/maxRSS (\d+)/.exec(stderr)?.[1]) * 1024) / 1e6);
  } finally {
    await Promise.all([anvil.stop(), bitcoind.close()]);
  }
}

if (import.meta.main) await run();
