import { readdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { tryParseNetwork } from "../../bitcoin/networks.ts";
import { cannotRead } from "../../common/files.ts";
import type { Placement } from "./formats.ts";

/** Besides the folder itself, these are searched. */
const SUBFOLDERS = ["headers", "blocks", "retargets"];

/** A file of a `file:` source, with what its name says. */
export interface ChainFile extends Placement {
  path: string;
  kind: "headers" | "block" | "landmarks";
}

export function describeChainFile(path: string): ChainFile | undefined {
  const name = basename(path).toLowerCase();
  if (/^headers\.(bin|hex|txt)$/.test(name)) return { path, kind: "headers" };

  const [, prefix = "", first, last] =
    /^(\w+)-(?:(\d{1,9})(?:-(\d{1,9}))?\.(?:bin|hex|txt)|headers\.csv)$/.exec(name) ?? [];
  const network = tryParseNetwork(prefix);
  if (!network) return undefined;
  if (first === undefined) return { path, kind: "landmarks", network };
  return { path, kind: last === undefined ? "block" : "headers", network, first: +first, last: +(last ?? first) };
}

/** What is left of a proper name in that of a copy, as in `mainnet-100-199 (1).bin`, if it fits `count` headers. */
export function placeCopy(path: string, count: number): Placement | undefined {
  const [, prefix = "", first, last] = /([a-z]+\d?)[-_](\d{1,9})[-_](\d{1,9})(?!\d)/i.exec(basename(path)) ?? [];
  const network = tryParseNetwork(prefix);
  return network && Number(last) - Number(first) + 1 === count ? { network, first: Number(first) } : undefined;
}

async function listFolder(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((cause: unknown) => Promise.reject(cannotRead(folder, cause)));
  return names.sort().map((name) => join(folder, name));
}

/** The files at `path`. In a folder, those with other names are ignored. A lone file of any other name holds headers. */
export async function listChainFiles(path: string): Promise<ChainFile[]> {
  const info = await stat(path).catch((cause: unknown) => Promise.reject(cannotRead(path, cause)));
  if (!info.isDirectory()) return [describeChainFile(path) ?? { path, kind: "headers" }];

  const paths = await listFolder(path);
  const nested = await Promise.all(paths.filter((entry) => SUBFOLDERS.includes(basename(entry))).map(listFolder));
  return [...paths, ...nested.flat()].flatMap((entry) => describeChainFile(entry) ?? []);
}

/** Changes when the file does. */
export async function fileVersion(path: string): Promise<string> {
  const info = await stat(path).catch((cause: unknown) => Promise.reject(cannotRead(path, cause)));
  return info.isFile() ? `${info.ino} ${info.size} ${info.mtimeMs}` : "a pipe is read once";
}
