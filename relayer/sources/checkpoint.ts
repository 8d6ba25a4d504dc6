import { toHex } from "../bitcoin/bytes.ts";
import { type Checkpoint, firstCheckpointHeight } from "../bitcoin/checkpoint.ts";
import { epochStartHeight } from "../bitcoin/consensus.ts";
import { countHeaders, decodeHeader, headerAt } from "../bitcoin/header.ts";
import { checkHeight } from "../bitcoin/height.ts";
import { workOfBits } from "../bitcoin/target.ts";
import type { Hash } from "../bitcoin/types.ts";
import { readHeader } from "./blocks.ts";
import { isSourceError, SourceError } from "./errors.ts";
import type { BitcoinSource } from "./source.ts";

export interface ReadCheckpointOptions {
  /** The cumulative work at that height. Default: what the source says, or else the block's own work. */
  chainWork?: bigint | undefined;
  /** @internal `false` lets any one of several sources answer, for a caller that already knows the block's hash. */
  compareSources?: boolean | undefined;
}

export interface SourceCheckpoint {
  checkpoint: Checkpoint;
  /** Of the trusted block. */
  hash: Hash;
  /** Nobody gave the chain's work, so it counts from the checkpoint. */
  countsFromCheckpoint: boolean;
}

/**
 * Reads the checkpoint at `height` off a source. Several sources opened as one must all agree on it. It is not checked
 * by the rules: `startChain` and `checkCheckpoint` do that.
 */
export async function readCheckpoint(
  source: BitcoinSource,
  height: number,
  options: ReadCheckpointOptions = {},
): Promise<SourceCheckpoint> {
  checkHeight(height);
  if (source.members && options.compareSources !== false) return readAgreedCheckpoint(source.members, height, options);

  const first = firstCheckpointHeight(height);
  const headers = await source
    .getHeaders(first, height - first + 1)
    .catch(lacking(source, first, `the rules need block ${height} and the ten before it`));
  if (first + countHeaders(headers) <= height) {
    const hint = "Take a checkpoint below the source's tip.";
    throw new SourceError("not-found", source.name, `has no block at height ${height}`, { hint });
  }

  const epochHeight = epochStartHeight(height);
  const epochReason = `the rules need the first of block ${height}'s difficulty period`;
  const epochStart =
    epochHeight >= first
      ? headerAt(headers, epochHeight - first)
      : await readHeader(source, epochHeight).catch(lacking(source, epochHeight, epochReason));
  const { hash, bits } = decodeHeader(headerAt(headers, -1));
  const chainWork = options.chainWork ?? (await source.getChainWork({ height, hash }));
  return {
    checkpoint: {
      height: BigInt(height),
      headers: toHex(headers),
      epochStart: toHex(epochStart),
      chainWork: chainWork ?? workOfBits(bits),
    },
    hash,
    countsFromCheckpoint: chainWork === undefined,
  };
}

/** Says why a header that the user did not ask for is missed. */
function lacking({ name }: BitcoinSource, height: number, reason: string): (cause: unknown) => never {
  return (cause) => {
    if (!isSourceError(cause, "not-found")) throw cause;
    const hint = `${cause.hint ?? ""} Use a source that goes back further.`.trim();
    throw new SourceError("not-found", name, `has no header at height ${height}, and ${reason}`, { hint, cause });
  };
}

/** A checkpoint is trusted for good, so a source that is down or behind is not passed over here. */
async function readAgreedCheckpoint(
  sources: readonly BitcoinSource[],
  height: number,
  options: ReadCheckpointOptions,
): Promise<SourceCheckpoint> {
  const readings = await Promise.all(
    sources.map(async (source) => ({ name: source.name, ...(await readCheckpoint(source, height, options)) })),
  );
  const { name, ...chosen } = readings.find((reading) => !reading.countsFromCheckpoint) ?? readings[0]!;

  for (const other of readings) {
    const difference = findDifference(chosen, other);
    if (difference) {
      throw new SourceError("disagreement", name, `and ${other.name} differ on checkpoint ${height}: ${difference}`, {
        hint: "Find out which is right before you trust either, or take an older checkpoint.",
      });
    }
  }
  return chosen;
}

function findDifference(a: SourceCheckpoint, b: SourceCheckpoint): string | undefined {
  if (a.hash !== b.hash) return `its hash is ${a.hash} or ${b.hash}`;
  if (a.checkpoint.epochStart !== b.checkpoint.epochStart) return "they give two first headers for its period";
  if (!b.countsFromCheckpoint && a.checkpoint.chainWork !== b.checkpoint.chainWork) {
    return `its chain work is ${a.checkpoint.chainWork} or ${b.checkpoint.chainWork}`;
  }
  return undefined;
}
