// `demo --serve`: the demo's relay behind the page, fed with the fixture's next blocks as if they were being mined.
import type { Address } from "viem";
import type { BlockRef, Hash } from "../bitcoin/types.ts";
import { sleep } from "../common/retry.ts";
import type { RelayInfo } from "../evm/relay/get-relay-info.ts";
import { syncRelay } from "../evm/sync/sync-relay.ts";
import { readBlockRef } from "../sources/blocks.ts";
import type { BitcoinSource } from "../sources/source.ts";
import type { Anvil } from "../testing/anvil.ts";
import type { ListenOptions } from "../web/listen.ts";
import type { Context } from "./context.ts";
import { servePage, untilAborted } from "./serve-page.ts";

const BLOCK_INTERVAL_MS = 15_000;
/** Sent at once, so that the plot of gas has something to compare from the start. */
const FIRST_BATCHES = [1, 1, 8, 1, 2, 1, 4, 1, 1];

export interface DemoPage {
  anvil: Anvil;
  relay: RelayInfo;
  source: BitcoinSource;
  /** How far the relay has been fed. */
  height: number;
  /** A payment that its target has not seen. */
  payment: { txid: Hash; height: number; target: Address };
  listenOptions: ListenOptions;
  signal: AbortSignal;
}

/** Returns when `signal` aborts. */
export async function serveDemo(context: Context, demo: DemoPage): Promise<void> {
  const { anvil, relay, source, payment, signal } = demo;
  const end = (await source.getTip()).height;
  let tip = await readBlockRef(source, demo.height);

  async function mine(count: number): Promise<void> {
    tip = await readBlockRef(source, tip.height + count);
    await syncRelay(anvil.client, { relay, source, to: tip.height });
  }

  for (const count of FIRST_BATCHES) await mine(count);
  const page = { client: anvil.client, relay, source: endingAt(source, () => tip), demo: payment };
  const { url } = await servePage(context, demo.listenOptions, page);

  const link = `${url}/#/tx/${payment.txid}?height=${payment.height}&target=${payment.target}`;
  const chainId = anvil.client.chain.id;
  context.output.result({ url, rpc: anvil.url, chainId, relay: relay.address, ...payment }, [
    "",
    `The page is at ${url}`,
    `A transaction to try: ${link}`,
    `To relay it, add ${anvil.url} to a wallet as chain ${chainId}, with anvil's public test key`,
    `  ${anvil.privateKeys[1]}`,
    `A block comes every ${BLOCK_INTERVAL_MS / 1000} s. Press Ctrl-C to stop.`,
  ]);

  while (tip.height < end) {
    await sleep(BLOCK_INTERVAL_MS, signal);
    if (signal.aborted) return;
    await mine(1).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
  }
  await untilAborted(signal);
}

/** `source`, as it was when its chain ended at `getTip()`. */
function endingAt(source: BitcoinSource, getTip: () => BlockRef): BitcoinSource {
  return {
    name: "the demo's source",
    getTip: () => Promise.resolve(getTip()),
    getHeaders: (from, count) => source.getHeaders(from, Math.max(0, Math.min(count, getTip().height - from + 1))),
    getNetwork: () => source.getNetwork(),
    getChainWork: (block) => source.getChainWork(block),
    getBlock: (block) => source.getBlock(block),
    getInclusion: (txid, height) => source.getInclusion(txid, height),
    findPayments: (scripts, from, to) => source.findPayments(scripts, from, to),
    waitForBlock: (_known, timeoutMs, signal) => sleep(timeoutMs, signal),
    close: () => source.close(),
  };
}
