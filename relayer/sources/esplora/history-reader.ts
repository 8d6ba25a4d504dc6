import { sha256 } from "bitcoinjs-lib/src/crypto";
import * as z from "zod/mini";
import { toBareHex } from "../../bitcoin/bytes.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { mapPooled } from "../../common/pool.ts";
import { asSourceError, isSourceError, SCAN_INSTEAD, SourceError } from "../errors.ts";
import { hashSchema, listSchema } from "../replies.ts";
import type { Candidate, HistoryQuery, ScriptHistory } from "../source.ts";
import { type EsploraApi, MAX_PAGE_LENGTH, PARALLEL_REQUESTS, type Placement, statusSchema } from "./api.ts";

/** A page of history spells out up to 50 transactions, each with the outputs that it spends. */
const MAX_PAGE_BYTES = 64_000_000;
const MAX_HISTORY_LENGTH = 100_000;
const MAX_OUTPUTS = 120_000;

const pageSchema = listSchema(
  z.object({
    txid: hashSchema,
    status: statusSchema,
    vout: listSchema(z.object({ scriptpubkey: z.string() }), MAX_OUTPUTS),
  }),
  MAX_PAGE_LENGTH,
);

type Page = z.infer<typeof pageSchema>;

/** Pages through scripts' histories, by whichever of two routes the server has. */
export class HistoryReader {
  readonly #name: string;
  readonly #api: EsploraApi;
  /** A mempool server without electrs behind it pages by a query. */
  #pagesByQuery = false;

  constructor(name: string, api: EsploraApi) {
    this.#name = name;
    this.#api = api;
  }

  read(queries: readonly HistoryQuery[]): Promise<ScriptHistory[]> {
    let outage: SourceError | undefined;
    return mapPooled(queries, PARALLEL_REQUESTS, async (query): Promise<ScriptHistory> => {
      if (outage) return { status: "failed", error: outage };
      try {
        return { status: "listed", candidates: await this.#candidates(query) };
      } catch (cause) {
        const error = asSourceError(this.#name, cause);
        // If the server is down, and does not just fail on this script, each of the others would wait as long.
        if (error.kind === "unreachable") await this.#api.newestPage().catch(() => (outage = error));
        return { status: "failed", error };
      }
    });
  }

  async #candidates({ script, from }: HistoryQuery): Promise<Candidate[]> {
    const hex = toBareHex(script);
    const candidates: Candidate[] = [];
    for await (const page of this.#pages(script)) {
      let isPast = false;
      for (const { txid, status, vout } of page) {
        if (!status) continue;
        isPast = status.height < from && (isPast || (await this.#isBelow(status, from)));
        if (!isPast && vout.some(({ scriptpubkey }) => scriptpubkey.toLowerCase() === hex)) {
          candidates.push({ txid, ...status });
        }
      }
      if (isPast) break;
    }
    return candidates.reverse();
  }

  /** mempool counts a height down from a tip that may be stale, so only the block's own height can end a history. */
  async #isBelow({ blockHash }: Placement, from: number): Promise<boolean> {
    return blockHash === undefined || ((await this.#api.heightOf(blockHash)) ?? from) < from;
  }

  /** Newest first, and each transaction once. */
  async *#pages(script: Uint8Array): AsyncGenerator<Page> {
    // Unlike Electrum's, this script hash is not reversed.
    const route = `/scripthash/${toBareHex(sha256(script))}/txs`;
    const seen = new Set<Hash>();
    for (let page: Page = []; (page = await this.#nextPage(route, page.at(-1)?.txid, seen)).length > 0;) {
      for (const { txid } of page) seen.add(txid);
      if (seen.size > MAX_HISTORY_LENGTH) {
        const problem = `has over ${MAX_HISTORY_LENGTH} transactions of one script to page through`;
        throw new SourceError("unsupported", this.#name, problem, { hint: SCAN_INSTEAD });
      }
      yield page;
    }
  }

  async #nextPage(route: string, after: Hash | undefined, seen: ReadonlySet<Hash>): Promise<Page> {
    let failure: SourceError | undefined;
    for (const byQuery of [this.#pagesByQuery, !this.#pagesByQuery]) {
      const rest = byQuery ? (after ? `?after_txid=${after}` : "") : `/chain${after ? `/${after}` : ""}`;
      try {
        const page = await this.#api.json(route + rest, pageSchema, "script history", MAX_PAGE_BYTES);
        if (!page) continue;
        const unseen = this.#unseen(page, seen);
        this.#pagesByQuery = byQuery;
        return unseen;
      } catch (error) {
        if (!isSourceError(error)) throw error;
        failure ??= error;
      }
    }
    throw failure ?? new SourceError("unsupported", this.#name, "has no index of scripts", { hint: SCAN_INSTEAD });
  }

  /** Pages may overlap. One with nothing new may hide the rest, but for mempool's way of ending a history of one. */
  #unseen(page: Page, seen: ReadonlySet<Hash>): Page {
    const unseen = page.filter(({ txid }) => !seen.has(txid));
    if (unseen.length > 0 || page.length === 0 || (page.length === 1 && seen.size === 1)) return unseen;
    throw new SourceError("invalid", this.#name, "repeats a page of a script's history", { hint: SCAN_INSTEAD });
  }
}
