import { fileURLToPath } from "node:url";
import type { Network } from "../bitcoin/types.ts";
import { UsageError } from "../common/errors.ts";
import { readCookie } from "./bitcoind/cookie.ts";
import { type Kind, nameOf, openKind } from "./kinds.ts";
import type { CombineOptions } from "./multi.ts";
import { assignHeaders, type SourceHeader } from "./request-headers.ts";
import type { BitcoinSource } from "./source.ts";

export interface OpenSourceOptions {
  /** For a source that cannot tell its network, or that holds several. */
  network?: Network | undefined;
  /** For connecting, and for each reply. Default 30,000. */
  timeoutMs?: number | undefined;
  /** bitcoind's cookie file, for an `http(s)://` source whose URL has no login. Among several, the local one. */
  cookieFile?: string | undefined;
  /** For a source that wants a key in an HTTP header. */
  headers?: readonly SourceHeader[] | undefined;
}

export interface OpenSourcesOptions extends OpenSourceOptions, CombineOptions {}

/** Each kind's code is loaded only when it is used. */
const KINDS: readonly Kind[] = [
  { schemes: ["http", "https"], load: async () => (await import("./bitcoind.ts")).createBitcoindSource },
  { schemes: ["esplora+http", "esplora+https"], load: async () => (await import("./esplora.ts")).createEsploraSource },
  { schemes: ["blockdn+http", "blockdn+https"], load: async () => (await import("./blockdn.ts")).createBlockDnSource },
  { schemes: ["electrum+tcp", "electrum+ssl"], load: async () => (await import("./electrum.ts")).createElectrumSource },
  { schemes: ["p2p"], load: async () => (await import("./p2p.ts")).createP2pSource },
];

const SCHEMES_HINT =
  "A source is http://HOST:8332 for bitcoind, esplora+https://HOST/api, electrum+tcp://HOST, electrum+ssl://HOST, " +
  "p2p://HOST, blockdn+https://HOST or file:PATH.";

/**
 * The source that a URL names. Nothing is read until it is asked.
 * @example
 * const source = await openSource("esplora+https://blockstream.info/api");
 */
export async function openSource(url: string, options: OpenSourceOptions = {}): Promise<BitcoinSource> {
  const [headers] = assignHeaders([url.trim()], options.headers);
  return await openNamed(url.trim(), nameOf(url), { ...options, headers });
}

/**
 * Several sources as one, which fails over and follows the valid chain with most work.
 * @example
 * const source = await openSources([nodeUrl, esploraUrl, electrumUrl], { quorum: 2 });
 */
export async function openSources(urls: readonly string[], options: OpenSourcesOptions = {}): Promise<BitcoinSource> {
  // A source that is given twice must not vote twice.
  const distinct = [...new Map(urls.map((url) => [identityOf(url.trim()), url.trim()])).values()];
  if (!distinct[0]) throw new UsageError("no source is given", { hint: SCHEMES_HINT });
  if (distinct.length === 1 && (options.quorum ?? 1) === 1) return openSource(distinct[0], options);

  const { combineSources } = await import("./multi.ts");
  const names = distinct.map(nameOf).map((name, i, all) => (all.indexOf(name) === i ? name : `${name} #${i + 1}`));
  const cookieUser = options.cookieFile && findCookieUser(distinct);
  const headers = assignHeaders(distinct, options.headers);
  const sources = distinct.map((url, i) => {
    const cookieFile = url === cookieUser ? options.cookieFile : undefined;
    return openNamed(url, names[i]!, { ...options, cookieFile, headers: headers[i] });
  });
  return combineSources(await Promise.all(sources), options);
}

/** A cookie is one node's password, so it goes to one source: the only one that needs it, or the only such local one. */
function findCookieUser(urls: readonly string[]): string | undefined {
  const needy = urls.filter((url) => /^https?:\/\/[^@]*$/i.test(url) && URL.canParse(url));
  if (needy.length <= 1) return needy[0];

  const [local, another] = needy.filter((url) => /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(url).hostname));
  if (local && !another) return local;
  throw new UsageError(`the cookie could belong to any of ${needy.map(nameOf).join(", ")}`, {
    hint: "Put the login of each other node in its URL.",
  });
}

const identityOf = (url: string): string =>
  (URL.canParse(url) && !/^file:/i.test(url) ? new URL(url).href : url).replace(/\/+$/, "");

async function openNamed(url: string, name: string, options: OpenSourceOptions): Promise<BitcoinSource> {
  if (/^file:/i.test(url)) return (await import("./file.ts")).createFileSource(filePathOf(url), { ...options, name });

  const { cookieFile: path } = options;
  const cookieFile = path === undefined ? undefined : { path, read: () => readCookie(name, path) };
  return openKind(url, KINDS, SCHEMES_HINT, { ...options, name, cookieFile });
}

/** `file:PATH` takes the path as it is typed. `file:///…` is a URL, with its escapes. */
function filePathOf(url: string): string {
  const path = url.slice("file:".length);
  if (!path) throw new UsageError("file: needs a path", { hint: "Write file:PATH, to a header file or a folder." });
  if (!path.startsWith("//")) return path;
  try {
    return fileURLToPath(url);
  } catch {
    return path.slice(2);
  }
}
