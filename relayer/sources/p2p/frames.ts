import { createHash } from "node:crypto";
import { MAX_BLOCK_SIZE } from "../../bitcoin/block.ts";
import { MalformedDataError } from "../../bitcoin/errors.ts";
import { NETWORK_PARAMS, networkOfMagic } from "../../bitcoin/networks.ts";
import type { Network } from "../../bitcoin/types.ts";

// The v1 transport: magic 4 | command 12 | length 4 | checksum 4 | payload.

const FRAME_HEADER_SIZE = 24;
export const MAX_PAYLOAD_SIZE = MAX_BLOCK_SIZE;

export interface Message {
  command: string;
  payload: Uint8Array;
}

/** The peer speaks for another of Bitcoin's networks. */
export class OtherNetworkError extends MalformedDataError {
  readonly network: Network;

  constructor(network: Network) {
    super(`a message is for ${network}`);
    this.network = network;
  }
}

export function encodeFrame(network: Network, { command, payload }: Message): Buffer {
  const header = Buffer.alloc(FRAME_HEADER_SIZE);
  header.write(NETWORK_PARAMS[network].magic, "hex");
  header.write(command, 4, "ascii");
  header.writeUInt32LE(payload.length, 16);
  header.writeUInt32LE(checksum(payload), 20);
  return Buffer.concat([header, payload]);
}

/** Cuts a stream into messages, however its chunks fall. It holds one message at most. */
export class FrameReader {
  readonly #network: Network;
  readonly #header = Buffer.alloc(FRAME_HEADER_SIZE);
  /** The header until it is whole, then the payload. */
  #target = this.#header;
  #filled = 0;

  constructor(network: Network) {
    this.#network = network;
  }

  /**
   * The messages that `chunk` completes.
   * @throws MalformedDataError for a wrong magic or checksum, and for a length over the limit before its bytes come.
   */
  *push(chunk: Buffer): Generator<Message> {
    for (let offset = 0; ; this.#filled = 0) {
      const copied = chunk.copy(this.#target, this.#filled, offset);
      offset += copied;
      this.#filled += copied;
      if (this.#filled < this.#target.length) return;

      if (this.#target === this.#header) {
        this.#target = Buffer.alloc(this.#payloadSize());
      } else {
        const message = this.#message(this.#target);
        this.#target = this.#header;
        yield message;
      }
    }
  }

  #payloadSize(): number {
    const magic = this.#header.toString("hex", 0, 4);
    const network = networkOfMagic(magic);
    if (!network) throw new MalformedDataError(`a message starts with ${magic}, which is no Bitcoin network's magic`);
    if (network !== this.#network) throw new OtherNetworkError(network);

    const size = this.#header.readUInt32LE(16);
    if (size <= MAX_PAYLOAD_SIZE) return size;
    throw new MalformedDataError(`a message is ${size} bytes, and the limit is ${MAX_PAYLOAD_SIZE}`);
  }

  #message(payload: Buffer): Message {
    if (checksum(payload) !== this.#header.readUInt32LE(20)) {
      throw new MalformedDataError("a message does not match its checksum");
    }
    const command = this.#header.toString("latin1", 4, 16).replace(/\0+$/, "");
    return { command, payload: new Uint8Array(payload.buffer, payload.byteOffset, payload.length) };
  }
}

function checksum(payload: Uint8Array): number {
  return createHash("sha256").update(createHash("sha256").update(payload).digest()).digest().readUInt32LE();
}
