import { concatBytes, viewOf } from "./bytes.ts";
import { fromWireHash, hash256 } from "./hash.ts";
import { ByteReader } from "./reader.ts";
import type { Hash } from "./types.ts";

export interface TxOutput {
  /** In satoshis. */
  value: bigint;
  script: Uint8Array;
}

/** A transaction cut into its serialised parts, which are views of the bytes that were read. */
export interface TxParts {
  /** As it was given, with its witness if it had one. */
  raw: Uint8Array;
  hasWitness: boolean;
  version: Uint8Array;
  /** The count, then the inputs. */
  inputs: Uint8Array;
  /** The count, then the outputs. */
  outputs: Uint8Array;
  locktime: Uint8Array;
}

const OUTPOINT_SIZE = 36;

/**
 * Finds the parts of the transaction at the reader's position. Blocks are read with this because bitcoinjs-lib copies
 * the rest of a block for each transaction, and accepts lengths that Bitcoin Core refuses.
 */
export function readTransaction(reader: ByteReader): TxParts {
  const start = reader.offset;
  const version = reader.take(4);
  const hasWitness = reader.bytes[reader.offset] === 0 && reader.bytes[reader.offset + 1] === 1;
  if (hasWitness) reader.skip(2);

  const inputsStart = reader.offset;
  const inputCount = reader.compactSize();
  if (inputCount === 0) reader.fail(`has an empty list of inputs at byte ${inputsStart}`);
  for (let i = 0; i < inputCount; i++) {
    reader.skip(OUTPOINT_SIZE);
    reader.skip(reader.compactSize() + 4);
  }

  const outputsStart = reader.offset;
  for (let left = reader.compactSize(); left > 0; left--) {
    reader.skip(8);
    reader.skip(reader.compactSize());
  }

  const outputsEnd = reader.offset;
  if (hasWitness) {
    for (let i = 0; i < inputCount; i++) {
      for (let left = reader.compactSize(); left > 0; left--) reader.skip(reader.compactSize());
    }
    if (reader.offset === outputsEnd + inputCount) reader.fail(`has a witness that is empty at byte ${outputsEnd}`);
  }

  const locktime = reader.take(4);
  return {
    raw: reader.bytes.subarray(start, reader.offset),
    hasWitness,
    version,
    inputs: reader.bytes.subarray(inputsStart, outputsStart),
    outputs: reader.bytes.subarray(outputsStart, outputsEnd),
    locktime,
  };
}

/** @throws MalformedDataError unless `raw` is exactly one transaction, with or without its witness. */
export function splitTransaction(raw: Uint8Array): TxParts {
  const reader = new ByteReader(raw, "the transaction");
  const parts = readTransaction(reader);
  reader.end();
  return parts;
}

/** The serialisation that a txid is the hash of. */
export function joinWithoutWitness({ version, inputs, outputs, locktime }: TxParts): Uint8Array {
  return concatBytes([version, inputs, outputs, locktime]);
}

/** A transaction as the contracts take it. One that has no witness comes back the same. */
export function stripWitness(raw: Uint8Array): Uint8Array {
  return joinWithoutWitness(splitTransaction(raw));
}

/** The id of a transaction, given with or without its witness. */
export function txidOf(raw: Uint8Array): Hash {
  return fromWireHash(hash256(stripWitness(raw)));
}

export function outputsOf({ outputs }: TxParts): TxOutput[] {
  const reader = new ByteReader(outputs, "the outputs");
  return Array.from({ length: reader.compactSize() }, () => ({
    value: viewOf(reader.take(8)).getBigUint64(0, true),
    script: reader.take(reader.compactSize()),
  }));
}

/** Whether its only input spends nothing. */
export function isCoinbase({ inputs }: TxParts): boolean {
  return inputs[0] === 1 && inputs.subarray(1, 1 + OUTPOINT_SIZE).every((byte, i) => byte === (i < 32 ? 0 : 0xff));
}

/** The items of the first input's witness. */
export function firstWitnessOf({ raw, hasWitness, inputs, outputs }: TxParts): Uint8Array[] {
  if (!hasWitness) return [];
  const reader = new ByteReader(raw, "the transaction");
  reader.skip(4 + 2 + inputs.length + outputs.length);
  return Array.from({ length: reader.compactSize() }, () => reader.take(reader.compactSize()));
}

/** What each input spends: a txid in wire order, and an output's index. */
export function outpointsOf({ inputs }: TxParts): { hash: Uint8Array; index: number }[] {
  const reader = new ByteReader(inputs, "the inputs");
  return Array.from({ length: reader.compactSize() }, () => {
    const outpoint = { hash: reader.take(32), index: reader.uint32() };
    reader.skip(reader.compactSize() + 4);
    return outpoint;
  });
}
