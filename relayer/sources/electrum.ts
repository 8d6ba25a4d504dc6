import * as z from "zod/mini";
import { concatBytes } from "../bitcoin/bytes.ts";
import { HEADER_SIZE, headerHash } from "../bitcoin/header.ts";
import { networkOfGenesis } from "../bitcoin/networks.ts";
import { outputsOf, splitTransaction } from "../bitcoin/transaction.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { readBlockRef, readHeader } from "./blocks.ts";
import { ElectrumClient } from "./electrum/client.ts";
import { ElectrumRefusal } from "./electrum/connection.ts";
import { historySchema, scriptHash } from "./electrum/history.ts";
import { HistoryReader, PIPELINE_WIDTH } from "./electrum/history-reader.ts";
import { parseElectrumUrl } from "./electrum/socket.ts";
import { Subscriptions } from "./electrum/subscriptions.ts";
import {
  HeightNeededError,
  isSourceError,
  SourceError,
  transactionNotFound,
  transactionUnconfirmed,
} from "./errors.ts";
import { assembleInclusion, checkTransaction, provePayments } from "./indexed.ts";
import { readLinked } from "./paging.ts";
import { branchSchema, bytesSchema, hashSchema, heightSchema, listSchema, siblingsSchema } from "./replies.ts";
import type { BitcoinSource, HistoryQuery, Payment, ScriptHistory, SourceStatus } from "./source.ts";
import { TipWatch } from "./tip-watch.ts";
import { DEFAULT_TIMEOUT_MS, type ServerOptions, unknownChain } from "./transport.ts";

/** The server cuts this down to its own maximum, which is usually 2,016. */
const MAX_CHUNK = 50_000;
/** How many of a transaction's outputs are looked up to find its height. */
const MAX_OUTPUTS_TRIED = 5;
const OP_RETURN = 0x6a;

const headerSchema = bytesSchema.check(z.refine((bytes) => bytes.length === HEADER_SIZE, "expected 80 bytes"));
const tipSchema = z.object({ height: heightSchema, hex: headerSchema });

/** Protocol 1.6 gives a list where 1.4 gives one string. */
const chunkSchema = z
  .pipe(
    z.object({
      count: heightSchema,
      max: z.int().check(z.positive()),
      hex: z.optional(bytesSchema),
      headers: z.optional(listSchema(headerSchema, MAX_CHUNK)),
    }),
    z.transform(({ count, max, hex, headers = [] }) => ({ count, max, headers: hex ?? concatBytes(headers) })),
  )
  .check(
    z.refine(({ count, headers }) => headers.length === count * HEADER_SIZE, "expected as many headers as its count"),
  );

type Chunk = z.infer<typeof chunkSchema>;

export interface ElectrumOptions extends ServerOptions {
  keepAliveMs?: number | undefined;
}

/** The Electrum protocol, 1.4 to 1.6, as ElectrumX, Fulcrum and electrs serve it. */
export function createElectrumSource(url: URL, options: ElectrumOptions): BitcoinSource {
  return new ElectrumSource(url, options);
}

class ElectrumSource implements BitcoinSource {
  readonly name: string;
  readonly #client: ElectrumClient;
  readonly #watch = new TipWatch(() => this.getTip());
  readonly #histories: HistoryReader;
  #network: Network | undefined;

