import { createBitcoindSource } from "./bitcoind.ts";
import { createBlockDnSource } from "./blockdn.ts";
import { createEsploraSource } from "./esplora.ts";
import { type Kind, nameOf, openKind } from "./kinds.ts";
import type { OpenSourceOptions } from "./open.ts";
import { assignHeaders } from "./request-headers.ts";
import type { BitcoinSource } from "./source.ts";

/** Not loaded lazily, as under Node: a bundler shakes less out of what `import()` reaches. */
const HTTP_KINDS: readonly Kind[] = [
  { schemes: ["http", "https"], load: () => createBitcoindSource },
  { schemes: ["esplora+http", "esplora+https"], load: () => createEsploraSource },
  { schemes: ["blockdn+http", "blockdn+https"], load: () => createBlockDnSource },
];

const HINT = "In a browser, a source is esplora+https://HOST/api, blockdn+https://HOST, or https://HOST for bitcoind.";

/**
 * The source that a URL names, of the kinds that a browser can reach. The server must allow the page's origin.
 * @example
 * const source = await openSource("esplora+https://blockstream.info/api");
 */
export async function openSource(
  url: string,
  options: Omit<OpenSourceOptions, "cookieFile"> = {},
): Promise<BitcoinSource> {
  const [headers] = assignHeaders([url.trim()], options.headers);
  return await openKind(url.trim(), HTTP_KINDS, HINT, {
    ...options,
    headers,
    name: nameOf(url),
    cookieFile: undefined,
  });
}
