import { createHash } from "node:crypto";
import { z } from "zod";
import { MAX_BLOCK_SIZE } from "../bitcoin/block.ts";
import { concatBytes, toBareHex } from "../bitcoin/bytes.ts";
import { ZERO_HASH } from "../bitcoin/hash.ts";
import { encodeHeader, headerHash } from "../bitcoin/header.ts";
import { networkOfGenesis } from "../bitcoin/networks.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { checkBlock, inclusionFromBlock, readBlockRef, readHeader } from "./blocks.ts";
import { SourceError, transactionNotFound, transactionUnconfirmed } from "./errors.ts";
import { createHttpClient, type HttpClient, type HttpReply } from "./http.ts";
import { assembleInclusion, checkTransaction, provePayments } from "./indexed.ts";
import { readLinked } from "./paging.ts";
import { branchSchema, bytesSchema, hashSchema, heightSchema, listSchema, parseReply } from "./replies.ts";
import type { BitcoinSource, Payment } from "./source.ts";
import { httpUrlOf, type ServerOptions, unknownChain } from "./transport.ts";

const MAX_REPLY_BYTES = 1_000_000;
/** A page of history spells out up to 50 transactions, each with the outputs that it spends. */
const MAX_HISTORY_PAGE_BYTES = 64_000_000;
const MAX_HISTORY_LENGTH = 100_000;
const MAX_PAGE_LENGTH = 1000;
const MAX_OUTPUTS = 120_000;
const PARALLEL_PAGES = 4;
const SCAN_INSTEAD = "Watch with a source that scans blocks: bitcoind, P2P or block-dn.";

const blockSchema = z.object({
  id: hashSchema,
  height: heightSchema,
  // Signed on some servers, unsigned on others.
  version: z.union([z.int32(), z.uint32()]),
  previousblockhash: hashSchema.nullish(),
  merkle_root: hashSchema,
  timestamp: z.uint32(),
  bits: z.uint32(),
  nonce: z.uint32(),
});

/** The height of a transaction, or `undefined` if it is in no block. */
const statusSchema = z
  .discriminatedUnion("confirmed", [
    z.object({ confirmed: z.literal(true), block_height: heightSchema }),
    z.object({ confirmed: z.literal(false) }),
  ])
  .transform((status) => (status.confirmed ? status.block_height : undefined));

const historySchema = listSchema(
  z.object({
    txid: hashSchema,
    status: statusSchema,
    vout: listSchema(z.object({ scriptpubkey: z.string() }), MAX_OUTPUTS),
  }),
  MAX_PAGE_LENGTH,
);

type HistoryPage = z.infer<typeof historySchema>;

/** Consecutive blocks, newest first. Never empty. */
type BlockPage = (BlockRef & { header: Uint8Array })[];

/** Esplora's HTTP API, as Blockstream's electrs and mempool.space serve it. */
export function createEsploraSource(url: URL, options: ServerOptions): BitcoinSource {
  return new EsploraSource(createHttpClient(httpUrlOf(url), options));
}

class EsploraSource implements BitcoinSource {
  readonly name: string;
  readonly #http: HttpClient;
  readonly #closing = new AbortController();
  #network: Network | undefined;
  /** A mempool server without electrs behind it pages a script's history by another route. */
  #pagesByQuery = false;

  constructor(http: HttpClient) {
    this.name = http.name;
    this.#http = http;
  }

