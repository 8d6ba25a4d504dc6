import { z } from "zod";
import { MAX_BLOCK_SIZE } from "../bitcoin/block.ts";
import { concatBytes, equalBytes } from "../bitcoin/bytes.ts";
import { countHeaders, HEADER_SIZE, headerAt, headerHash } from "../bitcoin/header.ts";
import { networkOfGenesis } from "../bitcoin/networks.ts";
import { decodeTxOutProof } from "../bitcoin/partial-merkle-tree.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { checkBlock, inclusionFromBlock, readBlockRef, scanBlocks } from "./blocks.ts";
import { checkReply, SourceError, transactionNotFound, transactionUnconfirmed } from "./errors.ts";
import { decodeImportPrefix, IMPORT_PREFIX_SIZE } from "./header-import.ts";
import { createHttpClient, type HttpClient, type HttpReply } from "./http.ts";
import { assembleInclusion, checkTransaction } from "./indexed.ts";
import { readLinked } from "./paging.ts";
import { hashSchema, heightSchema, parseReply } from "./replies.ts";
import type { BitcoinSource, Payment } from "./source.ts";
import { DEFAULT_TIMEOUT_MS, httpUrlOf, type ServerOptions, unknownChain } from "./transport.ts";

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
const MAX_SMALL_REPLY_BYTES = 100_000;

const statusSchema = z
  .object({
    chain_genesis_hash: hashSchema,
    best_block_height: heightSchema,
    best_block_hash: hashSchema,
    entries_per_header_file: z.int().min(1).max(MAX_FILE_LENGTH),
  })
  .transform((status) => ({
    genesis: status.chain_genesis_hash,
    tip: { height: status.best_block_height, hash: status.best_block_hash },
    fileLength: status.entries_per_header_file,
    readAt: Date.now(),
  }));

type Status = z.infer<typeof statusSchema>;

