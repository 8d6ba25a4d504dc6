import { decodeBlock, findTransaction, inclusionAt } from "../bitcoin/block.ts";
import { concatBytes, fromHex, type Hex, toHex } from "../bitcoin/bytes.ts";
import { advanceChain, type ChainState, startChain } from "../bitcoin/chain.ts";
import { type Checkpoint, firstCheckpointHeight } from "../bitcoin/checkpoint.ts";
import { epochStartHeight, expectedBits, medianTime } from "../bitcoin/consensus.ts";
import { parseHash, ZERO_HASH } from "../bitcoin/hash.ts";
import { decodeHeader, type Header, HEADER_SIZE } from "../bitcoin/header.ts";
import { type ConsensusParams, NETWORK_PARAMS } from "../bitcoin/networks.ts";
import { type ProvenTx, toProvenTx } from "../bitcoin/proof.ts";
import { targetToBits, workOfBits } from "../bitcoin/target.ts";
import { txidOf } from "../bitcoin/transaction.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { type ProvenWitness, witnessProofAt } from "../bitcoin/witness.ts";
import { UsageError } from "../common/errors.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { scanBlocks } from "../sources/blocks.ts";
import { SourceError, transactionNotFound, transactionUnconfirmed } from "../sources/errors.ts";
import type { BitcoinSource, Payment } from "../sources/source.ts";
import { mineBlock } from "./miner.ts";
import { asBytes, buildPayment, type Payee, type PayOptions } from "./payment.ts";

const REGTEST_GENESIS =
  "0100000000000000000000000000000000000000000000000000000000000000000000003ba3edfd7a7b12b27ac72c3e67768f617fc81bc388" +
  "8a51323a9fb8aa4b1e5e4adae5494dffff7f20020000000101000000010000000000000000000000000000000000000000000000000000000000" +
  "000000ffffffff4d04ffff001d0104455468652054696d65732030332f4a616e2f32303039204368616e63656c6c6f72206f6e206272696e6b20" +
  "6f66207365636f6e64206261696c6f757420666f722062616e6b73ffffffff0100f2052a01000000434104678afdb0fe5548271967f1a67130b7" +
  "105cd6a828e03909a67962e0ea1f61deb649f6bc3f4cef38c4f35504e51ec112de5c384df7ba0b8d578a4c702b6bf11d5fac00000000";

const DEFAULT_VERSION = 0x20000000;
const BLOCK_SPACING = 600;
const YEAR = 365 * 86_400;
/** How many descendants a proof needs at most to reach an anchor of BtcRelayLite. */
const MAX_DESCENDANTS = 31;

export interface RegtestChainOptions {
  /**
   * The time of block 1. Blocks then come ten minutes apart, and the same calls give the same chain. Without it they
   * follow the clock, or start a year ago if `bits` is given.
   */
  startTime?: number | undefined;
  /** Starts from a genesis block of its own with these bits. With `0x2000ffff` a late block has 1/128 of the work. */
  bits?: number | undefined;
  /** @internal Other rules than regtest's, with a genesis block of its own. */
  params?: ConsensusParams | undefined;
}

/** What is given here is not checked, so a test can mine a block that breaks a rule. */
export interface MineOptions {
  time?: number | undefined;
  /** Seconds from each block's parent. Over 1,200 makes a late block, which carries the easiest bits. */
  spacing?: number | undefined;
  bits?: number | undefined;
  version?: number | undefined;
}

export interface RegtestBlock extends Header {
  height: number;
  header: Uint8Array;
  /** The whole block, with its witnesses. */
  raw: Uint8Array;
  /** Those after the coinbase. */
  txids: readonly Hash[];
  chainWork: bigint;
}

interface Link {
  block: RegtestBlock;
  state: ChainState;
}

/** What a chain shares with its forks. */
interface Family {
  startTime: number | undefined;
  /** Counts blocks and payments, so that no two are the same. */
  serial: number;
}

const clock = (): number => Math.floor(Date.now() / 1000);

/**
 * A Bitcoin chain in memory, which is also a source. Its headers, Merkle trees and commitments are real. Its
 * transactions spend made-up coins, which no relay can tell.
 */
export class RegtestChain implements BitcoinSource {
  readonly name = "the in-memory regtest chain";
  #links: Link[];
  readonly #family: Family;
  readonly #mempool = new Map<Hash, Uint8Array>();
  readonly #waiters = new Set<AbortController>();

