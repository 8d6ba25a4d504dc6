import type { Client, Hex } from "viem";
import { encodeDeployData } from "viem/utils";
import { checkCheckpoint } from "../../bitcoin/checkpoint.ts";
import { NETWORKS } from "../../bitcoin/networks.ts";
import type { Network } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { readCheckpoint, type SourceCheckpoint } from "../../sources/checkpoint.ts";
import { isSourceError } from "../../sources/errors.ts";
import { readNetwork } from "../../sources/network.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { checkSynced } from "../../sources/status.ts";
import { deployContract } from "./deploy-contract.ts";
import { btcRelayAbi, btcRelayBytecode } from "../generated/BtcRelay.ts";
import { btcRelayLiteAbi, btcRelayLiteBytecode } from "../generated/BtcRelayLite.ts";
import { RELAY_KINDS, type RelayInfo, type RelayKind } from "../relay/get-relay-info.ts";
import type { Cost, Send } from "../sender/send.ts";

const DEFAULT_CONFIRMATIONS = 6;

export interface DeployRelayParameters {
  /** The checkpoint is read from here, and trusted for good. Several sources opened as one must all agree on it. */
  source: BitcoinSource;
  /** Default: `full`. */
  kind?: RelayKind | undefined;
  /** Of the checkpoint. Default: 12 below the source's tip, 144 on test networks, or the nearest that it has. */
  height?: number | undefined;
  /** The depth at which `relayTx` delivers. Default: 6. */
  confirmations?: number | undefined;
  /** Cumulative work at the checkpoint. Default: what the source says, or else counted from the checkpoint. */
  chainWork?: bigint | undefined;
  /** Needed only where the source cannot tell. */
  network?: Network | undefined;
  send?: Send | undefined;
}

/** It can be passed to the other actions as their `relay`. */
export interface DeployRelayResult extends RelayInfo, Cost {
  transactionHash: Hex;
  /** Nobody gave the chain's work, so the relay's figure is lower than Bitcoin Core's. Forks are judged the same. */
  countsFromCheckpoint: boolean;
}

/**
 * Deploys a relay from a checkpoint that it reads off the source.
 * @example
 * const relay = await deployRelay(client, { source, kind: "lite" });
 * await syncRelay(client, { relay, source });
 */
export async function deployRelay(client: Client, parameters: DeployRelayParameters): Promise<DeployRelayResult> {
  const { data, ...relay } = await planRelay(parameters);
  return { ...(await deployContract(client, { data, send: parameters.send })), ...relay };
}

/** Reads and checks the checkpoint. `data` is the deployment's, for `deployContract` or `quoteDeployment`. */
export async function planRelay(
  parameters: Omit<DeployRelayParameters, "send">,
): Promise<Omit<RelayInfo, "address"> & { countsFromCheckpoint: boolean; data: Hex }> {
  const { source, kind = "full", height, confirmations = DEFAULT_CONFIRMATIONS, chainWork } = parameters;
  if (!RELAY_KINDS.includes(kind)) throw new UsageError(`a relay's kind is full or lite, not ${kind}`);
  if (!Number.isSafeInteger(confirmations) || confirmations < 1) {
    throw new UsageError(`a relay must require a whole number of confirmations, at least 1, not ${confirmations}`);
  }

  const network = await settleNetwork(source, parameters.network);
  await checkSynced(source);
  const { checkpoint, hash, countsFromCheckpoint } = await (height === undefined
    ? readSafeCheckpoint(source, network, chainWork)
    : readCheckpoint(source, height, { chainWork }));
  checkCheckpoint(network, checkpoint);

  const args = [NETWORKS.indexOf(network), checkpoint, BigInt(confirmations)] as const;
  const data =
    kind === "full"
      ? encodeDeployData({ abi: btcRelayAbi, bytecode: btcRelayBytecode, args })
      : encodeDeployData({ abi: btcRelayLiteAbi, bytecode: btcRelayLiteBytecode, args });
  return {
    data,
    kind,
    network,
    checkpoint: { height: Number(checkpoint.height), hash, chainWork: checkpoint.chainWork },
    requiredConfirmations: confirmations,
    countsFromCheckpoint,
  };
}

/** How far below the tip a checkpoint is safe from a reorg, which would leave the relay dead. */
export function safeCheckpointDepth(network: Network): number {
  return network === "mainnet" ? 12 : 144;
}

async function settleNetwork(source: BitcoinSource, given: Network | undefined): Promise<Network> {
  const network = await readNetwork(source, given);
  if (network === undefined) {
    throw new UsageError(`${source.name} cannot tell which network it is on`, { hint: "Pass --network." });
  }
  return network;
}

/** A file may start too late for the safe depth: then the lowest checkpoint that it has. */
async function readSafeCheckpoint(
  source: BitcoinSource,
  network: Network,
  chainWork: bigint | undefined,
): Promise<SourceCheckpoint> {
  const tip = await source.getTip();
  for (let height = Math.max(0, tip.height - safeCheckpointDepth(network)); ; height++) {
    try {
      return await readCheckpoint(source, height, { chainWork });
    } catch (error) {
      if (!isSourceError(error, "not-found") || height >= tip.height) throw error;
    }
  }
}
