import { randomBytes } from "node:crypto";
import { concatBytes, encodeCompactSize, encodeUint32 } from "../../bitcoin/bytes.ts";
import { fromWireHash, HASH_SIZE, toWireHash, ZERO_HASH } from "../../bitcoin/hash.ts";
import { HEADER_SIZE } from "../../bitcoin/header.ts";
import { ByteReader } from "../../bitcoin/reader.ts";
import type { Hash, WireHash } from "../../bitcoin/types.ts";
import type { Message } from "./frames.ts";

/** A `headers` message with fewer has reached the peer's tip. */
export const MAX_HEADERS = 2000;

const PROTOCOL_VERSION = 70016;
const USER_AGENT = new TextEncoder().encode("/btc-relay/");
const MAX_INVENTORY = 50_000;
/** Services 8 | IP address 16 | port 2. */
const ADDRESS_SIZE = 26;

const NODE_NETWORK = 1;
const NODE_WITNESS = 8;
const MSG_BLOCK = 2;
const MSG_WITNESS_BLOCK = 0x40000002;

/** What a peer says of itself. */
export interface PeerVersion {
  keepsAllBlocks: boolean;
  servesWitnesses: boolean;
  /** Of its tip at the handshake. */
  height: number;
}

/** Offers no services, so the peer asks nothing of us, and declines transactions. */
export function versionMessage(): Message {
  const [services, addresses, height, relay] = [8, 2 * ADDRESS_SIZE, 4, 1].map((size) => new Uint8Array(size));
  const time = concatBytes([encodeUint32(Math.floor(Date.now() / 1000)), encodeUint32(0)]);
  const agent = concatBytes([encodeCompactSize(USER_AGENT.length), USER_AGENT]);
  const fields = [encodeUint32(PROTOCOL_VERSION), services!, time, addresses!, randomBytes(8), agent, height!, relay!];
  return { command: "version", payload: concatBytes(fields) };
}

/** Asks for the headers after the first of `locator` on the peer's main chain or, with no locator, for `stop` alone. */
export function getHeadersMessage(locator: readonly Hash[], stop: Hash = ZERO_HASH): Message {
  const hashes = [...locator, stop].map(toWireHash);
  const payload = concatBytes([encodeUint32(PROTOCOL_VERSION), encodeCompactSize(locator.length), ...hashes]);
  return { command: "getheaders", payload };
}

export function getBlockMessage(hash: Hash): Message {
  const payload = concatBytes([encodeCompactSize(1), encodeUint32(MSG_WITNESS_BLOCK), toWireHash(hash)]);
  return { command: "getdata", payload };
}

export function decodeVersion(payload: Uint8Array): PeerVersion {
  const reader = new ByteReader(payload, "the version message");
  reader.skip(4);
  const services = reader.uint32();
  // The rest of the services, the time, two addresses and a nonce; then the user agent.
  reader.skip(4 + 8 + 2 * ADDRESS_SIZE + 8);
  reader.skip(reader.compactSize());
  return {
    keepsAllBlocks: (services & NODE_NETWORK) !== 0,
    servesWitnesses: (services & NODE_WITNESS) !== 0,
    height: reader.uint32() | 0,
  };
}

/** A view of each header. */
export function decodeHeaders(payload: Uint8Array): Uint8Array[] {
  const reader = new ByteReader(payload, "the headers message");
  const count = reader.compactSize();
  if (count > MAX_HEADERS) reader.fail(`has ${count} headers, and the limit is ${MAX_HEADERS}`);

  const headers = Array.from({ length: count }, () => {
    const header = reader.take(HEADER_SIZE);
    // A count of transactions, always 0.
    reader.compactSize();
    return header;
  });
  reader.end();
  return headers;
}

/** The blocks among the items of an `inv` or `notfound`. */
export function decodeInventoryBlocks(payload: Uint8Array): Hash[] {
  const reader = new ByteReader(payload, "the inventory");
  const count = reader.compactSize();
  if (count > MAX_INVENTORY) reader.fail(`has ${count} items, and the limit is ${MAX_INVENTORY}`);

  const blocks: Hash[] = [];
  for (let i = 0; i < count; i++) {
    const [type, hash] = [reader.uint32(), reader.take(HASH_SIZE) as WireHash];
    if (type === MSG_BLOCK || type === MSG_WITNESS_BLOCK) blocks.push(fromWireHash(hash));
  }
  reader.end();
  return blocks;
}
