import { concatBytes } from "../bitcoin/bytes.ts";
import { epochStartHeight } from "../bitcoin/consensus.ts";
import { countHeaders, decodeHeader, HEADER_SIZE, splitHeaders } from "../bitcoin/header.ts";
import { NETWORK_PARAMS } from "../bitcoin/networks.ts";
import { workOfBits } from "../bitcoin/target.ts";
import type { BlockRef, Hash, Inclusion, Network } from "../bitcoin/types.ts";
import { sleep, withAnySignal } from "../common/retry.ts";
import { printable } from "../common/text.ts";
import { checkBlock, checkLinked, inclusionFromBlock, readBlockRef, scanBlocks } from "./blocks.ts";
import { isSourceError, SourceError } from "./errors.ts";
import type { Landmark } from "./file/formats.ts";
import { covers, type Layout, LayoutReader, type PlacedFile } from "./file/layout.ts";
import { FileStore } from "./file/store.ts";
import type { BitcoinSource, Payment } from "./source.ts";

const MAX_RANGES_SHOWN = 12;

export interface FileSourceOptions {
  name?: string | undefined;
  /** Chooses among a folder's networks, and names that of a file which does not say. */
  network?: Network | undefined;
}

/**
 * A folder of headers and blocks, or one file. Its chain may have gaps: the tip is the end of the run that holds a
 * hinted block, or else of the highest run. Files that change are read again.
 */
export function createFileSource(path: string, options: FileSourceOptions = {}): BitcoinSource {
  return new FileSource(options.name ?? `file:${printable(path)}`, path, options.network);
}

class FileSource implements BitcoinSource {
  readonly name: string;
  readonly #store: FileStore;
  readonly #layouts: LayoutReader;
  readonly #closing = new AbortController();
  #layout: Layout | undefined;

  constructor(name: string, path: string, network: Network | undefined) {
    this.name = name;
    this.#store = new FileStore(name, path);
    this.#layouts = new LayoutReader(name, this.#store, network);
  }

  hint(blocks: readonly BlockRef[]): void {
    this.#layouts.hint(blocks);
  }

  getNetwork(): Promise<Network | undefined> {
    return this.#layouts.getNetwork();
  }

  async getTip(): Promise<BlockRef> {
    const layout = (this.#layout = await this.#layouts.read());
    const range = this.#layouts.mainRange(layout);

    // Reading a file checks it, and this reads across each joint: damage is found before any header is used.
    for (const { kind, first } of layout.placed) {
      if (kind === "headers" && covers(range, first)) await this.getHeaders(Math.max(range.first, first - 1), 2);
    }
    return readBlockRef(this, range.last);
  }

  async getHeaders(from: number, count: number): Promise<Uint8Array> {
    const layout = await this.#layoutFor(from + count - 1);
    const parts: Uint8Array[] = [];
    for (let height = from; height < from + count;) {
      const part = (await this.#headersFrom(layout, height))?.subarray(0, (from + count - height) * HEADER_SIZE);
      if (!part?.length) break;
      parts.push(part);
      height += countHeaders(part);
    }

    if (parts.length === 0 && count > 0 && from < layout.ranges.at(-1)!.last) {
      const ranges = layout.ranges.slice(0, MAX_RANGES_SHOWN).map(({ first, last }) => `${first} to ${last}`);
      const hint = `It has headers ${ranges.join(", ")}${layout.ranges.length > ranges.length ? " and more" : ""}.`;
      throw new SourceError("not-found", this.name, `has no header at height ${from}`, { hint });
    }
    return parts.length > 1 ? checkLinked(this.name, concatBytes(parts), from) : concatBytes(parts);
  }

  async getChainWork({ height }: BlockRef): Promise<bigint | undefined> {
    const layout = await this.#layoutFor(height);
    const epochHeight = epochStartHeight(height);
    const epochStart = await this.#landmark(layout, epochHeight);
    const network = await this.getNetwork();
    if (epochStart && network && !NETWORK_PARAMS[network].allowsLateBlocks) {
      return epochStart.chainWork + BigInt(height - epochHeight) * workOfBits(decodeHeader(epochStart.header).bits);
    }

    const from = epochStart ? epochHeight + 1 : 0;
    if (from <= height && !layout.ranges.some((range) => covers(range, from) && covers(range, height)))
      return undefined;
    const headers = splitHeaders(await this.getHeaders(from, height + 1 - from));
    return headers.reduce((work, header) => work + workOfBits(decodeHeader(header).bits), epochStart?.chainWork ?? 0n);
  }

  async servesBlocks(): Promise<boolean> {
    return (await this.#layouts.read()).placed.some(({ kind }) => kind === "block");
  }

  async getBlock(block: BlockRef): Promise<Uint8Array> {
    return checkBlock(this.name, await this.#readBlock(block.height), block);
  }

  async getInclusion(txid: Hash, height?: number): Promise<Inclusion> {
    if (height !== undefined) {
      const block = await readBlockRef(this, height);
      return inclusionFromBlock(this.name, await this.#readBlock(height), block, txid);
    }

    const blocks = (this.#layout = await this.#layouts.read()).placed.filter(({ kind }) => kind === "block");
    for (const { first } of blocks.reverse()) {
      try {
        return await this.getInclusion(txid, first);
      } catch (error) {
        if (!isSourceError(error, "not-found")) throw error;
      }
    }
    throw new SourceError("not-found", this.name, `has no transaction ${txid} in its ${blocks.length} block files`, {
      hint: "Check the txid, add its block as <network>-<height>.bin, or use a node or an Esplora or Electrum source.",
    });
  }

  findPayments(scripts: readonly Uint8Array[], from: number, to: number): Promise<Payment[]> {
    return scanBlocks(this, scripts, from, to);
  }

  waitForBlock(_known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    return withAnySignal([this.#closing.signal, signal], (stop) => sleep(timeoutMs, stop));
  }

  close(): Promise<void> {
    this.#closing.abort();
    return Promise.resolve();
  }

  /** The layout as last read, unless it lacks `height`: files may have been added since. */
  async #layoutFor(height: number): Promise<Layout> {
    if (!this.#layout?.ranges.some((range) => covers(range, height))) this.#layout = await this.#layouts.read();
    return this.#layout;
  }

  /** From `height` to the end of a file that has it. */
  async #headersFrom(layout: Layout, height: number): Promise<Uint8Array | undefined> {
    const file = layout.placed.find((range) => covers(range, height));
    if (!file) return (await this.#landmark(layout, height))?.header;

    const { headers } = await this.#store.run(file);
    return headers.subarray((height - file.first) * HEADER_SIZE);
  }

  async #landmark({ landmarks }: Layout, height: number): Promise<Landmark | undefined> {
    const tables = await Promise.all(landmarks.map((file) => this.#store.landmarks(file)));
    return tables.find((table) => table.has(height))?.get(height);
  }

  async #readBlock(height: number): Promise<Uint8Array> {
    const find = ({ placed }: Layout): PlacedFile | undefined =>
      placed.find(({ kind, first }) => kind === "block" && first === height);
    const file = find(await this.#layoutFor(height)) ?? find((this.#layout = await this.#layouts.read()));
    if (file) return this.#store.block(file);

    throw new SourceError("pruned", this.name, `has no file for block ${height}`, {
      hint: `Add it as <network>-${height}.bin, or use a node or an Esplora or Electrum source.`,
    });
  }
}
