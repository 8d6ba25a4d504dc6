import { relative } from "node:path";
import { MAX_BLOCK_SIZE } from "../../bitcoin/block.ts";
import { MalformedDataError } from "../../bitcoin/errors.ts";
import { HEADER_SIZE, isChildOf } from "../../bitcoin/header.ts";
import { BtcRelayError } from "../../common/errors.ts";
import { FileError, readBinaryFile } from "../../common/files.ts";
import { printable } from "../../common/text.ts";
import { SourceError } from "../errors.ts";
import { type ChainFile, describeChainFile, fileVersion, listChainFiles } from "./catalog.ts";
import { type HeaderRun, type Landmark, parseBlockFile, parseHeaderFile, parseLandmarkFile } from "./formats.ts";

/** Over three million headers as bytes, and over a million and a half as hex. */
const MAX_HEADER_FILE_BYTES = 2 ** 28;
/** Room for hex in UTF-16, with line breaks. */
const MAX_BLOCK_FILE_BYTES = 5 * MAX_BLOCK_SIZE;
const MAX_LANDMARK_FILE_BYTES = 2 ** 24;

type Cache<T> = Map<string, { version: string; value: T }>;

/** Reads a source's files, and names the file in each failure. Headers are kept until their file changes. */
export class FileStore {
  readonly #source: string;
  readonly #root: string;
  readonly #runs: Cache<HeaderRun> = new Map();
  readonly #landmarks: Cache<Map<number, Landmark>> = new Map();

  constructor(source: string, root: string) {
    this.#source = source;
    this.#root = root;
  }

  list(): Promise<ChainFile[]> {
    return this.#blame(this.#root, () => listChainFiles(this.#root));
  }

  /** The headers of a header file, or the one header of a block file. */
  run(file: ChainFile): Promise<HeaderRun> {
    return this.#cached(this.#runs, file, async () => {
      const named = describeChainFile(file.path);
      if (file.kind === "headers")
        return parseHeaderFile(await readBinaryFile(file.path, MAX_HEADER_FILE_BYTES), named);

      const block = await this.block(file);
      if (block.length <= HEADER_SIZE) throw new MalformedDataError(`it is cut short: it has ${block.length} bytes`);
      if (isChildOf(block.subarray(HEADER_SIZE), block.subarray(0, HEADER_SIZE))) {
        const hint = "Name a file of headers <network>-<first>-<last>.bin.";
        throw new MalformedDataError("it is named as one block, but holds a run of headers", { hint });
      }
      return parseHeaderFile(block.slice(0, HEADER_SIZE), named);
    });
  }

  block({ path }: ChainFile): Promise<Uint8Array> {
    return this.#blame(path, async () => parseBlockFile(await readBinaryFile(path, MAX_BLOCK_FILE_BYTES)));
  }

  landmarks(file: ChainFile): Promise<Map<number, Landmark>> {
    const read = async (): Promise<Map<number, Landmark>> =>
      parseLandmarkFile(await readBinaryFile(file.path, MAX_LANDMARK_FILE_BYTES));
    return this.#cached(this.#landmarks, file, read);
  }

  #cached<T>(cache: Cache<T>, { path }: ChainFile, read: () => Promise<T>): Promise<T> {
    return this.#blame(path, async () => {
      const version = await fileVersion(path);
      const known = cache.get(path);
      if (known?.version === version) return known.value;

      const value = await read();
      cache.set(path, { version, value });
      return value;
    });
  }

  /** Only the source's name tells where its folder is, so that whoever hides that name hides the place. */
  #nameOf(path: string): string {
    return printable(relative(this.#root, path));
  }

  async #blame<T>(path: string, task: () => Promise<T>): Promise<T> {
    try {
      return await task();
    } catch (cause) {
      if (!(cause instanceof BtcRelayError) || cause instanceof SourceError) throw cause;
      if (cause instanceof FileError) {
        const problem = cause.path === this.#root ? "is not available" : `cannot read ${this.#nameOf(cause.path)}`;
        throw new SourceError("unreachable", this.#source, `${problem}: ${cause.reason}`, { cause });
      }
      const problem = path === this.#root ? "cannot be used" : `cannot use ${this.#nameOf(path)}`;
      throw new SourceError("invalid", this.#source, `${problem}: ${cause.message}`, { hint: cause.hint, cause });
    }
  }
}