/** A block-dn server: Bitcoin Core's data as files that a CDN can cache. */
export function createBlockDnSource(url: URL, options: ServerOptions): BitcoinSource {
  return new BlockDnSource(createHttpClient(httpUrlOf(url), options), options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
}

class BlockDnSource implements BitcoinSource {
  readonly name: string;
  readonly #http: HttpClient;
  readonly #fileTimeoutMs: number;
  readonly #closing = new AbortController();
  /** By first height, least recently used first. `tip` is the tip that a file which may yet change was read for. */
  readonly #files = new Map<number, { headers: Uint8Array; tip: Hash | undefined }>();
  #status: Status | undefined;

  constructor(http: HttpClient, timeoutMs: number) {
    this.name = http.name;
    this.#http = http;
    this.#fileTimeoutMs = FILE_TIMEOUT_FACTOR * timeoutMs;
  }

  async getNetwork(): Promise<Network> {
    const { genesis } = this.#status ?? (await this.#readStatus());
    return networkOfGenesis(genesis) ?? unknownChain(this.name, genesis);
  }

  async getTip(): Promise<BlockRef> {
    return (await this.#readStatus()).tip;
  }

  async getHeaders(from: number, count: number): Promise<Uint8Array> {
    if (count <= 0) return new Uint8Array();

    let tries = 0;
    return readLinked(this.name, from, async () => {
      if (tries++ > 0) this.#files.clear();

      const known = this.#status;
      const usable = known && from + count - 1 <= known.tip.height && Date.now() - known.readAt < STATUS_LIFE_MS;
      const status = usable ? known : await this.#readStatus();
      const end = Math.min(from + count, status.tip.height + 1);
      return (await this.#import(status, from, end)) ?? (await this.#readFiles(status, from, end));
    });
  }

  getChainWork(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  async getBlock(block: BlockRef): Promise<Uint8Array> {
    return checkBlock(this.name, await this.#uncheckedBlock(block), block);
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    const proof = await this.#lookUp(`/tx/out-proof/${txid}`, MAX_SMALL_REPLY_BYTES);
    const raw = await this.#lookUp(`/tx/raw/${txid}`, MAX_BLOCK_SIZE);
    const rawTx = raw && checkTransaction(this.name, raw, txid);
    if (!proof || !rawTx) {
      // The node behind the server may have no transaction index.
      if (height !== undefined) return this.#inclusionFromBlock(txid, await readBlockRef(this, height));
      if (rawTx) throw transactionUnconfirmed(this.name, txid);
      throw new SourceError("not-found", this.name, `has no transaction ${txid} in its index`, {
        hint: "Check the txid and the network, or give its block's height with --height.",
      });
    }

    const { header, matches } = checkReply(this.name, () => decodeTxOutProof(proof));
    const branch = matches.find((match) => match.txid === txid);
    if (!branch) throw new SourceError("invalid", this.name, `gave a proof that is not for ${txid}`);

    // The proof may be of a stale block, and does not say its height.
    const found = height ?? (await this.#findHeight(header));
    if (found === undefined) throw transactionNotFound(this.name, txid);
    const block = await readBlockRef(this, found);
    if (block.hash !== headerHash(header)) return this.#inclusionFromBlock(txid, block);

    const pieces = { ...branch, rawTx, height: found, header };
    return assembleInclusion(this.name, pieces, async () => (await this.#inclusionFromBlock(txid, block)).coinbase);
  }

  findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    const getHeaders = this.getHeaders.bind(this);
    const getBlock = (block: BlockRef): Promise<Uint8Array> => this.#uncheckedBlock(block);
    return scanBlocks({ name: this.name, getHeaders, getBlock }, scripts, from, to);
  }

  waitForBlock(_known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return withAnySignal([this.#closing.signal, signal], (stop) => sleep(timeoutMs, stop));
  }

  close(): Promise<void> {
    this.#http.close();
    this.#closing.abort();
    this.#files.clear();
    return Promise.resolve();
  }

  async #readStatus(): Promise<Status> {
    const reply = await this.#http.request({ path: "/status", maxBytes: MAX_SMALL_REPLY_BYTES });
    if (reply.status === 404) {
      throw new SourceError("unsupported", this.name, "has no block-dn status at this path", {
        hint: "Give the server's root, as in blockdn+https://block-dn.org.",
      });
    }
    if (reply.status !== 200) throw this.#failure(reply);

    const status = parseReply(this.name, "status", statusSchema, this.#http.json(reply));
    if (status.fileLength !== this.#status?.fileLength) this.#files.clear();
    this.#status = status;
    return status;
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
    if (reply.status !== 200) throw this.#failure(reply);

    const length = checkReply(this.name, () => countHeaders(reply.body));
    const headers = reply.body.subarray(0, fileLength * HEADER_SIZE);
    const settled = start + fileLength + SETTLED_DEPTH <= tip.height;
    if (settled && length < fileLength) {
      throw new SourceError("invalid", this.name, `gave ${length} headers in file ${start}, not ${fileLength}`);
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
    if (reply.status === 400 || reply.status === 404) return undefined;
    if (reply.status !== 200) throw this.#failure(reply);

    const prefix = checkReply(this.name, () => decodeImportPrefix(reply.body));
    if (!prefix || prefix.network !== networkOfGenesis(genesis) || prefix.startHeight !== 0) {
      throw new SourceError("invalid", this.name, "gave an import file that is not of its own chain from height 0");
    }
    const headers = reply.body.subarray(IMPORT_PREFIX_SIZE);
    checkReply(this.name, () => countHeaders(headers));
    return headers.subarray(from * HEADER_SIZE, end * HEADER_SIZE);
  }

  async #findHeight(header: Uint8Array): Promise<number | undefined> {
    const status = await this.#readStatus();
    const { tip, fileLength } = status;
    const newest = tip.height - (tip.height % fileLength);
    for (let start = newest; start >= 0; start -= fileLength) {
      if (start <= newest - MAX_SEARCHED_FILES * fileLength) {
        throw new SourceError("unsupported", this.name, `cannot tell the height of block ${headerHash(header)}`, {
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

  async #inclusionFromBlock(txid: Hash, block: BlockRef): Promise<Inclusion> {
    return inclusionFromBlock(this.name, await this.#uncheckedBlock(block), block, txid);
  }

  async #uncheckedBlock({ hash }: BlockRef): Promise<Uint8Array> {
    const raw = await this.#lookUp(`/block/${hash}`, MAX_BLOCK_SIZE);
    if (raw) return raw;
    throw new SourceError("not-found", this.name, `has no block ${hash}`);
  }

  /** `undefined` for what the node behind the server does not know: its error -5 is passed on with HTTP 500. */
  async #lookUp(path: string, maxBytes: number): Promise<Uint8Array | undefined> {
    const reply = await this.#http.request({ path, maxBytes });
    if (reply.status === 200) return reply.body;
    if (reply.status === 404 || /^HTTP \d+: -5\b/.test(this.#http.describe(reply))) return undefined;
    throw this.#failure(reply);
  }

  #failure(reply: HttpReply): SourceError {
    const text = this.#http.describe(reply);
    if (text.includes("starting up")) return new SourceError("starting", this.name, "is still starting up");
    if (text.includes("light mode")) {
      const hint = "Use a block-dn server that is not in light mode, or any other kind of source.";
      return new SourceError("unsupported", this.name, "runs in light mode, which serves no headers", { hint });
    }
    if (text.includes("pruned")) {
      const hint = "Use a server whose node keeps all blocks, or an Esplora source.";
      return new SourceError("pruned", this.name, `has a pruned node (${text})`, { hint });
    }
    return this.#http.failure(reply);
  }
}
