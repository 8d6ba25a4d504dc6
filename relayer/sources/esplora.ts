import type { z } from "zod";
import { MAX_BLOCK_SIZE } from "../bitcoin/block.ts";
import { concatBytes, toBareHex } from "../bitcoin/bytes.ts";
import { headerHash } from "../bitcoin/header.ts";
import { networkOfGenesis } from "../bitcoin/networks.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { checkBlock, inclusionFromBlock, readBlockRef, readHeader } from "./blocks.ts";
import { SourceError, transactionNotFound, transactionUnconfirmed } from "./errors.ts";
import { EsploraApi, statusSchema } from "./esplora/api.ts";
import { createHttpClient, type HttpClient } from "./http.ts";
import { assembleInclusion, checkTransaction, provePayments } from "./indexed.ts";
import { readLinked } from "./paging.ts";
import { branchSchema, bytesSchema, hashSchema } from "./replies.ts";
import type { BitcoinSource, Payment } from "./source.ts";
import { httpUrlOf, type ServerOptions, unknownChain } from "./transport.ts";

const PARALLEL_PAGES = 4;

/** Esplora's HTTP API, as Blockstream's electrs and mempool.space serve it. */
export function createEsploraSource(url: URL, options: ServerOptions): BitcoinSource {
  return new EsploraSource(createHttpClient(httpUrlOf(url), options));
}

class EsploraSource implements BitcoinSource {
  readonly name: string;
  readonly #http: HttpClient;
  readonly #api: EsploraApi;
  readonly #closing = new AbortController();
  #network: Network | undefined;

  constructor(http: HttpClient) {
    this.name = http.name;
    this.#http = http;
    this.#api = new EsploraApi(http);
  }

  async getNetwork(): Promise<Network> {
    if (this.#network) return this.#network;

    const genesis = await this.#api.text("/block-height/0", hashSchema, "block hash");
    if (!genesis) throw this.#api.noApi();
    this.#network = networkOfGenesis(genesis) ?? unknownChain(this.name, genesis);
    return this.#network;
  }

  async getTip(): Promise<BlockRef> {
    const { height, hash } = (await this.#api.newestPage())[0]!;
    return { height, hash };
  }

  getHeaders(from: number, count: number): Promise<Uint8Array> {
    return readLinked(this.name, from, async () => {
      if (count <= 0) return new Uint8Array();

      // The first page tells how long the server's pages are. Above its tip, one server has none and another its newest.
      const last = from + count - 1;
      const blocks = (await this.#api.page(last)) ?? (await this.#api.newestPage());
      const pageLength = blocks.length;
      while (blocks.at(-1)!.height > from) {
        const next = blocks.at(-1)!.height - 1;
        const tops = Array.from({ length: PARALLEL_PAGES }, (_, i) => next - i * pageLength);
        const pages = await Promise.all(tops.filter((top) => top >= from).map((top) => this.#api.page(top)));
        if (pages[0]?.[0]?.height !== next) {
          throw new SourceError("invalid", this.name, `has block ${next + 1}, but gave no block ${next}`);
        }
        for (const page of pages) if (page?.[0]?.height === blocks.at(-1)!.height - 1) blocks.push(...page);
      }

      const wanted = blocks.filter(({ height }) => height >= from && height <= last);
      return concatBytes(wanted.reverse().map(({ header }) => header));
    });
  }

  getChainWork(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  async getBlock(block: BlockRef): Promise<Uint8Array> {
    const reply = await this.#api.get(`/block/${block.hash}/raw`, MAX_BLOCK_SIZE);
    if (!reply) throw new SourceError("not-found", this.name, `has no block ${block.hash}`);
    return checkBlock(this.name, reply.body, block);
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    const branch = await this.#branch(txid);
    if (!branch) return this.#inclusionWithoutBranch(txid, height);
    if (height !== undefined && branch.height !== height) throw transactionNotFound(this.name, txid, height);

    const [rawTx, header] = await Promise.all([this.#transaction(txid), readHeader(this, branch.height)]);
    if (!rawTx) throw new SourceError("invalid", this.name, `gave a proof for ${txid}, but not the transaction`);

    return assembleInclusion(this.name, { txid, rawTx, header, ...branch }, () => this.#coinbase(headerHash(header)));
  }

  async findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    const heights = new Map<Hash, number>();
    for (const script of scripts) {
      const hex = toBareHex(script);
      for await (const { txid, status: height, vout } of this.#api.history(script)) {
        if (height === undefined || height > to) continue;
        if (height < from) break;
        if (vout.some(({ scriptpubkey }) => scriptpubkey.toLowerCase() === hex)) heights.set(txid, height);
      }
    }
    return provePayments(this, heights, scripts);
  }

  waitForBlock(_known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return withAnySignal([this.#closing.signal, signal], (stop) => sleep(timeoutMs, stop));
  }

  close(): Promise<void> {
    this.#http.close();
    this.#closing.abort();
    return Promise.resolve();
  }

  /** The transaction is unknown or unconfirmed, or else the server has no route for branches. */
  async #inclusionWithoutBranch(txid: Hash, height: number | undefined): Promise<Inclusion> {
    const found = await this.#api.json(`/tx/${txid}/status`, statusSchema, "transaction status");
    if (found === undefined) {
      // electrs gives a transaction that it has never seen the status of an unconfirmed one.
      if (await this.#transaction(txid)) throw transactionUnconfirmed(this.name, txid);
      // A wrong path gives a 404 for everything.
      await this.getNetwork();
      throw transactionNotFound(this.name, txid, height);
    }
    if (height !== undefined && found !== height) throw transactionNotFound(this.name, txid, height);

    const block = await readBlockRef(this, found);
    return inclusionFromBlock(this.name, await this.getBlock(block), block, txid);
  }

  async #coinbase(block: Hash): Promise<Inclusion["coinbase"]> {
    const txid = await this.#api.text(`/block/${block}/txid/0`, hashSchema, "txid");
    const [rawTx, branch] = txid ? await Promise.all([this.#transaction(txid), this.#branch(txid)]) : [];
    return rawTx && branch && { rawTx, siblings: branch.siblings };
  }

  #branch(txid: Hash): Promise<z.infer<typeof branchSchema> | undefined> {
    return this.#api.json(`/tx/${txid}/merkle-proof`, branchSchema, "Merkle proof");
  }

  async #transaction(txid: Hash): Promise<Uint8Array | undefined> {
    const raw = await this.#api.text(`/tx/${txid}/hex`, bytesSchema, "transaction", 2 * MAX_BLOCK_SIZE);
    return raw && checkTransaction(this.name, raw, txid);
  }
}
