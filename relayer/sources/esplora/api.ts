import * as z from "zod/mini";
import { ZERO_HASH } from "../../bitcoin/hash.ts";
import { decodeHeader, encodeHeader, headerHash } from "../../bitcoin/header.ts";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import { isSourceError, SourceError, unlessSourceFails } from "../errors.ts";
import type { HttpClient, HttpReply } from "../http.ts";
import { hashSchema, heightSchema, listSchema, parseReply } from "../replies.ts";

const MAX_REPLY_BYTES = 1_000_000;
export const MAX_PAGE_LENGTH = 1000;
export const PARALLEL_REQUESTS = 4;
const MAX_KNOWN_HEIGHTS = 1000;

const blockSchema = z.object({
  id: hashSchema,
  height: heightSchema,
  // Signed on some servers, unsigned on others.
  version: z.union([z.int32(), z.uint32()]),
  previousblockhash: z.nullish(hashSchema),
  merkle_root: hashSchema,
  timestamp: z.uint32(),
  bits: z.uint32(),
  nonce: z.uint32(),
  /** Only mempool's own back end gives it. */
  extras: z.optional(z.unknown()),
});

/** Where a server says that a transaction is. */
export interface Placement {
  height: number;
  blockHash: Hash | undefined;
}

/** `undefined` for a transaction that is in no block. */
export const statusSchema = z.pipe(
  z.discriminatedUnion("confirmed", [
    z.object({ confirmed: z.literal(true), block_height: z.int32(), block_hash: z.nullish(hashSchema) }),
    z.object({ confirmed: z.literal(false) }),
  ]),
  z.transform((status): Placement | undefined =>
    status.confirmed ? { height: status.block_height, blockHash: status.block_hash ?? undefined } : undefined,
  ),
);

interface ListedBlock extends BlockRef {
  header: Uint8Array;
  /** It comes from a list that a reorg may have left as it was. */
  mayBeStale: boolean;
}

/** Consecutive blocks, newest first. Never empty. */
type BlockPage = ListedBlock[];

/** Reads an Esplora server's replies and its paged lists, whichever dialect it speaks. */
export class EsploraApi {
  readonly #name: string;
  readonly #http: HttpClient;
  /** By block hash, oldest first. */
  readonly #heights = new Map<Hash, number>();

  constructor(http: HttpClient) {
    this.#name = http.name;
    this.#http = http;
  }

  /** The height of a block, which may be stale. `undefined` if the server does not tell: mempool says HTTP 500. */
  async heightOf(hash: Hash): Promise<number | undefined> {
    if (this.#heights.has(hash)) return this.#heights.get(hash);

    const block = await unlessSourceFails(this.json(`/block/${hash}`, z.object({ height: heightSchema }), "block"));
    if (block) this.#heights.set(hash, block.height);
    if (this.#heights.size > MAX_KNOWN_HEIGHTS) this.#heights.delete(this.#heights.keys().next().value!);
    return block?.height;
  }

  /** The blocks from `top` downwards, or from the tip if that is lower. Above it, each server answers in its own way. */
  async pageUpTo(top: number): Promise<BlockPage> {
    try {
      return (await this.page(top)) ?? (await this.newestPage());
    } catch (error) {
      const newest = isSourceError(error) ? await unlessSourceFails(this.newestPage()) : undefined;
      if (newest && newest[0]!.height < top) return newest;
      throw error;
    }
  }

  async newestPage(): Promise<BlockPage> {
    const page = await this.page();
    if (!page) throw this.noApi();
    return page;
  }

  /** The blocks from `top` or the tip downwards. */
  async page(top?: number): Promise<BlockPage | undefined> {
    const path = top === undefined ? "/blocks" : `/blocks/${top}`;
    const blocks = await this.json(path, listSchema(blockSchema, MAX_PAGE_LENGTH), "list of blocks");
    if (!blocks?.[0]) return undefined;

    const first = Math.min(blocks[0].height, top ?? Infinity);
    return blocks.map((block, i) => this.#rebuild(block, first - i));
  }

  /** The main chain's block at `height`, by a route that is optional. */
  hashAt(height: number): Promise<Hash | undefined> {
    return unlessSourceFails(this.text(`/block-height/${height}`, hashSchema, "block hash"));
  }

  /**
   * Puts the main chain's blocks in the place of stale ones, among consecutive blocks that are newest first. mempool
   * lists its newest blocks from memory, and without its database no reorg corrects them; `hashAt` reaches its node.
   */
  async replaceStale(listed: readonly ListedBlock[]): Promise<ListedBlock[]> {
    const blocks = [...listed];
    if (!blocks[0]?.mayBeStale) return blocks;

    let hash = (await this.hashAt(blocks[0].height)) ?? blocks[0].hash;
    for (const [i, { height }] of listed.entries()) {
      if (blocks[i]!.hash !== hash) {
        const block = await unlessSourceFails(this.json(`/block/${hash}`, blockSchema, "block"));
        if (block?.id !== hash) {
          const problem = `gave a header ${height} that is not on its own chain, and no block ${hash}`;
          throw new SourceError("invalid", this.#name, problem);
        }
        blocks[i] = this.#rebuild(block, height);
      }
      hash = decodeHeader(blocks[i]!.header).parent;
    }
    return blocks;
  }

  async json<T>(path: string, schema: z.ZodMiniType<T>, what: string, maxBytes?: number): Promise<T | undefined> {
    const reply = await this.get(path, maxBytes);
    return reply && parseReply(this.#name, what, schema, this.#http.json(reply));
  }

  async text<T>(path: string, schema: z.ZodMiniType<T>, what: string, maxBytes?: number): Promise<T | undefined> {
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

  /** A header is rebuilt from a block's fields, and must give its id. */
  #rebuild(block: z.infer<typeof blockSchema>, wanted: number): ListedBlock {
    const { id, height, version, previousblockhash, merkle_root, timestamp, bits, nonce, extras } = block;
    if (height !== wanted) throw new SourceError("invalid", this.#name, `gave block ${height} for ${wanted}`);

    const parent = previousblockhash ?? ZERO_HASH;
    const header = encodeHeader({ version, parent, merkleRoot: merkle_root, time: timestamp, bits, nonce });
    if (headerHash(header) === id) return { height, hash: id, header, mayBeStale: extras !== undefined };
    throw new SourceError("invalid", this.#name, `gave fields for block ${height} that do not hash to its id ${id}`);
  }
}
