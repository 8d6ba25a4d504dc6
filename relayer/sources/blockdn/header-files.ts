import * as z from "zod/mini";
import { concatBytes, equalBytes } from "../../bitcoin/bytes.ts";
import { countHeaders, HEADER_SIZE, headerAt, headerHash } from "../../bitcoin/header.ts";
import { networkOfGenesis } from "../../bitcoin/networks.ts";
import type { BlockRef, Hash, Network } from "../../bitcoin/types.ts";
import { checkReply, HeightNeededError, SourceError, unlessSourceFails } from "../errors.ts";
import { decodeImportPrefix, IMPORT_PREFIX_SIZE } from "../header-import.ts";
import type { HttpClient } from "../http.ts";
import { readLinked } from "../paging.ts";
import { hashSchema, heightSchema, parseReply } from "../replies.ts";
import { unknownChain } from "../transport.ts";
import { failureOf } from "./failure.ts";

const MAX_FILE_LENGTH = 100_000;
/** A full file is sealed some blocks later, and until then its reply runs on to the tip. */
const MAX_OVERRUN = 2016;
const CACHED_FILES = 2;
/** A file this far under the tip no longer changes. */
const SETTLED_DEPTH = 100;
/** The import format is used for reads of up to this many files: it comes in one piece, within one time limit. */
const MAX_IMPORTED_FILES = 10;
/** A file of 8 MB has this many times the usual limit. */
const FILE_TIMEOUT_FACTOR = 4;
/** How long a status stands for the server's tip while headers are read. */
const STATUS_LIFE_MS = 5000;
/** The walk from the tip to find a block's height stops after this many files. */
const MAX_SEARCHED_FILES = 100;
export const MAX_SMALL_REPLY_BYTES = 100_000;

const statusSchema = z.pipe(
  z.object({
    chain_genesis_hash: hashSchema,
    best_block_height: heightSchema,
    best_block_hash: hashSchema,
    entries_per_header_file: z.int().check(z.minimum(1)).check(z.maximum(MAX_FILE_LENGTH)),
  }),
  z.transform((status) => ({
    genesis: status.chain_genesis_hash,
    tip: { height: status.best_block_height, hash: status.best_block_hash },
    fileLength: status.entries_per_header_file,
    readAt: Date.now(),
  })),
);

type Status = z.infer<typeof statusSchema>;

/** A block-dn server's header chain: its status, its files, and the few of them that are kept. */
export class HeaderFiles {
  readonly #name: string;
  readonly #http: HttpClient;
  readonly #fileTimeoutMs: number;
  /** By first height, least recently used first. `tip` is the tip that a file which may yet change was read for. */
  readonly #files = new Map<number, { headers: Uint8Array; tip: Hash | undefined }>();
  #status: Status | undefined;

  constructor(http: HttpClient, timeoutMs: number) {
    this.#name = http.name;
    this.#http = http;
    this.#fileTimeoutMs = FILE_TIMEOUT_FACTOR * timeoutMs;
  }

