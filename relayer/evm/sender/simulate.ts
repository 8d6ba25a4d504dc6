// Simulations run at the pending block, because the latest one's time stands still on an idle chain. They are plain
// requests: viem's `call` would follow a target's `OffchainLookup` revert to whatever URL it names.
import type { Abi, Address, Client, Hex } from "viem";
import { getBlock } from "viem/actions";
import { isHex, numberToHex } from "viem/utils";
import { explained, malformedReply } from "../errors.ts";

/** The most that any transaction may have (EIP-7825). */
const MAX_TRANSACTION_GAS = 16_777_216n;

export interface ChainLimits {
  /** The most gas that a transaction can have. */
  maxGas: bigint;
  /** The time of the next block, in seconds. */
  now: number;
}

export interface Simulation {
  to?: Address | undefined;
  data: Hex;
  value?: bigint | undefined;
  /** The call fails if it needs more. */
  gas: bigint;
  /** Further errors to decode, beside the relays'. */
  abi?: Abi | undefined;
}

export async function getChainLimits(client: Client): Promise<ChainLimits> {
  const latest = (): ReturnType<typeof getBlock> => getBlock(client);
  const block = await explained(client, getBlock(client, { blockTag: "pending" }).catch(latest));
  if (typeof block.gasLimit !== "bigint" || typeof block.timestamp !== "bigint") throw malformedReply(client);

  // A block's limit can drift by 1/1024 from its parent's.
  const blockGas = block.gasLimit - block.gasLimit / 128n;
  return { maxGas: minGas(blockGas, MAX_TRANSACTION_GAS), now: Number(block.timestamp) };
}

export async function estimateGas(client: Client, simulation: Simulation): Promise<bigint> {
  const estimate = await requestEstimate(client, simulation);
  if (!isHex(estimate) || estimate === "0x") throw malformedReply(client);
  return BigInt(estimate);
}

export function minGas(a: bigint, b: bigint): bigint {
  return a < b ? a : b;
}

function requestEstimate(client: Client, simulation: Simulation): Promise<Hex> {
  const { to, data, value, gas, abi } = simulation;
  const call = {
    from: client.account?.address,
    to,
    data,
    value: value ? numberToHex(value) : undefined,
    gas: numberToHex(gas),
  };
  const at = (tag: "pending" | "latest"): Promise<Hex> =>
    client.request({ method: "eth_estimateGas", params: [call, tag] });
  const result = at("pending").catch((error: unknown) => {
    if (refusesPending(error)) return at("latest");
    throw error;
  });
  return explained(client, result, abi);
}

function refusesPending(error: unknown): boolean {
  const { details = "" } = error as { details?: string };
  return /\bpending\b/i.test(details) && !/revert/i.test(details);
}
