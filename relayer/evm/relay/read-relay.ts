// The relays' views, in the SDK's types and with its errors.
import type { Client, Hex } from "viem";
import { hashToHex, parseHash } from "../../bitcoin/hash.ts";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import { isContractError } from "../errors.ts";
import { btcRelayAbi } from "../generated/BtcRelay.ts";
import { btcRelayLiteAbi } from "../generated/BtcRelayLite.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { isBareRevert, readView } from "../node/calls.ts";
import type { ReadOptions } from "../node/reads.ts";
import type { RelayInfo } from "./get-relay-info.ts";

/** BtcRelayLite keeps the hashes of this many recent blocks. */
export const RING_SIZE = 64;
/** BtcRelayLite keeps an anchor at each height that this divides, and at its checkpoint. */
export const ANCHOR_SPACING = 32;

export interface WeighedBlock extends BlockRef {
  chainWork: bigint;
}

export interface RelayTip extends WeighedBlock {
  /** The header's own timestamp, in seconds. */
  time: number;
  bits: number;
}

export async function readTip(
  client: Client,
  { address }: Pick<RelayInfo, "address">,
  options?: ReadOptions,
): Promise<RelayTip> {
  const tip = await readView(client, { address, abi: relayAbi, functionName: "getTip" }, options);
  return { ...tip, height: Number(tip.height), hash: parseHash(tip.hash) };
}

/** The main chain's hash at `height`, or `undefined` where BtcRelayLite no longer holds it. */
export async function readHashAt(client: Client, { address }: RelayInfo, height: number): Promise<Hash | undefined> {
  const call = readView(client, { address, abi: relayAbi, functionName: "getBlockHash", args: [BigInt(height)] });
  try {
    return parseHash(await call);
  } catch (error) {
    if (isContractError(error, "HashNotHeld")) return undefined;
    throw error;
  }
}

/** Reverts unless the first of `headers` is the main chain's block at `height`. */
export async function readConfirmations(
  client: Client,
  { address }: RelayInfo,
  { height, headers }: { height: bigint; headers: Hex },
): Promise<number> {
  const call = readView(client, {
    address,
    abi: relayAbi,
    functionName: "verifyHeader",
    args: [height, headers, 0n],
  });
  return Number(await call);
}

export async function readReorgPending(
  client: Client,
  { address, kind }: RelayInfo,
  options?: ReadOptions,
): Promise<boolean> {
  if (kind === "lite") return false;
  return readView(client, { address, abi: btcRelayAbi, functionName: "reorgPending" }, options);
}

/** A block that BtcRelay holds, on any branch. */
export async function readKnownBlock(client: Client, relay: RelayInfo, hash: Hash): Promise<WeighedBlock | undefined> {
  const contract = { address: relay.address, abi: btcRelayAbi, args: [hashToHex(hash)] } as const;
  if (!(await readView(client, { ...contract, functionName: "isKnown" }))) return undefined;
  try {
    const call = readView(client, { ...contract, functionName: "getBlockInfo" });
    const [height, chainWork] = await call;
    return { height: Number(height), hash, chainWork };
  } catch (error) {
    // The EVM chain may have reorganised between the two calls.
    if (isContractError(error, "UnknownBlock")) return undefined;
    throw error;
  }
}

/** The 80 bytes of a block that BtcRelay holds. */
export function readStoredHeader(client: Client, { address }: RelayInfo, hash: Hash): Promise<Hex> {
  const args = [hashToHex(hash)] as const;
  return readView(client, { address, abi: btcRelayAbi, functionName: "getBlockHeader", args });
}

/** `block` with its work, if it is what BtcRelayLite's anchor at that height stands for. */
export async function matchAnchor(
  client: Client,
  relay: RelayInfo,
  block: BlockRef,
): Promise<WeighedBlock | undefined> {
  const { address, checkpoint } = relay;
  if (block.height === checkpoint.height) return block.hash === checkpoint.hash ? checkpoint : undefined;

  const args = [BigInt(block.height)] as const;
  const call = readView(client, { address, abi: btcRelayLiteAbi, functionName: "getAnchor", args });
  const [hashSuffix, chainWork] = await call;
  return block.hash.endsWith(hashSuffix.slice(2)) ? { ...block, chainWork } : undefined;
}

/** Whether the relay takes a fork of any length. A BtcRelayLite of the first release has no call for pieces. */
export async function takesLongForks(client: Client, { address, kind }: RelayInfo): Promise<boolean> {
  if (kind === "full") return true;
  try {
    await readView(client, { address, abi: btcRelayLiteAbi, functionName: "getForkWork", args: [[]] });
    return true;
  } catch (error) {
    if (isBareRevert(error)) return false;
    throw error;
  }
}

/** The last of `blocks` that is one of BtcRelayLite's fork heads, with its work. */
export async function findLastForkHead(
  client: Client,
  { address }: RelayInfo,
  blocks: BlockRef[],
): Promise<WeighedBlock | undefined> {
  if (blocks.length === 0) return undefined;
  const args = [blocks.map(({ hash }) => hashToHex(hash))] as const;
  const work = await readView(client, { address, abi: btcRelayLiteAbi, functionName: "getForkWork", args });
  return blocks
    .map(({ height, hash }, i) => ({ height, hash, chainWork: work[i] ?? 0n }))
    .findLast(({ chainWork }) => chainWork > 0n);
}
