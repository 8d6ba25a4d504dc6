import * as z from "zod/mini";
import { MAX_BLOCK_SIZE } from "../bitcoin/block.ts";
import { concatBytes, fromHex } from "../bitcoin/bytes.ts";
import { findBrokenLink, HEADER_SIZE, headerHash } from "../bitcoin/header.ts";
import { tryParseNetwork } from "../bitcoin/networks.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { redactUrl } from "../common/redact.ts";
import { printable } from "../common/text.ts";
import { createBatcher, MAX_BATCH_SIZE } from "./bitcoind/batch.ts";
import { LongPoll } from "./bitcoind/long-poll.ts";
import { createRpc, isNotOffered, isRefusal, type Rpc, type RpcOptions, RpcRefusal } from "./bitcoind/rpc.ts";
import { RPC_INVALID_PARAMETER, RPC_MISC_ERROR, RPC_NOT_FOUND } from "./bitcoind/rpc.ts";
import { type ChainInfo, chainInfoSchema, lacksTxIndex, probe, statusOf } from "./bitcoind/status.ts";
import { checkBlock, checkLinked, findHashAt, inclusionFromBlock, readBlockRef, scanBlocks } from "./blocks.ts";
import { checkReply, heightNeeded, HeightNeededError, isSourceError, SourceError } from "./errors.ts";
import { transactionNotFound, transactionUnconfirmed, unlessSourceFails } from "./errors.ts";
import { hashSchema, heightSchema } from "./replies.ts";
import type { BitcoinSource, Payment, SourceStatus, StatusOptions } from "./source.ts";
import { syncProblem } from "./status.ts";
import { DEFAULT_TIMEOUT_MS } from "./transport.ts";

/** A reorg in the middle of a read breaks a link, so a broken link is read again before the node is blamed. */
const READ_ATTEMPTS = 3;
const BLOCK_LIMIT = { maxBytes: 2 * MAX_BLOCK_SIZE + 1024 };
/** Decoded, a transaction has its bytes three times as hex, and names for its fields. */
const DECODED_TRANSACTION_LIMIT = { maxBytes: 8 * MAX_BLOCK_SIZE };

const headerInfo = z.object({
  height: heightSchema,
  chainwork: z.optional(z.string().check(z.regex(/^[\da-f]{1,64}$/))),
});
const rawHeader = z.string().check(z.regex(/^[\da-f]{160}$/));

/** Bitcoin Core says -5 for what it does not know. Other nodes say -1. */
const isUnknown = (error: unknown): error is RpcRefusal => isRefusal(error, RPC_NOT_FOUND, RPC_MISC_ERROR);

/** A node that speaks Bitcoin Core's JSON-RPC. It needs no `-txindex` for a transaction whose height is given. */
export function createBitcoindSource(url: URL, options: Partial<RpcOptions> = {}): BitcoinSource {
  return new BitcoindSource(url, { ...options, name: options.name ?? redactUrl(url) });
}

class BitcoindSource implements BitcoinSource {
  readonly name: string;
  readonly #rpc: Rpc;
  readonly #longPoll: LongPoll;
  readonly #batch: ReturnType<typeof createBatcher>;

  constructor(url: URL, options: RpcOptions) {
    this.name = options.name;
    this.#rpc = createRpc(url, options);
    this.#batch = createBatcher(this.#rpc);
    this.#longPoll = new LongPoll(this.#rpc, options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
  }

  async getNetwork(): Promise<Network> {
    const { chain } = await this.#chainInfo();
    const network = tryParseNetwork(chain);
    if (network) return network;
    throw new SourceError("wrong-network", this.name, `follows "${printable(chain, 20)}", which is no Bitcoin network`);
  }

  async getTip(): Promise<BlockRef> {
    const { blocks, bestblockhash } = await this.#chainInfo();
    return { height: blocks, hash: bestblockhash };
  }

