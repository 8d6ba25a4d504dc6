import { countHeaders, decodeHeader, HEADER_SIZE, headerHash, splitHeaders } from "../../bitcoin/header.ts";
import type { BlockRef, Hash, Network } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { SourceError } from "../errors.ts";
import { type ChainFile, placeCopy } from "./catalog.ts";
import type { FileStore } from "./store.ts";

const NAMING_HINT = "Name header files <network>-<first>-<last>.bin, and blocks <network>-<height>.bin.";

export interface Range {
  first: number;
  last: number;
}

export type PlacedFile = ChainFile & Range;

/** One network's files. */
export interface Layout {
  /** Header files, then blocks. */
  placed: PlacedFile[];
  landmarks: ChainFile[];
  /** The heights that they cover, lowest first. */
  ranges: Range[];
}

/** Works out which network and heights each of a source's files holds. */
export class LayoutReader {
  readonly #name: string;
  readonly #store: FileStore;
  readonly #network: Network | undefined;
  /** The first heights, found through hints, of files that do not say theirs, by the hash of the first header. */
  readonly #foundStarts = new Map<Hash, number>();
  #hints: readonly BlockRef[] = [];

  constructor(name: string, store: FileStore, network: Network | undefined) {
    this.#name = name;
    this.#store = store;
    this.#network = network;
  }

  hint(blocks: readonly BlockRef[]): void {
    this.#hints = blocks;
  }

  async getNetwork(): Promise<Network | undefined> {
    const networks = networksOf(await this.#list());
    if (this.#network && networks.includes(this.#network)) return this.#network;
    return networks.length === 1 ? networks[0] : undefined;
  }

  async read(): Promise<Layout> {
    const all = await this.#list();
    const networks = networksOf(all);
    if (!this.#network && networks.length > 1) {
      throw new UsageError(`${this.#name} holds ${networks.join(", ")}`, { hint: "Choose one with --network." });
    }

    const files = all.filter(({ network }) => !network || network === (this.#network ?? networks[0]));
    const placed = (["headers", "block"] as const).flatMap((kind) => files.filter((file) => file.kind === kind));
    if (placed.length === 0) {
      throw new SourceError("wrong-network", this.#name, `holds ${networks.join(", ")}, not ${this.#network}`);
    }
    if (!placed.every(isPlaced)) {
      const unplaced = this.#hints.length > 0 ? ", and has neither the relay's tip nor its child" : "";
      const problem = `does not say at which height its headers start${unplaced}`;
      throw new SourceError("unsupported", this.#name, problem, { hint: NAMING_HINT });
    }
    return { placed, landmarks: files.filter(({ kind }) => kind === "landmarks"), ranges: mergeRanges(placed) };
  }

  /** The run that holds a hinted block or starts with its child, or else the highest. */
  mainRange({ ranges }: Layout): Range {
    const hinted = this.#hints.flatMap(({ height }) =>
      ranges.filter((range) => covers(range, height) || range.first === height + 1),
    );
    return hinted[0] ?? ranges.at(-1)!;
  }

  /** Every file, with what its content says where its name says nothing. */
  async #list(): Promise<ChainFile[]> {
    const files = await this.#store.list();
    if (files.every(({ kind }) => kind === "landmarks")) {
      throw new SourceError("not-found", this.#name, "has no header or block files", { hint: NAMING_HINT });
    }
    return Promise.all(files.map(async (file) => (file.network ? file : this.#place(file))));
  }

  async #place(file: ChainFile): Promise<ChainFile> {
    const run = await this.#store.run(file);
    const count = countHeaders(run.headers);
    const copy = placeCopy(file.path, count);
    const first = run.first ?? this.#findStart(run.headers) ?? copy?.first;
    return {
      ...file,
      network: run.network ?? copy?.network,
      first,
      last: first === undefined ? first : first + count - 1,
    };
  }

  /** The first height of a run that holds a hinted block, or starts with its child. */
  #findStart(run: Uint8Array): number | undefined {
    const { hash, parent } = decodeHeader(run.subarray(0, HEADER_SIZE));
    if (!this.#foundStarts.has(hash) && this.#hints.length > 0) {
      const hashes = [parent, ...splitHeaders(run).map(headerHash)];
      const known = this.#hints.find((block) => hashes.includes(block.hash));
      if (known) this.#foundStarts.set(hash, known.height + 1 - hashes.indexOf(known.hash));
    }
    return this.#foundStarts.get(hash);
  }
}

export const covers = ({ first, last }: Range, height: number): boolean => first <= height && height <= last;

const isPlaced = (file: ChainFile): file is PlacedFile => file.first !== undefined && file.last !== undefined;

const networksOf = (files: ChainFile[]): Network[] => [...new Set(files.flatMap(({ network }) => network ?? []))];

function mergeRanges(files: readonly Range[]): Range[] {
  const ranges: Range[] = [];
  for (const { first, last } of files.toSorted((a, b) => a.first - b.first)) {
    const previous = ranges.at(-1);
    if (previous && first <= previous.last + 1) previous.last = Math.max(previous.last, last);
    else ranges.push({ first, last });
  }
  return ranges;
}
