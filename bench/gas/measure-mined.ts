import { encodeFunctionData, size, slice } from "viem";
import { hashToHex } from "../../relayer/bitcoin/hash.ts";
import { HEADER_SIZE } from "../../relayer/bitcoin/header.ts";
import type { Hash } from "../../relayer/bitcoin/types.ts";
import { btcRelayLiteAbi } from "../../relayer/evm/generated/BtcRelayLite.ts";
import type { AnvilClient } from "../../relayer/testing/anvil.ts";
import { createRegtestChain, type RegtestChain } from "../../relayer/testing/regtest-chain.ts";
import { MAX_TX_GAS } from "../harness.ts";
import { deployMetered, type Kind } from "./relay.ts";

// What no real data shows is measured on a regtest chain, which is the same on every run.
const START_TIME = 1_600_000_000;
const ANCHOR_SPACING = 32;
/** What mempools accept. */
const MAX_TX_BYTES = 128 * 1024;

type ForkArguments = [bigint, `0x${string}`, `0x${string}`, `0x${string}`];

export interface OldProofFigures {
  oldProofBest: number;
  oldProofWorst: number;
}

export interface LargestForkFigures {
  largestForkHeaders: number;
  largestForkGas: number;
}

function forkArguments(chain: RegtestChain, anchor: number, to = chain.tip.height): ForkArguments {
  const { height, headers, epochStart } = chain.checkpoint(anchor);
  return [height, headers, epochStart, chain.headers(anchor + 1, to)];
}

/** A reorg that replaces `depth` blocks with one more. The chains part 16 blocks above an anchor. */
export async function measureReorg(client: AnvilClient, kind: Kind, depth: number): Promise<number> {
  const anchor = 3 * ANCHOR_SPACING;
  const shared = anchor + 16;
  const chain = createRegtestChain({ startTime: START_TIME });
  chain.mine(shared + depth);
  const relay = await deployMetered(client, kind, "regtest", chain.checkpoint(20));
  await relay.send("submitHeaders", [chain.headers(21)]);

  chain.reorg(depth);
  return kind === "full"
    ? relay.send("submitHeaders", [chain.headers(shared + 1)])
    : relay.send("submitFork", forkArguments(chain, anchor));
}

/** Branches of 12 levels, in a block that is an anchor and in the one after it, when the ring has left both. */
export async function measureOldProofs(client: AnvilClient): Promise<OldProofFigures> {
  const chain = createRegtestChain({ startTime: START_TIME });
  const mineFullBlock = (): Hash => {
    const txids = Array.from({ length: 2048 }, () => chain.pay("0x51", 1000));
    chain.mine();
    return txids[1011]!;
  };
  chain.mine(ANCHOR_SPACING - 1);
  const [atAnchor, afterAnchor] = [mineFullBlock(), mineFullBlock()];
  chain.mine(128);

  const relay = await deployMetered(client, "lite", "regtest", chain.checkpoint(20));
  await relay.send("submitHeaders", [chain.headers(21)]);
  const verify = (txid: Hash, headerCount: number): Promise<number> => {
    const { proof } = chain.prove(txid);
    const headers = slice(proof.headers, 0, headerCount * HEADER_SIZE);
    return relay.view("verifyTxid", [hashToHex(txid), { ...proof, headers }, 6n]);
  };
  return { oldProofBest: await verify(atAnchor, 1), oldProofWorst: await verify(afterAnchor, ANCHOR_SPACING) };
}

/** Finds the most headers with which a signed `submitFork` still fits a mempool, and overtakes with just that many. */
export async function measureLargestFork(client: AnvilClient): Promise<LargestForkFigures> {
  const main = createRegtestChain({ startTime: START_TIME });
  main.mine(ANCHOR_SPACING);
  const relay = await deployMetered(client, "lite", "regtest", main.checkpoint(20));

  const fork = main.fork();
  let count = Math.floor(MAX_TX_BYTES / HEADER_SIZE);
  fork.mine(count);
  const args = (): ForkArguments => forkArguments(fork, ANCHOR_SPACING, ANCHOR_SPACING + count);
  const signedSize = async (): Promise<number> => {
    const data = encodeFunctionData({ abi: btcRelayLiteAbi, functionName: "submitFork", args: args() });
    const fees = { maxFeePerGas: 10n ** 12n, maxPriorityFeePerGas: 10n ** 11n };
    return size(await client.signTransaction({ to: relay.address, data, gas: MAX_TX_GAS, nonce: 1_000_000, ...fees }));
  };
  while ((await signedSize()) > MAX_TX_BYTES) count--;

  main.mine(count - 1);
  await relay.send("submitHeaders", [main.headers(21, 800)]);
  await relay.send("submitHeaders", [main.headers(801)]);
  return { largestForkHeaders: count, largestForkGas: await relay.send("submitFork", args()) };
}
