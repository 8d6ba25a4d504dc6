import { toBareHex, viewOf } from "../bitcoin/bytes.ts";
import { MalformedDataError } from "../bitcoin/errors.ts";
import { networkOfMagic } from "../bitcoin/networks.ts";
import type { Network } from "../bitcoin/types.ts";

/** Network magic 4 | format version 1 | kind of header 1 | first height 4. The headers follow. */
export const IMPORT_PREFIX_SIZE = 10;

const FORMAT_VERSION = 0;
const BLOCK_HEADERS = 0;

/**
 * Reads the prefix of block-dn's import format, which is Neutrino's. `undefined` if `bytes` start with no network's magic.
 * @throws MalformedDataError for another version of the format, or a file of filter headers.
 */
export function decodeImportPrefix(bytes: Uint8Array): { network: Network; startHeight: number } | undefined {
  const network = networkOfMagic(toBareHex(bytes.subarray(0, 4)));
  if (!network || bytes.length < IMPORT_PREFIX_SIZE) return undefined;

  const [version, kind] = bytes.subarray(4, 6);
  if (version !== FORMAT_VERSION) throw new MalformedDataError(`the import file has format version ${version}, not 0`);
  if (kind !== BLOCK_HEADERS) throw new MalformedDataError("the import file holds filter headers, not block headers");
  return { network, startHeight: viewOf(bytes).getUint32(6, true) };
}
