import assert from "node:assert/strict";
import { scriptToAddress } from "../relayer/bitcoin/address.ts";
import { openSource } from "../relayer/sources/open.ts";
import { createRegtestChain } from "../relayer/testing/regtest-chain.ts";
import { openScan } from "../test/support/service/scan.ts";
import { startElectrum } from "../test/support/stand-ins/electrum.ts";
import { regtestData, ServedChain, sha256 } from "../test/support/stand-ins/served-chain.ts";

const WATCHES = 1000;
const TARGET_MS = 30_000;

/** Times the relayer's scan of 1,000 watches, each with a payment, against a stand-in that has ElectrumX's pace. */
export async function run(): Promise<void> {
  const scripts = Array.from({ length: WATCHES }, (_, i) => Uint8Array.of(0, 32, ...sha256(Buffer.from(`${i}`))));
  const chain = createRegtestChain({ startTime: 1_700_000_000 });
  for (const [i, script] of scripts.entries()) {
    chain.pay(script, 1000);
    if (i % 100 === 99) chain.mine();
  }
  const served = new ServedChain(regtestData(chain));
  const server = await startElectrum(served, { paced: true });
  const source = await openSource(server.url);
  const scan = await openScan(source);

  async function measure(what: string, task: () => Promise<void>): Promise<void> {
    const [startedAt, before] = [performance.now(), served.requests.length];
    await task();
    const ms = performance.now() - startedAt;
    const columns = [
      what.padEnd(32),
      `${(ms / 1000).toFixed(1)} s`.padStart(7),
      `${served.requests.length - before}`.padStart(9),
    ];
    console.log(columns.join("") + (ms > TARGET_MS ? "  MISSED" : ""));
    if (ms > TARGET_MS) process.exitCode = 1;
  }
  const finds = (count: number) => scan.until("all are found", () => scan.txids().length === count, 10 * TARGET_MS);

  try {
    for (const script of scripts) scan.watch(scriptToAddress(script, "regtest")!, 1);
    console.log(`${WATCHES} watches at ElectrumX's pace; the target is under ${TARGET_MS / 1000} s\n`);
    console.log(`${"".padEnd(32)}   time requests`);
    await measure("first scan, one payment each", () => finds(WATCHES));
    await measure("a round with no news", scan.settle);

    chain.pay(scripts.at(-1)!, 1000);
    chain.mine();
    server.announce();
    await measure("a block with one payment", () => finds(WATCHES + 1));
    assert.deepEqual(scan.errors, []);
  } finally {
    scan.close();
    await source.close();
    await server.close();
  }
}

if (import.meta.main) await run();
