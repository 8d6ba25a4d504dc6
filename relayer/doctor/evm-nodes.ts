import type { Client } from "viem";
import { readHead } from "../evm/node/head.ts";
import { probeHistory, probeLogRange, requireCancun } from "../evm/node/probes.ts";
import { readChainId } from "../evm/node/reads.ts";
import { type Check, fail, runCheck } from "./check.ts";

/** A node whose latest block is this much older than another's has stalled. */
const MAX_SECONDS_BEHIND = 120;

export interface NamedNode {
  /** Without its secrets. */
  name: string;
  client: Client;
}

/** One check for each node. The first that answers says which chain all must be on. */
export async function checkEvmNodes(nodes: readonly NamedNode[], maxLogRange: number): Promise<Check[]> {
  const states = nodes.map(async ({ name, client }) => ({
    name,
    chainId: await readChainId(client),
    head: await readHead(client),
  }));
  const answering = (await Promise.allSettled(states)).flatMap((it) => (it.status === "fulfilled" ? [it.value] : []));

  const examine = async ({ name, client }: NamedNode, index: number): Promise<string> => {
    const { chainId, head } = await states[index]!;
    const first = answering[0]!;
    if (chainId !== first.chainId) {
      fail(
        `${name} is on chain ${chainId}, but ${first.name} is on chain ${first.chainId}`,
        "Name nodes of one chain.",
      );
    }
    const ahead = answering.find((it) => it.chainId === chainId && it.head.time > head.time + MAX_SECONDS_BEHIND);
    if (ahead)
      fail(
        `${name} is at block ${head.number}, while ${ahead.name} is at ${ahead.head.number}`,
        "Check that it is in sync.",
      );

    await requireCancun(client);
    return `${name}: chain ${chainId}; at block ${head.number}; has Cancun's opcodes; ${await describeLimits(client, maxLogRange)}`;
  };
  return Promise.all(nodes.map((node, index) => runCheck("evm-node", () => examine(node, index))));
}

async function describeLimits(client: Client, maxLogRange: number): Promise<string> {
  const range = await probeLogRange(client, maxLogRange);
  const { firstBlock, blocks, seconds } = await probeHistory(client);
  const logs = `serves ${range.capped ? "only" : "at least"} ${range.blocks} blocks of logs a call`;
  const kept =
    firstBlock === 0 ? "all blocks" : `only its last ${blocks} blocks (${(seconds / 3600).toFixed(1)} hours)`;
  return `${logs}; keeps ${kept}`;
}