  async getHeaders(from: number, count: number): Promise<Uint8Array> {
    for (let attempt = 1; attempt < READ_ATTEMPTS; attempt++) {
      const headers = await this.#readHeaders(from, count);
      if (findBrokenLink(headers) === undefined) return headers;
    }
    return checkLinked(this.name, await this.#readHeaders(from, count), from);
  }

  async getChainWork(block: BlockRef): Promise<bigint | undefined> {
    const { chainwork } = await this.#askAbout(block, this.#rpc.call("getblockheader", [block.hash, true], headerInfo));
    return chainwork === undefined ? undefined : BigInt(`0x${chainwork}`);
  }

  async getBlockHeight(blockHash: Hash): Promise<number | undefined> {
    try {
      return (await this.#rpc.call("getblockheader", [blockHash, true], headerInfo)).height;
    } catch (error) {
      if (isUnknown(error)) return undefined;
      throw error;
    }
  }

  async getStatus(options: StatusOptions = {}): Promise<SourceStatus> {
    return { ...statusOf(await this.#chainInfo()), ...(options.probe && (await probe(this.#rpc))) };
  }

  servesBlocks(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async getBlock(block: BlockRef): Promise<Uint8Array> {
    return checkBlock(this.name, await this.#readBlock(block), block);
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    try {
      return await this.#readInclusion(txid, height);
    } catch (error) {
      if (!isSourceError(error, "not-found") && !(error instanceof HeightNeededError)) throw error;

      // A node that is catching up has not seen the transaction's block yet, whatever its index.
      const status = await unlessSourceFails(this.getStatus());
      const hasBlock = height !== undefined && height <= (status?.blocks ?? 0);
      throw (!hasBlock && syncProblem({ ...status, name: this.name }, `it cannot find ${txid} yet`)) || error;
    }
  }

  findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    // The scan checks each block itself.
    const unchecked = { name: this.name, getHeaders: this.getHeaders.bind(this), getBlock: this.#readBlock.bind(this) };
    return scanBlocks(unchecked, scripts, from, to);
  }

  waitForBlock(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return this.#longPoll.wait(known, timeoutMs, signal);
  }

  close(): Promise<void> {
    this.#longPoll.close();
    this.#rpc.close();
    return Promise.resolve();
  }

  #chainInfo(): Promise<ChainInfo> {
    return this.#rpc.call("getblockchaininfo", [], chainInfoSchema);
  }

  async #readHeaders(from: number, count: number): Promise<Uint8Array> {
    const runs: Uint8Array[] = [];
    for (let start = from; start < from + count; start += MAX_BATCH_SIZE) {
      const size = Math.min(MAX_BATCH_SIZE, from + count - start);
      const run = await this.#readRun(start, size);
      runs.push(run);
      if (run.length < size * HEADER_SIZE) break;
    }
    return concatBytes(runs);
  }

  async #readRun(from: number, count: number): Promise<Uint8Array> {
    const hashes = await this.#batch({
      method: "getblockhash",
      params: Array.from({ length: count }, (_, i) => [from + i]),
      result: hashSchema,
      // Core's code for a height above the tip. Other nodes have others, and use them for other faults too.
      endsAt: async ({ code }, i) => code === RPC_INVALID_PARAMETER || from + i > (await this.getTip()).height,
    });

    const params = hashes.map((blockHash) => [blockHash, false]);
    const headers = (await this.#batch({ method: "getblockheader", params, result: rawHeader })).map((hex, i) => {
      const header = fromHex(hex);
      if (headerHash(header) === hashes[i]) return header;
      throw new SourceError("invalid", this.name, `gave a header ${from + i} that does not match its hash`);
    });
    return concatBytes(headers);
  }

  async #readInclusion(txid: Hash, height: number | undefined): Promise<Inclusion> {
    const block = height === undefined ? await this.#locate(txid) : await readBlockRef(this, height);
    const raw = await this.#readBlock(block);
    try {
      return inclusionFromBlock(this.name, raw, block, txid);
    } catch (error) {
      const waiting = isSourceError(error, "not-found") && (await this.#isInMempool(txid));
      throw waiting ? transactionUnconfirmed(this.name, txid) : error;
    }
  }

  async #readBlock(block: BlockRef): Promise<Uint8Array> {
    const hex = await this.#askAbout(block, this.#rpc.call("getblock", [block.hash, 0], z.string(), BLOCK_LIMIT));
    return checkReply(this.name, () => fromHex(hex, "the block"));
  }

  /** Names the ways in which a node can lack a block. */
  async #askAbout<T>({ height, hash }: BlockRef, call: Promise<T>): Promise<T> {
    try {
      return await call;
    } catch (error) {
      if (!(error instanceof RpcRefusal) || isNotOffered(error)) throw error;

      const prunedHeight = (await unlessSourceFails(this.getStatus()))?.prunedHeight ?? 0;
      if (height < prunedHeight || /pruned/i.test(error.reason)) {
        throw new SourceError("pruned", this.name, `has pruned block ${height}`, {
          hint: "Use a node that keeps old blocks, or an Esplora or Electrum source.",
        });
      }
      if (!isUnknown(error)) throw error;
      throw new SourceError("not-found", this.name, `has no block ${hash} at height ${height}: ${error.reason}`);
    }
  }

  /** The main-chain block that holds a transaction. */
  async #locate(txid: Hash): Promise<BlockRef> {
    const holder = await this.#findHolder(txid);
    const { height } = await this.#rpc.call("getblockheader", [holder, true], headerInfo);
    if ((await findHashAt(this, height)) === holder) return { height, hash: holder };

    // The index still points at a block that a reorg has replaced.
    throw (await this.#isInMempool(txid))
      ? transactionUnconfirmed(this.name, txid)
      : transactionNotFound(this.name, txid);
  }

  async #findHolder(txid: Hash): Promise<Hash> {
    const placed = z.object({ blockhash: z.nullish(hashSchema) });
    const reply = await this.#rpc
      .call("getrawtransaction", [txid, 1], placed, DECODED_TRANSACTION_LIMIT)
      .catch((error: Error) => (isSourceError(error) ? error : Promise.reject(error)));
    if (!(reply instanceof SourceError)) {
      if (reply.blockhash) return reply.blockhash;
      throw transactionUnconfirmed(this.name, txid);
    }
    if (isUnknown(reply) && !lacksTxIndex(reply)) throw transactionNotFound(this.name, txid);

    // Without an index, Core still finds a transaction that has an unspent output.
    const proof = await unlessSourceFails(this.#rpc.call("gettxoutproof", [[txid]], z.string()));
    if (proof) return headerHash(checkReply(this.name, () => fromHex(proof, "the proof")).subarray(0, HEADER_SIZE));
    if (!isNotOffered(reply)) throw isUnknown(reply) ? heightNeeded(this.name, txid) : reply;

    throw new HeightNeededError(
      this.name,
      `does not offer getrawtransaction, so it cannot find ${txid} by its id alone`,
      {
        hint: "Give its block's height with --height, or add that method to the node's rpcwhitelist.",
        cause: reply,
      },
    );
  }

  /** Only chooses between two errors, so a node that will not say counts as "no". */
  #isInMempool(txid: Hash): Promise<boolean> {
    return this.#rpc.call("getmempoolentry", [txid], z.object({})).then(
      () => true,
      () => false,
    );
  }
}
