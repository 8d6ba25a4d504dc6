import { NETWORK_PARAMS } from "../bitcoin/networks.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { checkBlock, inclusionFromBlock, readBlockRef, scanBlocks } from "./blocks.ts";
import { heightNeeded, SourceError } from "./errors.ts";
import { Peer } from "./p2p/peer.ts";
import { PeerChain } from "./p2p/peer-chain.ts";
import { readLinked } from "./paging.ts";
import type { BitcoinSource, Payment, SourceStatus, StatusOptions } from "./source.ts";
import { TipWatch } from "./tip-watch.ts";
import { DEFAULT_TIMEOUT_MS, parseEndpoint, type ServerOptions } from "./transport.ts";

/** Hints that wait for the first connection, at most. */
const MAX_WAITING_HINTS = 256;
/** How many of its newest blocks a pruned peer serves (BIP 159). */
const LIMITED_BLOCKS = 288;

/** One Bitcoin node, over the protocol that nodes speak to each other. */
export function createP2pSource(url: URL, options: ServerOptions): BitcoinSource {
  return new P2pSource(url, options);
}

class P2pSource implements BitcoinSource {
  readonly name: string;
  readonly #peer: Peer;
  readonly #watch = new TipWatch(() => this.getTip());
  /** Made once the handshake has told the network. */
  #chain: PeerChain | undefined;
  /** Newest first. */
  #hints: BlockRef[] = [];
  #queue: Promise<unknown> = Promise.resolve();

  constructor(url: URL, { name, network, timeoutMs = DEFAULT_TIMEOUT_MS }: ServerOptions) {
    const { host, port = NETWORK_PARAMS[network ?? "mainnet"].p2pPort } = parseEndpoint(url);
    const onNews = (): void => {
      this.#chain?.expire();
      this.#watch.notify();
    };
    this.name = name;
    this.#peer = new Peer({ name, host, port, timeoutMs, onNews }, network);
  }

  getNetwork(): Promise<Network> {
    return this.#inTurn(async () => (await this.#peer.connect()).network);
  }

  getTip(): Promise<BlockRef> {
    return this.#inTurn((chain) => chain.getTip());
  }

  getHeaders(from: number, count: number): Promise<Uint8Array> {
    return this.#inTurn((chain) => readLinked(this.name, from, () => chain.getHeaders(from, count)));
  }

  async getChainWork({ height, hash }: BlockRef): Promise<bigint | undefined> {
    const block = await this.#inTurn((chain) => chain.getLandmark(height));
    if (block?.hash === hash) return block.work;
    throw new SourceError("not-found", this.name, `has no block ${hash} at height ${height}`);
  }

  getBlockHeight(hash: Hash): Promise<number | undefined> {
    return this.#inTurn((chain) => chain.getBlockHeight(hash));
  }

  async getStatus({ probe }: StatusOptions = {}): Promise<SourceStatus> {
    // The tip may take a long walk.
    if (!probe) return {};

    const { keepsAllBlocks } = await this.#inTurn(() => this.#peer.connect());
    return keepsAllBlocks ? {} : { prunedHeight: Math.max(0, (await this.getTip()).height - LIMITED_BLOCKS + 1) };
  }

  async servesBlocks(): Promise<boolean> {
    return (await this.#inTurn(() => this.#peer.connect())).servesWitnesses;
  }

  async getBlock(block: BlockRef): Promise<Uint8Array> {
    return checkBlock(this.name, await this.#uncheckedBlock(block), block);
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    if (height === undefined) throw heightNeeded(this.name, txid);

    const block = await readBlockRef(this, height);
    return inclusionFromBlock(this.name, await this.#uncheckedBlock(block), block, txid);
  }

  findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    const getHeaders = this.getHeaders.bind(this);
    const getBlock = (block: BlockRef): Promise<Uint8Array> => this.#uncheckedBlock(block);
    return scanBlocks({ name: this.name, getHeaders, getBlock }, scripts, from, to);
  }

  waitForBlock(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return this.#watch.wait(known, timeoutMs, signal);
  }

  hint(blocks: readonly BlockRef[]): void {
    this.#hints = [...blocks, ...this.#hints].slice(0, MAX_WAITING_HINTS);
  }

  close(): Promise<void> {
    this.#watch.close();
    this.#peer.close();
    return Promise.resolve();
  }

  #uncheckedBlock(block: BlockRef): Promise<Uint8Array> {
    return this.#inTurn(() => this.#peer.block(block));
  }

  /** The protocol's replies do not say what they answer, so tasks take turns. */
  #inTurn<T>(task: (chain: PeerChain) => Promise<T>): Promise<T> {
    const result = this.#queue.then(async () => {
      const { network } = await this.#peer.connect();
      const chain = (this.#chain ??= new PeerChain(this.name, this.#peer, network));
      for (const block of this.#hints.splice(0).reverse()) chain.landmarks.hint(block);
      return task(chain);
    });
    this.#queue = result.catch(() => {});
    return result;
  }
}
