import assert from "node:assert/strict";
import { toHex } from "../relayer/bitcoin/bytes.ts";
import { openSource } from "../relayer/sources/open.ts";
import { createRegtestChain } from "../relayer/testing/regtest-chain.ts";
import { startBitcoind } from "../test/support/stand-ins/bitcoind.ts";
import { startBlockDn } from "../test/support/stand-ins/blockdn.ts";
import { startElectrum } from "../test/support/stand-ins/electrum.ts";
import { startEsplora } from "../test/support/stand-ins/esplora.ts";
import { startP2p } from "../test/support/stand-ins/p2p.ts";
import { regtestData, ServedChain } from "../test/support/stand-ins/served-chain.ts";
import type { StandIn } from "../test/support/stand-ins/server.ts";

const FROM = 101;
const COUNT = 2016;

interface Row {
  name: string;
  start: (chain: ServedChain) => Promise<StandIn>;
  target: number;
  /** What sets the target. */
  reason: string;
  /** What the server is sent besides requests for headers. */
  overhead?: RegExp;
}

const ROWS: Row[] = [
  { name: "bitcoind", start: startBitcoind, target: 6, reason: "JSON-RPC batches" },
  { name: "Esplora (electrs)", start: startEsplora, target: Math.ceil(COUNT / 10), reason: "10 blocks a page" },
  {
    name: "Esplora (mempool)",
    start: (chain) => startEsplora(chain, { flavor: "mempool" }),
    target: Math.ceil(COUNT / 15),
    reason: "15 blocks a page",
    overhead: /\/block-height\//,
  },
  { name: "Electrum", start: startElectrum, target: 1, reason: "2,016 a chunk", overhead: /^server\.version$/ },
  { name: "P2P", start: startP2p, target: 2, reason: "2,000 a reply", overhead: /^(version|verack|ping|pong)$/ },
  { name: "block-dn", start: startBlockDn, target: 1, reason: "100,000 a file", overhead: /^\/status$/ },
];

/** Counts what each kind of server is sent when a newly opened source reads 2,016 headers above a relay's tip. */
export async function run(): Promise<void> {
  const chain = createRegtestChain({ startTime: 1_700_000_000 });
  chain.mine(FROM + COUNT + 10);

  console.log("Requests for 2,016 headers, counted by stand-in servers\n");
  printRow("source", "requests", "target", "", "besides");
  for (const { name, start, target, reason, overhead } of ROWS) {
    const served = new ServedChain(regtestData(chain));
    const server = await start(served);
    const source = await openSource(server.url);
    try {
      source.hint?.([chain.blockAt(FROM - 1)]);
      assert.equal(toHex(await source.getHeaders(FROM, COUNT)), chain.headers(FROM, FROM + COUNT - 1));
    } finally {
      await source.close();
      await server.close();
    }

    const besides = served.requests.filter((request) => overhead?.test(request));
    const requests = served.requests.length - besides.length;
    printRow(name, requests, target, requests > target ? "MISSED" : reason, besides.sort().join(" "));
    if (requests > target) process.exitCode = 1;
  }
}

function printRow(name: string, requests: string | number, target: string | number, note: string, besides: string) {
  const columns = [name.padEnd(18), `${requests}`.padStart(8), `${target}`.padStart(6), note.padEnd(16), besides];
  console.log(columns.join("  ").trimEnd());
}

if (import.meta.main) await run();
