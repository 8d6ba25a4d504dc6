import { HeaderError } from "./errors.ts";
import type { Header } from "./header.ts";
import type { ConsensusParams } from "./networks.ts";
import { bitsToTarget, formatBits, hasProofOfWork, targetToBits } from "./target.ts";
import type { BlockRef } from "./types.ts";

/** Blocks in a difficulty period. */
export const EPOCH_LENGTH = 2016;
/** How many blocks' times make the median. */
export const MEDIAN_TIME_SPAN = 11;
/** Seconds that a header may be ahead of the clock. */
export const MAX_FUTURE_TIME = 7200;
/** On test networks, a block more than this many seconds after its parent carries the easiest bits. */
export const LATE_BLOCK_DELAY = 1200;

const EPOCH_TIMESPAN = 1_209_600;
const MAX_TIME_WARP = 600;

/** A chain's last block, with all that the rules need of its ancestors. */
export interface ChainState extends BlockRef {
  params: ConsensusParams;
  time: number;
  bits: number;
  /** Of the last eleven blocks, oldest first. */
  times: readonly number[];
  /** Of the first block of this block's difficulty period. */
  epochTime: number;
  epochBits: number;
  chainWork: bigint;
}

export function epochStartHeight(height: number): number {
  return height - (height % EPOCH_LENGTH);
}

export function startsEpoch(height: number): boolean {
  return height % EPOCH_LENGTH === 0;
}

export function medianTime(times: readonly number[]): number {
  return times.toSorted((a, b) => a - b)[times.length >> 1] ?? 0;
}

export function minVersion({ versionHeights: [bip34, bip66, bip65] }: ConsensusParams, height: number): number {
  if (height >= bip65) return 4;
  if (height >= bip66) return 3;
  return height >= bip34 ? 2 : -(2 ** 31);
}

/** The bits of a new period, after one at `bits` whose last block came `timespan` seconds after its first. */
export function retarget({ powLimit }: ConsensusParams, bits: number, timespan: number): number {
  const clamped = Math.min(Math.max(timespan, EPOCH_TIMESPAN / 4), EPOCH_TIMESPAN * 4);
  const target = ((bitsToTarget(bits) ?? 0n) * BigInt(clamped)) / BigInt(EPOCH_TIMESPAN);
  return targetToBits(target < powLimit ? target : powLimit);
}

/** The bits that a child of `parent` with this `time` must carry. */
export function expectedBits(parent: ChainState, time: number): number {
  const { params } = parent;
  if (startsEpoch(parent.height + 1)) {
    if (!params.retargets) return parent.bits;
    return retarget(params, params.enforcesBip94 ? parent.epochBits : parent.bits, parent.time - parent.epochTime);
  }
  if (params.allowsLateBlocks && time > parent.time + LATE_BLOCK_DELAY) return targetToBits(params.powLimit);
  return parent.epochBits;
}

/**
 * Whether a block at `height` can have `bits` after its parent's, whatever the times were. Bitcoin Core's
 * `PermittedDifficultyTransition`.
 */
export function permitsTransition(params: ConsensusParams, height: number, parentBits: number, bits: number): boolean {
  if (params.allowsLateBlocks) return true;
  if (!startsEpoch(height)) return bits === parentBits;

  const targetAfter = (timespan: number): bigint => bitsToTarget(retarget(params, parentBits, timespan)) ?? 0n;
  const target = bitsToTarget(bits) ?? 0n;
  return target >= targetAfter(0) && target <= targetAfter(Infinity);
}

/**
 * The first rule that `header` breaks as the child of `parent`, if any.
 * @param now The clock, in seconds.
 */
export function findHeaderFault(parent: ChainState, header: Header, now: number): HeaderError | undefined {
  const { params } = parent;
  const { hash, time, bits, version } = header;
  const height = parent.height + 1;

  if (header.parent !== parent.hash) {
    const message = `header ${height} has parent ${header.parent}, not ${parent.hash}`;
    return new HeaderError("UnknownParent", [header.parent], message);
  }

  const expected = expectedBits(parent, time);
  if (bits !== expected) {
    const message = `header ${height} has bits ${formatBits(bits)}, but must have ${formatBits(expected)}`;
    return new HeaderError("WrongDifficulty", [height, expected, bits], message);
  }

  if (!hasProofOfWork(hash, bits, params.powLimit)) {
    const message = `header ${height} has hash ${hash}, which is above its target (bits ${formatBits(bits)})`;
    return new HeaderError("InsufficientWork", [height, hash, bits], message);
  }

  const median = medianTime(parent.times);
  if (time <= median) {
    const message = `header ${height} has time ${time}, which is not above the median of those before it, ${median}`;
    return new HeaderError("TimeTooOld", [height, time, median], message);
  }

  const latest = now + MAX_FUTURE_TIME;
  if (time > latest) {
    const message = `header ${height} has time ${time}, over two hours ahead of the clock (${now})`;
    return new HeaderError("TimeTooNew", [height, time, latest], message, `It becomes valid in ${time - latest} s.`);
  }

  const least = minVersion(params, height);
  if (version < least) {
    const message = `header ${height} has version ${version}, but must have at least ${least}`;
    return new HeaderError("VersionTooOld", [height, version, least], message);
  }

  const earliest = parent.time - MAX_TIME_WARP;
  if (params.enforcesBip94 && startsEpoch(height) && time < earliest) {
    const message = `header ${height} starts a period at time ${time}, over ten minutes before its parent`;
    return new HeaderError("TimeWarp", [height, time, earliest], message);
  }
  return undefined;
}
