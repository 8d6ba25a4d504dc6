// The time from a whole block's bytes to one transaction's proof, with every txid and the Merkle root checked.
import { fileURLToPath } from "node:url";
import { toProvenTx } from "../relayer/bitcoin/proof.ts";
import { inclusionFromBlock } from "../relayer/sources/blocks.ts";
import { createRegtestChain } from "../relayer/testing/index.ts";
import { median } from "./median.ts";

const TRANSACTIONS = 4000;
const RUNS = 9;
const TARGET_MS = 250;
/** With these, a transaction has about the 400 bytes of an average one on mainnet. */
const PADDING = { data: new Uint8Array(80), witness: [new Uint8Array(220)] };

export async function run(): Promise<void> {
  const chain = createRegtestChain();
  const payee = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";
  const last = Array.from({ length: TRANSACTIONS - 1 }, () => chain.pay(payee, 1000, PADDING)).at(-1)!;
  chain.mine();

  const block = chain.tip;
  const times = Array.from({ length: RUNS }, () => {
    const start = performance.now();
    toProvenTx(inclusionFromBlock(chain.name, block.raw, block, last));
    return Math.round(performance.now() - start);
  });

  const size = (block.raw.length / 1e6).toFixed(1);
  console.log(`Proof from a block of ${TRANSACTIONS.toLocaleString("en")} transactions (${size} MB)`);
  console.log(
    `  median of ${RUNS}: ${median(times)} ms, slowest ${Math.max(...times)} ms (target: under ${TARGET_MS} ms)`,
  );
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await run();
