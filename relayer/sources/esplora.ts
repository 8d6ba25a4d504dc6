import type * as z from "zod/mini";
import { MAX_BLOCK_SIZE } from "../bitcoin/block.ts";
import { concatBytes } from "../bitcoin/bytes.ts";
import { headerHash } from "../bitcoin/header.ts";
import { networkOfGenesis } from "../bitcoin/networks.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { checkBlock, findHashAt, inclusionFromBlock, readBlockRef, readHeader, scanBlocks } from "./blocks.ts";
import {
  isSourceError,
  SourceError,
  transactionNotFound,
  transactionUnconfirmed,
  unlessSourceFails,
} from "./errors.ts";
import { EsploraApi, PARALLEL_REQUESTS, type Placement, statusSchema } from "./esplora/api.ts";
import { HistoryReader } from "./esplora/history-reader.ts";
import { createHttpClient, type HttpClient } from "./http.ts";
import { assembleInclusion, checkTransaction, provePayments } from "./indexed.ts";
import { readLinked } from "./paging.ts";
import { branchSchema, bytesSchema, hashSchema } from "./replies.ts";
import type { BitcoinSource, HistoryQuery, Payment, ScriptHistory } from "./source.ts";
import { httpUrlOf, type ServerOptions, unknownChain } from "./transport.ts";

/** An index can trail the tip with no sign of it, so payments in this many of the newest blocks are read from those. */
const INDEX_DEPTH = 144;
/** A server whose route for whole blocks has failed is tried again after this. */
const BLOCK_ROUTE_PAUSE_MS = 60_000;

/** Esplora's HTTP API, as Blockstream's electrs and mempool.space serve it. */
export function createEsploraSource(url: URL, options: ServerOptions): BitcoinSource {
  return new EsploraSource(createHttpClient(httpUrlOf(url), options));
}

class EsploraSource implements BitcoinSource {
  readonly name: string;
  readonly #http: HttpClient;
  readonly #api: EsploraApi;
  readonly #histories: HistoryReader;
  readonly #closing = new AbortController();
  #network: Network | undefined;
  /** Whether the route for whole blocks worked when it was last tried. */
  #blockRoute: { works: boolean; until: number } | undefined;

  constructor(http: HttpClient) {
    this.name = http.name;
    this.#http = http;
    this.#api = new EsploraApi(http);
    this.#histories = new HistoryReader(http.name, this.#api);
  }