  constructor(url: URL, { name, timeoutMs = DEFAULT_TIMEOUT_MS, keepAliveMs }: ElectrumOptions) {
    const subscriptions = new Subscriptions();
    this.name = name;
    this.#client = new ElectrumClient(parseElectrumUrl(url), {
      name,
      timeoutMs,
      keepAliveMs,
      onBlock: () => {
        subscriptions.onBlock();
        this.#watch.notify();
      },
      onStatus: (hash, status) => subscriptions.onStatus(hash, status),
      onDisconnect: () => {
        subscriptions.onDisconnect();
        this.#watch.notify();
      },
    });
    this.#histories = new HistoryReader(name, this.#client, subscriptions);
  }

  async getNetwork(): Promise<Network> {
    if (this.#network) return this.#network;

    const { hash } = await readBlockRef(this, 0);
    this.#network = networkOfGenesis(hash) ?? unknownChain(this.name, hash);
    return this.#network;
  }

  /** Asking also subscribes, so a new connection needs no more than this. */
  async getTip(): Promise<BlockRef> {
    const { height, hex } = await this.#client.call("blockchain.headers.subscribe", [], tipSchema);
    return { height, hash: headerHash(hex) };
  }

  getHeaders(from: number, count: number): Promise<Uint8Array> {
    return readLinked(this.name, from, async () => {
      const chunks: Uint8Array[] = [];
      for (let done = 0; done < count;) {
        const chunk = await this.#chunk(from + done, Math.min(count - done, MAX_CHUNK));
        chunks.push(chunk.headers);
        done += chunk.count;
        if (chunk.count < chunk.max) break;
      }
      return concatBytes(chunks);
    });
  }

  getChainWork(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  async getStatus(): Promise<SourceStatus> {
    return { software: await this.#client.getSoftware() };
  }

  servesBlocks(): Promise<boolean> {
    return Promise.resolve(false);
  }

  getBlock(): Promise<Uint8Array> {
    const hint = "Add a source that does: bitcoind, Esplora, P2P or block-dn.";
    return Promise.reject(new SourceError("unsupported", this.name, "does not serve whole blocks", { hint }));
  }

  async getInclusion(txid: Hash, knownHeight?: number): Promise<Inclusion> {
    const notFound = (error: Error): never => {
      throw isSourceError(error, "not-found") ? transactionNotFound(this.name, txid, knownHeight) : error;
    };
    const transaction = this.#transaction(txid).catch(notFound);
    const height = knownHeight ?? (await this.#findHeight(txid, await transaction));
    // One round trip for all three, and the most telling failure first.
    const pieces = [
      transaction,
      readHeader(this, height),
      this.#client.call("blockchain.transaction.get_merkle", [txid, height], branchSchema).catch(notFound),
    ] as const;
    await Promise.allSettled(pieces);
    const [rawTx, header, branch] = [await pieces[0], await pieces[1], await pieces[2]];
    if (branch.height !== height) throw transactionNotFound(this.name, txid, height);

    return assembleInclusion(this.name, { txid, rawTx, header, ...branch }, () => this.#coinbase(height));
  }

  async findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    const histories = await this.readHistories(scripts.map((script) => ({ script, from })));
    return provePayments(this, { scripts, histories, from, to, width: PIPELINE_WIDTH });
  }

  readHistories(queries: readonly HistoryQuery[]): Promise<ScriptHistory[]> {
    return this.#histories.read(queries);
  }

  waitForBlock(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return this.#watch.wait(known, timeoutMs, signal);
  }

  close(): Promise<void> {
    this.#watch.close();
    this.#client.close();
    return Promise.resolve();
  }

  /** At most `asked` headers, and fewer than its `max` only where the chain ends. A refused range gets smaller. */
  async #chunk(from: number, asked: number): Promise<Chunk> {
    try {
      const chunk = await this.#client.call("blockchain.block.headers", [from, asked], chunkSchema);
      if (chunk.count <= asked) return { ...chunk, max: Math.min(asked, chunk.max) };
      throw new SourceError("invalid", this.name, `gave ${chunk.count} headers for ${asked}`);
    } catch (error) {
      if (!(error instanceof ElectrumRefusal) || error.kind === "starting") throw error;

      const available = (await this.getTip()).height - from + 1;
      if (available <= 0) return { count: 0, max: asked, headers: new Uint8Array() };
      if (asked === 1) throw error;
      return this.#chunk(from, available < asked ? available : Math.ceil(asked / 2));
    }
  }

  async #transaction(txid: Hash): Promise<Uint8Array> {
    return checkTransaction(
      this.name,
      await this.#client.call("blockchain.transaction.get", [txid], bytesSchema),
      txid,
    );
  }

  /** The protocol has no call for this, but the history of any script that the transaction pays tells it. */
  async #findHeight(txid: Hash, rawTx: Uint8Array): Promise<number> {
    const indexed = outputsOf(splitTransaction(rawTx)).filter(({ script }) => script[0] !== OP_RETURN);
    for (const { script } of indexed.slice(0, MAX_OUTPUTS_TRIED)) {
      // A server refuses the history of a busy script. Another output may do.
      const history = await this.#client
        .call("blockchain.scripthash.get_history", [scriptHash(script)], historySchema)
        .catch((error: Error) => (isSourceError(error, "unsupported") ? [] : Promise.reject(error)));
      const entry = history.find(({ tx_hash }) => tx_hash === txid);
      if (entry && entry.height <= 0) throw transactionUnconfirmed(this.name, txid);
      if (entry) return entry.height;
    }
    throw new HeightNeededError(this.name, `has transaction ${txid}, but cannot tell its height`, {
      hint: "Give its block's height with --height, or use an Esplora source.",
    });
  }

  async #coinbase(height: number): Promise<Inclusion["coinbase"]> {
    // electrs says `tx_id`.
    const schema = z.union([
      z.object({ tx_hash: hashSchema, merkle: siblingsSchema }),
      z.object({ tx_id: hashSchema, merkle: siblingsSchema }),
    ]);
    const reply = await this.#client.call("blockchain.transaction.id_from_pos", [height, 0, true], schema);
    return { rawTx: await this.#transaction("tx_id" in reply ? reply.tx_id : reply.tx_hash), siblings: reply.merkle };
  }
}
