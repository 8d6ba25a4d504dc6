import { MAX_BLOCK_SIZE } from "../bitcoin/block.ts";
import { headerHash } from "../bitcoin/header.ts";
import { decodeTxOutProof } from "../bitcoin/partial-merkle-tree.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { failureOf } from "./blockdn/failure.ts";
import { HeaderFiles, MAX_SMALL_REPLY_BYTES } from "./blockdn/header-files.ts";
import { checkBlock, inclusionFromBlock, readBlockRef, scanBlocks } from "./blocks.ts";
import { checkReply, SourceError, transactionNotFound, transactionUnconfirmed, unlessSourceFails } from "./errors.ts";
import { createHttpClient, type HttpClient } from "./http.ts";
import { assembleInclusion, checkTransaction } from "./indexed.ts";
import type { BitcoinSource, Payment } from "./source.ts";
import { DEFAULT_TIMEOUT_MS, httpUrlOf, type ServerOptions } from "./transport.ts";

/** A block-dn server: Bitcoin Core's data as files that a CDN can cache. */
export function createBlockDnSource(url: URL, options: ServerOptions): BitcoinSource {
  return new BlockDnSource(createHttpClient(httpUrlOf(url), options), options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
}

class BlockDnSource implements BitcoinSource {
  readonly name: string;
  readonly #http: HttpClient;
  readonly #files: HeaderFiles;
  readonly #closing = new AbortController();

  constructor(http: HttpClient, timeoutMs: number) {
    this.name = http.name;
    this.#http = http;
    this.#files = new HeaderFiles(http, timeoutMs);
  }

  getNetwork(): Promise<Network> {
    return this.#files.getNetwork();
  }

  getTip(): Promise<BlockRef> {
    return this.#files.getTip();
  }

  getHeaders(from: number, count: number): Promise<Uint8Array> {
    return this.#files.getHeaders(from, count);
  }

  getChainWork(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  servesBlocks(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async getBlock(block: BlockRef): Promise<Uint8Array> {
    return checkBlock(this.name, await this.#uncheckedBlock(block), block);
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    if (height === undefined) return this.#inclusionFromIndex(txid);

    // The node behind the server may have no transaction index.
    const inclusion = await unlessSourceFails(this.#inclusionFromIndex(txid, height));
    return inclusion ?? this.#inclusionFromBlock(txid, await readBlockRef(this, height));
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

  async #inclusionFromIndex(txid: Hash, height?: number): Promise<Inclusion> {
    const proof = await this.#lookUp(`/tx/out-proof/${txid}`, MAX_SMALL_REPLY_BYTES);
    const raw = await this.#lookUp(`/tx/raw/${txid}`, MAX_BLOCK_SIZE);
    const rawTx = raw && checkTransaction(this.name, raw, txid);
    if (!proof || !rawTx) {
      if (rawTx) throw transactionUnconfirmed(this.name, txid);
      throw new SourceError("not-found", this.name, `has no transaction ${txid} in its index`, {
        hint: "Check the txid and the network, or give its block's height with --height.",
      });
    }

    const { header, matches } = checkReply(this.name, () => decodeTxOutProof(proof));
    const branch = matches.find((match) => match.txid === txid);
    if (!branch) throw new SourceError("invalid", this.name, `gave a proof that is not for ${txid}`);

    // The proof may be of a stale block, and does not say its height.
    const found = height ?? (await this.#files.findHeight(header));
    const block = found === undefined ? undefined : await readBlockRef(this, found);
    if (block?.hash !== headerHash(header)) throw transactionNotFound(this.name, txid, height);

    const pieces = { ...branch, rawTx, height: block.height, header };
    return assembleInclusion(this.name, pieces, async () => (await this.#inclusionFromBlock(txid, block)).coinbase);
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
    throw failureOf(this.#http, reply);
  }
}
