import { MalformedDataError } from "../../bitcoin/errors.ts";

const NEWLINE = 0x0a;

/** Cuts a stream into lines, however its chunks fall. */
export class LineReader {
  readonly #maxBytes: number;
  #buffer = Buffer.alloc(0);
  #size = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /**
   * The lines that `chunk` completes.
   * @throws MalformedDataError as soon as a line is too long.
   */
  *push(chunk: Buffer): Generator<string> {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      this.#append(chunk.subarray(start, end));
      const line = this.#buffer.toString("utf8", 0, this.#size);
      [this.#buffer, this.#size, start] = [Buffer.alloc(0), 0, end + 1];
      yield line;
    }
    this.#append(chunk.subarray(start));
  }

  /** Copies, since a list of one-byte chunks would take a hundred times the limit. */
  #append(part: Buffer): void {
    const size = this.#size + part.length;
    if (size > this.#maxBytes) throw new MalformedDataError(`a message is over ${this.#maxBytes} bytes`);
    if (size > this.#buffer.length) this.#buffer = Buffer.concat([this.#buffer], Math.min(2 * size, this.#maxBytes));
    part.copy(this.#buffer, this.#size);
    this.#size = size;
  }
}
