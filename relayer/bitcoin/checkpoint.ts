import { fromHex, type Hex } from "./bytes.ts";
import { epochStartHeight, MEDIAN_TIME_SPAN, medianTime, minVersion } from "./consensus.ts";
import { HeaderError } from "./errors.ts";
import { decodeHeader, findBrokenLink, type Header, HEADER_SIZE, headerAt, splitHeaders } from "./header.ts";
import { type ConsensusParams, consensusParams } from "./networks.ts";
import { hasProofOfWork, targetToBits, workOfBits } from "./target.ts";
import type { Network } from "./types.ts";

/** The block that a relay starts from: the contracts' struct, as viem takes it. */
export interface Checkpoint {
  height: bigint;
  /** The ten headers before the trusted block, then its own. Fewer only below height 10. */
  headers: Hex;
  /** The first header of its difficulty period. */
  epochStart: Hex;
  /** Cumulative, up to and including it. */
  chainWork: bigint;
}

/** In the order of the contracts' `CheckpointFault` enum. */
export const CHECKPOINT_FAULTS = {
  Height: "its height is not below 2^31",
  HeaderCount: "it does not have the trusted header and the ten before it",
  Link: "its headers do not link",
  Work: "a header lacks the proof of work that this network requires",
  Difficulty: "a header's bits do not fit those of its period's first block",
  Time: "the trusted block's time is below the median of the eleven",
  Version: "the trusted block's version is too old for its height",
  EpochStart: "epochStart is not the first header of its difficulty period",
  ChainWork: "its chain work is less than the trusted block's own, or not below 2^127",
} as const;

export type CheckpointFault = keyof typeof CHECKPOINT_FAULTS;

/** The height of the first of a checkpoint's `headers`. */
export function firstCheckpointHeight(height: number): number {
  return Math.max(0, height + 1 - MEDIAN_TIME_SPAN);
}

/** @throws HeaderError `InvalidCheckpoint`, with the fault's name, where a relay's constructor would refuse it. */
export function checkCheckpoint(network: Network | ConsensusParams, checkpoint: Checkpoint): void {
  const fault = findFault(consensusParams(network), checkpoint);
  if (fault === undefined) return;

  const message = `the checkpoint at height ${checkpoint.height} is invalid: ${CHECKPOINT_FAULTS[fault]}`;
  throw new HeaderError("InvalidCheckpoint", [fault], message);
}

/** In the order in which the contracts look, so that a checkpoint with two faults gets the same name from both. */
function findFault(params: ConsensusParams, checkpoint: Checkpoint): CheckpointFault | undefined {
  if (checkpoint.height < 0n || checkpoint.height >= 2n ** 31n) return "Height";

  const height = Number(checkpoint.height);
  const first = firstCheckpointHeight(height);
  const run = fromHex(checkpoint.headers, "the checkpoint's headers");
  if (run.length !== (height - first + 1) * HEADER_SIZE) return "HeaderCount";

  const epochHeight = epochStartHeight(height);
  const epochHeader = fromHex(checkpoint.epochStart, "the checkpoint's epochStart");
  if (epochHeader.length !== HEADER_SIZE) return "EpochStart";
  if (findBrokenLink(run) !== undefined) return "Link";

  const epochStart = decodeHeader(epochHeader);
  const hasWork = ({ hash, bits }: Header): boolean => hasProofOfWork(hash, bits, params.powLimit);
  if (!hasWork(epochStart)) return "Work";

  const headers = splitHeaders(run).map(decodeHeader);
  const allowedBits = [epochStart.bits, ...(params.allowsLateBlocks ? [targetToBits(params.powLimit)] : [])];
  for (const [i, header] of headers.entries()) {
    if (!hasWork(header)) return "Work";
    if (first + i < epochHeight) continue;
    if ((first + i === epochHeight) !== (header.hash === epochStart.hash)) return "EpochStart";
    if (!allowedBits.includes(header.bits)) return "Difficulty";
  }

  const trusted = decodeHeader(headerAt(run, -1));
  if (trusted.time < medianTime(headers.map(({ time }) => time))) return "Time";
  if (trusted.version < minVersion(params, height)) return "Version";
  if (checkpoint.chainWork < workOfBits(trusted.bits) || checkpoint.chainWork >= 2n ** 127n) return "ChainWork";
  return undefined;
}