  async getNetwork(): Promise<Network> {
    const { genesis } = this.#status ?? (await this.#readStatus());
    return networkOfGenesis(genesis) ?? unknownChain(this.#name, genesis);
  }

  async getTip(): Promise<BlockRef> {
    return (await this.#readStatus()).tip;
  }

  async getHeaders(from: number, count: number): Promise<Uint8Array> {
    if (count <= 0) return new Uint8Array();

    let tries = 0;
    return readLinked(this.#name, from, async () => {
      if (tries++ > 0) this.#files.clear();

      const known = this.#status;
      const usable = known && from + count - 1 <= known.tip.height && Date.now() - known.readAt < STATUS_LIFE_MS;
      const status = usable ? known : await this.#readStatus();
      const end = Math.min(from + count, status.tip.height + 1);
      return (await unlessSourceFails(this.#import(status, from, end))) ?? (await this.#readFiles(status, from, end));
    });
  }

  clear(): void {
    this.#files.clear();
  }

  async #readStatus(): Promise<Status> {
    const reply = await this.#http.request({ path: "/status", maxBytes: MAX_SMALL_REPLY_BYTES });
    if (reply.status === 404) {
      throw new SourceError("unsupported", this.#name, "has no block-dn status at this path", {
        hint: "Give the server's root, as in blockdn+https://block-dn.org.",
      });
    }
    if (reply.status !== 200) throw (await this.#whyNoHeaders()) ?? failureOf(this.#http, reply);

    const status = parseReply(this.#name, "status", statusSchema, this.#http.json(reply));
    if (status.fileLength !== this.#status?.fileLength) this.#files.clear();
    this.#status = status;
    return status;
  }

  /** The status fails without a reason in light mode and at the start. A request for a file that cannot exist has one. */
  async #whyNoHeaders(): Promise<SourceError | undefined> {
    const reply = await unlessSourceFails(this.#http.request({ path: "/headers/1", maxBytes: MAX_SMALL_REPLY_BYTES }));
    const failure = reply && failureOf(this.#http, reply);
    return failure?.kind === "unsupported" || failure?.kind === "starting" ? failure : undefined;
  }

  /** Heights `from` up to `end`, which is left out. Fewer if the last file, from a CDN's cache, trails the status. */
  async #readFiles(status: Status, from: number, end: number): Promise<Uint8Array> {
    const pieces: Uint8Array[] = [];
    for (let next = from; next < end;) {
      const start = next - (next % status.fileLength);
      const file = await this.#file(status, start);
      pieces.push(file.subarray((next - start) * HEADER_SIZE, (end - start) * HEADER_SIZE));
      if (countHeaders(file) < status.fileLength) break;
      next = start + status.fileLength;
    }
    return concatBytes(pieces);
  }

  async #file({ tip, fileLength }: Status, start: number): Promise<Uint8Array> {
    const cached = this.#files.get(start);
    this.#files.delete(start);
    if (cached && (cached.tip ?? tip.hash) === tip.hash) {
      this.#files.set(start, cached);
      return cached.headers;
    }

    const maxBytes = (fileLength + MAX_OVERRUN) * HEADER_SIZE;
    const reply = await this.#http.request({ path: `/headers/${start}`, maxBytes, timeoutMs: this.#fileTimeoutMs });
    if (reply.status !== 200) throw failureOf(this.#http, reply);

    const length = checkReply(this.#name, () => countHeaders(reply.body));
    const headers = reply.body.subarray(0, fileLength * HEADER_SIZE);
    const settled = start + fileLength + SETTLED_DEPTH <= tip.height;
    if (settled && length < fileLength) {
      throw new SourceError("invalid", this.#name, `gave ${length} headers in file ${start}, not ${fileLength}`);
    }

    // A file that does not agree with the status is not kept, since one of the two is out of date.
    const tipIndex = tip.height - start;
    const agrees = tipIndex < length ? headerHash(headerAt(reply.body, tipIndex)) === tip.hash : length >= fileLength;
    if (agrees) this.#files.set(start, { headers, tip: settled ? undefined : tip.hash });
    if (this.#files.size > CACHED_FILES) this.#files.delete(this.#files.keys().next().value!);
    return headers;
  }

  /** A read from the first file into later ones takes one request in the import format, if the server has it. */
  async #import({ genesis, tip, fileLength }: Status, from: number, end: number): Promise<Uint8Array | undefined> {
    const files = Math.ceil(end / fileLength);
    if (from >= fileLength || files < 2 || files > MAX_IMPORTED_FILES) return undefined;

    const reply = await this.#http.request({
      path: `/headers/import/${files * fileLength <= tip.height ? files * fileLength : "latest"}`,
      maxBytes: IMPORT_PREFIX_SIZE + (files * fileLength + MAX_OVERRUN) * HEADER_SIZE,
      timeoutMs: files * this.#fileTimeoutMs,
    });
    if (reply.status !== 200) return undefined;

    const prefix = checkReply(this.#name, () => decodeImportPrefix(reply.body));
    if (!prefix || prefix.network !== networkOfGenesis(genesis) || prefix.startHeight !== 0) return undefined;

    const headers = reply.body.subarray(IMPORT_PREFIX_SIZE);
    checkReply(this.#name, () => countHeaders(headers));
    return headers.subarray(from * HEADER_SIZE, end * HEADER_SIZE);
  }

  async findHeight(header: Uint8Array): Promise<number | undefined> {
    const status = await this.#readStatus();
    const { tip, fileLength } = status;
    const newest = tip.height - (tip.height % fileLength);
    for (let start = newest; start >= 0; start -= fileLength) {
      if (start <= newest - MAX_SEARCHED_FILES * fileLength) {
        throw new HeightNeededError(this.#name, `cannot tell the height of block ${headerHash(header)}`, {
          hint: "Give it with --height, or use an Esplora source.",
        });
      }
      const file = await this.#file(status, start);
      for (let index = countHeaders(file) - 1; index >= 0; index--) {
        if (equalBytes(headerAt(file, index), header)) return start + index;
      }
    }
    return undefined;
  }
}