  /** Use `createRegtestChain`. */
  constructor(links: Link[], family: Family) {
    this.#links = links;
    this.#family = family;
  }

  get tip(): RegtestBlock {
    return this.blockAt(this.#links.length - 1);
  }

  blockAt(height: number): RegtestBlock {
    const block = this.#links[height]?.block;
    if (block) return block;
    throw new SourceError("not-found", this.name, `has no block at height ${height}`);
  }

  /** The headers from height `from` to `to`, both included, as `submitHeaders` takes them. */
  headers(from: number, to = this.tip.height): Hex {
    return toHex(this.#headers(from, to - from + 1));
  }

  /** What a relay's constructor takes, to start from the block at `height`. */
  checkpoint(height = this.tip.height): Checkpoint {
    return {
      height: BigInt(height),
      headers: this.headers(firstCheckpointHeight(height), height),
      epochStart: toHex(this.blockAt(epochStartHeight(height)).header),
      chainWork: this.blockAt(height).chainWork,
    };
  }

  /** Puts a payment into the next block, and returns its txid. */
  pay(to: Payee, satoshis: bigint | number, options: PayOptions = {}): Hash {
    return this.send(buildPayment(to, satoshis, this.#family.serial++, options));
  }

  /** Puts any well-formed transaction into the next block, and returns its txid. */
  send(transaction: Hex | Uint8Array): Hash {
    const raw = asBytes(transaction);
    const txid = txidOf(raw);
    this.#mempool.set(txid, raw);
    return txid;
  }

  /** Mines `count` blocks, and returns them. The first takes all waiting transactions. */
  mine(count = 1, options: MineOptions = {}): RegtestBlock[] {
    if (!Number.isSafeInteger(count) || count < 0) throw new UsageError(`cannot mine ${count} blocks`);

    const blocks = Array.from({ length: count }, (_, i) => this.#mineOne(options, count - 1 - i));
    this.#notify();
    return blocks;
  }

  /** A separate chain that shares this one's blocks up to `height`. */
  fork(height = this.tip.height): RegtestChain {
    return new RegtestChain(this.#links.slice(0, this.blockAt(height).height + 1), this.#family);
  }

  /** Takes the blocks of `other` in place of its own, whichever has more work. */
  adopt(other: RegtestChain): void {
    this.#links = [...other.#links];
    this.#notify();
  }

  /** Replaces the last `depth` blocks with `length` new ones, and returns those. The old ones' transactions are lost. */
  reorg(depth: number, length = depth + 1, options: MineOptions = {}): RegtestBlock[] {
    this.#links = this.fork(this.tip.height - depth).#links;
    return this.mine(length, options);
  }

  /** A mined transaction as it was sent, with its witness. */
  transaction(txid: string): Hex {
    const { height, index } = this.#inclusion(parseHash(txid, "txid"));
    return toHex(decodeBlock(this.blockAt(height).raw).transactions[index]!.raw);
  }

  /** The arguments of `verifyTx` and `relayTx`, for either relay. */
  prove(txid: string): ProvenTx {
    const inclusion = this.#inclusion(parseHash(txid, "txid"));
    return toProvenTx(inclusion, this.#headers(inclusion.height + 1, MAX_DESCENDANTS));
  }

  /** The arguments of `BitcoinWitness.verify`, for either relay. The block must have a transaction with a witness. */
  proveWitness(txid: string): ProvenWitness {
    const { height, index } = this.#inclusion(parseHash(txid, "txid"));
    const block = decodeBlock(this.blockAt(height).raw);
    return witnessProofAt(block, height, index, this.#headers(height + 1, MAX_DESCENDANTS));
  }

  getNetwork(): Promise<Network> {
    return Promise.resolve("regtest");
  }

  getTip(): Promise<BlockRef> {
    return Promise.resolve({ height: this.tip.height, hash: this.tip.hash });
  }

  getHeaders(from: number, count: number): Promise<Uint8Array> {
    return Promise.resolve(this.#headers(from, count));
  }

  getChainWork(block: BlockRef): Promise<bigint> {
    return new Promise((resolve) => resolve(this.#find(block).chainWork));
  }

  getBlock(block: BlockRef): Promise<Uint8Array> {
    return new Promise((resolve) => resolve(this.#find(block).raw));
  }

  getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    return new Promise((resolve) => resolve(this.#inclusion(txid, height)));
  }

  findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    return scanBlocks(this, scripts, from, to);
  }

  async waitForBlock(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    if (known.hash !== this.tip.hash) return;

    const waiter = new AbortController();
    this.#waiters.add(waiter);
    await withAnySignal([waiter.signal, signal], (stop) => sleep(timeoutMs, stop));
    this.#waiters.delete(waiter);
  }

  close(): Promise<void> {
    this.#notify();
    return Promise.resolve();
  }

  #notify(): void {
    for (const waiter of this.#waiters) waiter.abort();
  }

  #headers(from: number, count: number): Uint8Array {
    return concatBytes(this.#links.slice(from, from + count).map(({ block }) => block.header));
  }

  #find({ height, hash }: BlockRef): RegtestBlock {
    const block = this.blockAt(height);
    if (block.hash === hash) return block;
    throw new SourceError("not-found", this.name, `has no block ${hash} at height ${height}`);
  }

  #inclusion(txid: Hash, height?: number): Inclusion {
    const found = height === undefined ? this.#holderOf(txid) : this.blockAt(height);
    const block = found && decodeBlock(found.raw);
    const index = block && findTransaction(block, txid);
    if (found && block && index !== undefined) return inclusionAt(block, found.height, index);
    throw this.#mempool.has(txid)
      ? transactionUnconfirmed(this.name, txid)
      : transactionNotFound(this.name, txid, height);
  }

  #holderOf(txid: Hash): RegtestBlock | undefined {
    // A block of one transaction has that txid as its root, so only the others need decoding to find a coinbase.
    return this.#links.findLast(
      ({ block: { txids, merkleRoot, raw } }) =>
        merkleRoot === txid ||
        txids.includes(txid) ||
        (txids.length > 0 && findTransaction(decodeBlock(raw), txid) === 0),
    )?.block;
  }

  #mineOne(options: MineOptions, blocksToCome: number): RegtestBlock {
    const parent = this.#links.at(-1)!.state;
    const time = options.time ?? this.#nextTime(parent, options.spacing, blocksToCome);
    const raw = mineBlock({
      height: parent.height + 1,
      tag: this.#family.serial++,
      transactions: [...this.#mempool.values()],
      version: options.version ?? DEFAULT_VERSION,
      parent: parent.hash,
      time,
      bits: options.bits ?? expectedBits(parent, time),
    });

    const state = advanceChain(parent, decodeHeader(raw.subarray(0, HEADER_SIZE)));
    const link = toLink(raw, [...this.#mempool.keys()], state);
    this.#mempool.clear();
    this.#links.push(link);
    return link.block;
  }

  #nextTime(parent: ChainState, spacing: number | undefined, blocksToCome: number): number {
    if (spacing !== undefined) return parent.time + spacing;

    const { startTime } = this.#family;
    // On the clock, a long run is dated back so that it ends now, and not hours ahead.
    const onClock = clock() - blocksToCome;
    const onSchedule = parent.height === 0 ? startTime : parent.time + BLOCK_SPACING;
    return Math.max(medianTime(parent.times) + 1, startTime === undefined ? onClock : onSchedule!);
  }
}

function toLink(raw: Uint8Array, txids: Hash[], state: ChainState): Link {
  const header = raw.subarray(0, HEADER_SIZE);
  const { height, chainWork } = state;
  return { block: { ...decodeHeader(header), height, header, raw, txids, chainWork }, state };
}

/**
 * A new chain that has only its genesis block: regtest's own, unless `bits` is given.
 * @example
 * const bitcoin = createRegtestChain();
 * const txid = bitcoin.pay("bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080", 50_000n);
 * bitcoin.mine(6);
 * const { rawTx, proof } = bitcoin.prove(txid);
 */
export function createRegtestChain(options: RegtestChainOptions = {}): RegtestChain {
  const params = options.params ?? NETWORK_PARAMS.regtest;
  const bits = options.bits ?? targetToBits(params.powLimit);
  let { startTime } = options;
  let raw = fromHex(REGTEST_GENESIS);
  if (options.bits !== undefined || options.params !== undefined) {
    startTime ??= clock() - YEAR;
    const time = startTime - BLOCK_SPACING;
    raw = mineBlock({ height: 0, tag: 0, transactions: [], version: DEFAULT_VERSION, parent: ZERO_HASH, time, bits });
  }

  const header = toHex(raw.subarray(0, HEADER_SIZE));
  const state = startChain(params, { height: 0n, headers: header, epochStart: header, chainWork: workOfBits(bits) });
  return new RegtestChain([toLink(raw, [], state)], { startTime, serial: 1 });
}
