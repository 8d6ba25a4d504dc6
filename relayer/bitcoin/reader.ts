import { viewOf } from "./bytes.ts";
import { MalformedDataError } from "./errors.ts";

/** Reads Bitcoin's wire format as strictly as Bitcoin Core: never past the end, and only minimal lengths. */
export class ByteReader {
  readonly bytes: Uint8Array;
  offset = 0;
  readonly #view: DataView;
  readonly #what: string;

  /** @param what Names the data in errors. */
  constructor(bytes: Uint8Array, what: string) {
    this.bytes = bytes;
    this.#view = viewOf(bytes);
    this.#what = what;
  }

  /** Moves on by `length` bytes, and returns where they start. */
  skip(length: number): number {
    if (length > this.bytes.length - this.offset) this.fail(`is cut short: it ends after ${this.bytes.length} bytes`);
    this.offset += length;
    return this.offset - length;
  }

  /** A view, not a copy. */
  take(length: number): Uint8Array {
    return this.bytes.subarray(this.skip(length), this.offset);
  }

  uint32(): number {
    return this.#view.getUint32(this.skip(4), true);
  }

  /** A count or a length. */
  compactSize(): number {
    const start = this.offset;
    const first = this.#view.getUint8(this.skip(1));
    if (first < 0xfd) return first;
    if (first === 0xff) this.fail(`has a length of more than 32 bits at byte ${start}`);

    const [value, least] = first === 0xfd ? [this.#view.getUint16(this.skip(2), true), 0xfd] : [this.uint32(), 0x10000];
    if (value < least) this.fail(`has a length that is not minimal at byte ${start}`);
    return value;
  }

  /** Refuses bytes that are left over. */
  end(): void {
    const left = this.bytes.length - this.offset;
    if (left > 0) this.fail(`has ${left} byte${left === 1 ? "" : "s"} after its end`);
  }

  fail(problem: string): never {
    throw new MalformedDataError(`${this.#what} ${problem}`);
  }
}