  async getNetwork(): Promise<Network> {
    if (this.#network) return this.#network;

    const genesis = (await this.#api.hashAt(0)) ?? (await readBlockRef(this, 0)).hash;
    this.#network = networkOfGenesis(genesis) ?? unknownChain(this.name, genesis);
    return this.#network;
  }

  async getTip(): Promise<BlockRef> {
    const newest = (await this.#api.newestPage()).slice(0, 1);
    const { height, hash } = (await this.#api.replaceStale(newest))[0]!;
    return { height, hash };
  }

  getHeaders(from: number, count: number): Promise<Uint8Array> {
    return readLinked(this.name, from, async () => {
      if (count <= 0) return new Uint8Array();

      const last = from + count - 1;
      const blocks = await this.#api.pageUpTo(last);
      // mempool cuts a page short if it starts above the tip, so the longest yet tells how long pages are.
      let pageLength = blocks.length;
      while (blocks.at(-1)!.height > from) {
        const next = blocks.at(-1)!.height - 1;
        const tops = Array.from({ length: PARALLEL_REQUESTS }, (_, i) => next - i * pageLength);
        const pages = await Promise.all(tops.filter((top) => top >= from).map((top) => this.#api.page(top)));
        if (pages[0]?.[0]?.height !== next) {
          throw new SourceError("invalid", this.name, `has block ${next + 1}, but gave no block ${next}`);
        }
        for (const page of pages) if (page?.[0]?.height === blocks.at(-1)!.height - 1) blocks.push(...page);
        pageLength = Math.max(pageLength, pages[0].length);
      }

      const wanted = blocks.filter(({ height }) => height >= from && height <= last);
      const current = await this.#api.replaceStale(wanted);
      return concatBytes(current.reverse().map(({ header }) => header));
    });
  }

  getChainWork(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  getBlockHeight(hash: Hash): Promise<number | undefined> {
    return this.#api.heightOf(hash);
  }

  /** A hosted server may have that route turned off. */
  async servesBlocks(): Promise<boolean> {
    if (this.#blockRoute && Date.now() < this.#blockRoute.until) return this.#blockRoute.works;

    await unlessSourceFails(this.#uncheckedBlock(await this.getTip()));
    return this.#blockRoute?.works ?? true;
  }

  async getBlock(block: BlockRef): Promise<Uint8Array> {
    return checkBlock(this.name, await this.#uncheckedBlock(block), block);
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    const inclusion = await unlessSourceFails(this.#inclusionFromBranch(txid, height));
    if (inclusion) return inclusion;
    if (height === undefined) return this.#inclusionFromBlock(txid, await this.#locate(txid));

    try {
      return await this.#inclusionFromBlock(txid, await readBlockRef(this, height));
    } catch (error) {
      const waits = isSourceError(error, "not-found") && (await unlessSourceFails(this.#isUnconfirmed(txid)));
      throw waits ? transactionUnconfirmed(this.name, txid) : error;
    }
  }

  async findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    const servesBlocks = await this.servesBlocks();
    const last = servesBlocks ? Math.min(to, (await this.getTip()).height - INDEX_DEPTH) : to;
    const deep = this.#findInIndex(scripts, from, last);
    if (!servesBlocks) return deep;

    const found = await unlessSourceFails(deep);
    const blocks = {
      name: this.name,
      getHeaders: this.getHeaders.bind(this),
      getBlock: this.#uncheckedBlock.bind(this),
    };
    return [...(found ?? []), ...(await scanBlocks(blocks, scripts, found ? Math.max(from, last + 1) : from, to))];
  }

  readHistories(queries: readonly HistoryQuery[]): Promise<ScriptHistory[]> {
    return this.#histories.read(queries);
  }

  waitForBlock(_known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return withAnySignal([this.#closing.signal, signal], (stop) => sleep(timeoutMs, stop));
  }

  close(): Promise<void> {
    this.#http.close();
    this.#closing.abort();
    return Promise.resolve();
  }

  async #findInIndex(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    if (from > to) return [];
    const histories = await this.readHistories(scripts.map((script) => ({ script, from })));
    return provePayments(this, { scripts, histories, from, to, width: PARALLEL_REQUESTS });
  }

  async #uncheckedBlock({ height, hash }: BlockRef): Promise<Uint8Array> {
    const reply = await this.#api.get(`/block/${hash}/raw`, MAX_BLOCK_SIZE).catch((error: Error) => error);
    if (reply && !(reply instanceof Error)) {
      this.#blockRoute = { works: true, until: Infinity };
      return reply.body;
    }

    // An unknown block is HTTP 404 on one server and 500 on another, as is a route that is off. The chain tells which.
    if ((await findHashAt(this, height)) !== hash) {
      throw new SourceError("not-found", this.name, `has no block ${hash}`);
    }
    this.#blockRoute = { works: false, until: Date.now() + BLOCK_ROUTE_PAUSE_MS };
    const hint = "Add a source that does: bitcoind, P2P or block-dn.";
    throw reply ?? new SourceError("unsupported", this.name, `does not serve block ${height} whole`, { hint });
  }

  async #inclusionFromBlock(txid: Hash, block: BlockRef): Promise<Inclusion> {
    return inclusionFromBlock(this.name, await this.#uncheckedBlock(block), block, txid);
  }

  /** The cheap way. The branch is held against the header at `height`, whatever height the server gives with it. */
  async #inclusionFromBranch(txid: Hash, knownHeight: number | undefined): Promise<Inclusion | undefined> {
    const branch = await this.#branch(txid);
    if (!branch) return undefined;

    const height = knownHeight ?? branch.height;
    const [rawTx, header] = await Promise.all([this.#transaction(txid), readHeader(this, height)]);
    const readCoinbase = (): Promise<Inclusion["coinbase"]> => this.#coinbase(headerHash(header));
    return rawTx && assembleInclusion(this.name, { txid, rawTx, header, ...branch, height }, readCoinbase);
  }

  /** The main-chain block that holds a transaction, by the hash that the server gives for it. */
  async #locate(txid: Hash): Promise<BlockRef> {
    const placement = await this.#placement(txid);
    if (placement) {
      const { height, blockHash } = placement;
      return readBlockRef(this, (blockHash && (await this.#api.heightOf(blockHash))) ?? Math.max(0, height));
    }
    // electrs gives a transaction that it has never seen the status of an unconfirmed one.
    if (await this.#transaction(txid)) throw transactionUnconfirmed(this.name, txid);
    // A wrong path gives a 404 for everything.
    await this.getNetwork();
    throw transactionNotFound(this.name, txid);
  }

  async #isUnconfirmed(txid: Hash): Promise<boolean> {
    return !(await this.#placement(txid)) && (await this.#transaction(txid)) !== undefined;
  }

  #placement(txid: Hash): Promise<Placement | undefined> {
    return this.#api.json(`/tx/${txid}/status`, statusSchema, "transaction status");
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
