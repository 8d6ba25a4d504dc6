import { createHash } from "node:crypto";
import { z } from "zod";
import { ZERO_HASH } from "../../bitcoin/hash.ts";
import { encodeHeader, headerHash } from "../../bitcoin/header.ts";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import { SourceError } from "../errors.ts";
import type { HttpClient, HttpReply } from "../http.ts";
import { hashSchema, heightSchema, listSchema, parseReply } from "../replies.ts";

const MAX_REPLY_BYTES = 1_000_000;
/** A page of history spells out up to 50 transactions, each with the outputs that it spends. */
const MAX_HISTORY_PAGE_BYTES = 64_000_000;
const MAX_HISTORY_LENGTH = 100_000;
const MAX_PAGE_LENGTH = 1000;
const MAX_OUTPUTS = 120_000;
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
export const statusSchema = z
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

/** Reads an Esplora server's replies and its paged lists, whichever dialect it speaks. */
export class EsploraApi {
  readonly #name: string;
  readonly #http: HttpClient;
  /** A mempool server without electrs behind it pages a script's history by another route. */
  #pagesByQuery = false;

  constructor(http: HttpClient) {
    this.#name = http.name;
    this.#http = http;
  }

  /** A script's transactions, newest first. */
  async *history(script: Uint8Array): AsyncGenerator<HistoryPage[number]> {
    // Unlike Electrum's, this script hash is not reversed.
    const route = `/scripthash/${createHash("sha256").update(script).digest("hex")}/txs`;
    const seen = new Set<Hash>();
    for (let last: Hash | undefined; ;) {
      const page = await this.#historyPage(route, last);
      if (page.length === 0) return;

      for (const transaction of page) {
        last = transaction.txid;
        if (seen.has(last)) throw new SourceError("invalid", this.#name, `repeats ${last} in a script's history`);
        if (seen.add(last).size > MAX_HISTORY_LENGTH) {
          const problem = `has over ${MAX_HISTORY_LENGTH} transactions of one script to page through`;
          throw new SourceError("unsupported", this.#name, problem, { hint: SCAN_INSTEAD });
        }
        yield transaction;
      }
    }
  }

  async #historyPage(route: string, after: Hash | undefined): Promise<HistoryPage> {
    for (const byQuery of [this.#pagesByQuery, !this.#pagesByQuery]) {
      const rest = byQuery ? (after ? `?after_txid=${after}` : "") : `/chain${after ? `/${after}` : ""}`;
      const page = await this.json(route + rest, historySchema, "script history", MAX_HISTORY_PAGE_BYTES);
      if (!page) continue;
      this.#pagesByQuery = byQuery;
      return page;
    }
    throw new SourceError("unsupported", this.#name, "has no index of scripts", { hint: SCAN_INSTEAD });
  }

  async newestPage(): Promise<BlockPage> {
    const page = await this.page();
    if (!page) throw this.noApi();
    return page;
  }

  /** The blocks from `top` or the tip downwards. A header is rebuilt from a block's fields, and must give its id. */
  async page(top?: number): Promise<BlockPage | undefined> {
    const path = top === undefined ? "/blocks" : `/blocks/${top}`;
    const blocks = await this.json(path, listSchema(blockSchema, MAX_PAGE_LENGTH), "list of blocks");
    if (!blocks?.[0]) return undefined;

    const first = Math.min(blocks[0].height, top ?? Infinity);
    return blocks.map(({ id, height, version, previousblockhash, merkle_root, timestamp, bits, nonce }, i) => {
      if (height !== first - i) throw new SourceError("invalid", this.#name, `gave block ${height} for ${first - i}`);

      const parent = previousblockhash ?? ZERO_HASH;
      const header = encodeHeader({ version, parent, merkleRoot: merkle_root, time: timestamp, bits, nonce });
      if (headerHash(header) === id) return { height, hash: id, header };
      throw new SourceError("invalid", this.#name, `gave fields for block ${height} that do not hash to its id ${id}`);
    });
  }

  async json<T>(path: string, schema: z.ZodType<T>, what: string, maxBytes?: number): Promise<T | undefined> {
    const reply = await this.get(path, maxBytes);
    return reply && parseReply(this.#name, what, schema, this.#http.json(reply));
  }

  async text<T>(path: string, schema: z.ZodType<T>, what: string, maxBytes?: number): Promise<T | undefined> {
    const reply = await this.get(path, maxBytes);
    return reply && parseReply(this.#name, what, schema, new TextDecoder().decode(reply.body).trim());
  }

  /** `undefined` where the server has no such thing, or no such route. */
  async get(path: string, maxBytes = MAX_REPLY_BYTES): Promise<HttpReply | undefined> {
    const reply = await this.#http.request({ path, maxBytes });
    // Outside its API, an explorer answers any path with its page.
    const isPage = /^\s*<(!doctype|html)/i.test(String.fromCharCode(...reply.body.subarray(0, 32)));
    if (reply.status === 200 && isPage) throw this.noApi();
    if (reply.status === 200) return reply;
    if (reply.status === 404 || reply.status === 405) return undefined;
    throw this.#http.failure(reply);
  }

  noApi(): SourceError {
    return new SourceError("unsupported", this.#name, "has no Esplora API at this path", {
      hint: "The path usually ends in /api, as in esplora+https://mempool.space/api.",
    });
  }
}
