import { chunkBytes, equalBytes, viewOf } from "./bytes.ts";
import { MalformedDataError } from "./errors.ts";
import { fromWireHash, hash256, toWireHash } from "./hash.ts";
import type { Hash, WireHash } from "./types.ts";

export const HEADER_SIZE = 80;

export interface HeaderFields {
  /** Signed. */
  version: number;
  parent: Hash;
  merkleRoot: Hash;
  time: number;
  bits: number;
  nonce: number;
}

export interface Header extends HeaderFields {
  hash: Hash;
}

/** The block's hash, as explorers show it. */
export function headerHash(header: Uint8Array): Hash {
  return fromWireHash(hash256(header));
}

/** Reads a header's 80 bytes. It checks no rule. */
export function decodeHeader(header: Uint8Array): Header {
  if (header.length !== HEADER_SIZE) throw new MalformedDataError(`a header is 80 bytes, not ${header.length}`);

  const view = viewOf(header);
  return {
    hash: headerHash(header),
    version: view.getInt32(0, true),
    parent: fromWireHash(header.subarray(4, 36) as WireHash),
    merkleRoot: fromWireHash(header.subarray(36, 68) as WireHash),
    time: view.getUint32(68, true),
    bits: view.getUint32(72, true),
    nonce: view.getUint32(76, true),
  };
}

/** A header's 80 bytes, from its fields. */
export function encodeHeader({ version, parent, merkleRoot, time, bits, nonce }: HeaderFields): Uint8Array {
  const header = new Uint8Array(HEADER_SIZE);
  const view = viewOf(header);
  view.setInt32(0, version, true);
  header.set(toWireHash(parent), 4);
  header.set(toWireHash(merkleRoot), 36);
  view.setUint32(68, time, true);
  view.setUint32(72, bits, true);
  view.setUint32(76, nonce, true);
  return header;
}

/** How many headers stand end to end in `headers`. */
export function countHeaders(headers: Uint8Array): number {
  if (headers.length % HEADER_SIZE === 0) return headers.length / HEADER_SIZE;
  throw new MalformedDataError(`${headers.length} bytes are not a whole number of 80-byte headers`);
}

/** A view of one header of a run. A negative index counts from the end. */
export function headerAt(headers: Uint8Array, index: number): Uint8Array {
  const count = countHeaders(headers);
  if (index >= count || index < -count) throw new RangeError(`no header ${index} among ${count}`);

  const start = (index < 0 ? count + index : index) * HEADER_SIZE;
  return headers.subarray(start, start + HEADER_SIZE);
}

/** A view of each header of a run. */
export function splitHeaders(headers: Uint8Array): Uint8Array[] {
  countHeaders(headers);
  return chunkBytes(headers, HEADER_SIZE);
}

export function isChildOf(header: Uint8Array, parent: Uint8Array): boolean {
  return equalBytes(header.subarray(4, 36), hash256(parent));
}

/** The index of the first header that is not the child of the one before it, if there is one. */
export function findBrokenLink(headers: Uint8Array): number | undefined {
  for (let index = 1; index < countHeaders(headers); index++) {
    if (!isChildOf(headerAt(headers, index), headerAt(headers, index - 1))) return index;
  }
  return undefined;
}