  async getNetwork(): Promise<Network> {
    if (this.#network) return this.#network;

    const genesis = await this.#text("/block-height/0", hashSchema, "block hash");
    if (!genesis) throw this.#noApi();
    this.#network = networkOfGenesis(genesis) ?? unknownChain(this.name, genesis);
    return this.#network;
  }

  async getTip(): Promise<BlockRef> {
    const { height, hash } = (await this.#newestPage())[0]!;
    return { height, hash };
  }

  getHeaders(from: number, count: number): Promise<Uint8Array> {
    return readLinked(this.name, from, async () => {
      if (count <= 0) return new Uint8Array();

      // The first page tells how long the server's pages are. Above its tip, one server has none and another its newest.
      const last = from + count - 1;
      const blocks = (await this.#page(last)) ?? (await this.#newestPage());
      const pageLength = blocks.length;
      while (blocks.at(-1)!.height > from) {
        const next = blocks.at(-1)!.height - 1;
        const tops = Array.from({ length: PARALLEL_PAGES }, (_, i) => next - i * pageLength);
        const pages = await Promise.all(tops.filter((top) => top >= from).map((top) => this.#page(top)));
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
    const reply = await this.#get(`/block/${block.hash}/raw`, MAX_BLOCK_SIZE);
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
      for await (const { txid, status: height, vout } of this.#history(script)) {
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
    const found = await this.#json(`/tx/${txid}/status`, statusSchema, "transaction status");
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
    const txid = await this.#text(`/block/${block}/txid/0`, hashSchema, "txid");
    const [rawTx, branch] = txid ? await Promise.all([this.#transaction(txid), this.#branch(txid)]) : [];
    return rawTx && branch && { rawTx, siblings: branch.siblings };
  }

  #branch(txid: Hash): Promise<z.infer<typeof branchSchema> | undefined> {
    return this.#json(`/tx/${txid}/merkle-proof`, branchSchema, "Merkle proof");
  }

  async #transaction(txid: Hash): Promise<Uint8Array | undefined> {
    const raw = await this.#text(`/tx/${txid}/hex`, bytesSchema, "transaction", 2 * MAX_BLOCK_SIZE);
    return raw && checkTransaction(this.name, raw, txid);
  }

  /** A script's transactions, newest first. */
  async *#history(script: Uint8Array): AsyncGenerator<HistoryPage[number]> {
    // Unlike Electrum's, this script hash is not reversed.
    const route = `/scripthash/${createHash("sha256").update(script).digest("hex")}/txs`;
    const seen = new Set<Hash>();
    for (let last: Hash | undefined; ;) {
      const page = await this.#historyPage(route, last);
      if (page.length === 0) return;

      for (const transaction of page) {
        last = transaction.txid;
        if (seen.has(last)) throw new SourceError("invalid", this.name, `repeats ${last} in a script's history`);
        if (seen.add(last).size > MAX_HISTORY_LENGTH) {
          const problem = `has over ${MAX_HISTORY_LENGTH} transactions of one script to page through`;
          throw new SourceError("unsupported", this.name, problem, { hint: SCAN_INSTEAD });
        }
        yield transaction;
      }
    }
  }

  async #historyPage(route: string, after: Hash | undefined): Promise<HistoryPage> {
    for (const byQuery of [this.#pagesByQuery, !this.#pagesByQuery]) {
      const rest = byQuery ? (after ? `?after_txid=${after}` : "") : `/chain${after ? `/${after}` : ""}`;
      const page = await this.#json(route + rest, historySchema, "script history", MAX_HISTORY_PAGE_BYTES);
      if (!page) continue;
      this.#pagesByQuery = byQuery;
      return page;
    }
    throw new SourceError("unsupported", this.name, "has no index of scripts", { hint: SCAN_INSTEAD });
  }

  async #newestPage(): Promise<BlockPage> {
    const page = await this.#page();
    if (!page) throw this.#noApi();
    return page;
  }

  /** The blocks from `top` or the tip downwards. A header is rebuilt from a block's fields, and must give its id. */
  async #page(top?: number): Promise<BlockPage | undefined> {
    const path = top === undefined ? "/blocks" : `/blocks/${top}`;
    const blocks = await this.#json(path, listSchema(blockSchema, MAX_PAGE_LENGTH), "list of blocks");
    if (!blocks?.[0]) return undefined;

    const first = Math.min(blocks[0].height, top ?? Infinity);
    return blocks.map(({ id, height, version, previousblockhash, merkle_root, timestamp, bits, nonce }, i) => {
      if (height !== first - i) throw new SourceError("invalid", this.name, `gave block ${height} for ${first - i}`);

      const parent = previousblockhash ?? ZERO_HASH;
      const header = encodeHeader({ version, parent, merkleRoot: merkle_root, time: timestamp, bits, nonce });
      if (headerHash(header) === id) return { height, hash: id, header };
      throw new SourceError("invalid", this.name, `gave fields for block ${height} that do not hash to its id ${id}`);
    });
  }

  async #json<T>(path: string, schema: z.ZodType<T>, what: string, maxBytes?: number): Promise<T | undefined> {
    const reply = await this.#get(path, maxBytes);
    return reply && parseReply(this.name, what, schema, this.#http.json(reply));
  }

  async #text<T>(path: string, schema: z.ZodType<T>, what: string, maxBytes?: number): Promise<T | undefined> {
    const reply = await this.#get(path, maxBytes);
    return reply && parseReply(this.name, what, schema, new TextDecoder().decode(reply.body).trim());
  }

  /** `undefined` where the server has no such thing, or no such route. */
  async #get(path: string, maxBytes = MAX_REPLY_BYTES): Promise<HttpReply | undefined> {
    const reply = await this.#http.request({ path, maxBytes });
    // Outside its API, an explorer answers any path with its page.
    const isPage = /^\s*<(!doctype|html)/i.test(String.fromCharCode(...reply.body.subarray(0, 32)));
    if (reply.status === 200 && isPage) throw this.#noApi();
    if (reply.status === 200) return reply;
    if (reply.status === 404 || reply.status === 405) return undefined;
    throw this.#http.failure(reply);
  }

  #noApi(): SourceError {
    return new SourceError("unsupported", this.name, "has no Esplora API at this path", {
      hint: "The path usually ends in /api, as in esplora+https://mempool.space/api.",
    });
  }
}
