// What people paste into the page or a URL. Shared by the server and the page.

const MAX_LENGTH = 2_000;
const MAX_HEIGHT = 2 ** 31 - 1;
const HASH = /(?:^|[^0-9a-z])(?:0x)?([0-9a-f]{64})(?![0-9a-z])/g;
const HEIGHT = /^#?(\d+|\d{1,3}(?:[,_\s]\d{3})+)$/;
const BLOCK_LINK = /^\S+\/(?:blocks?|block-height)\/(?:btc\/)?(\d+)\/?(?:[?#]\S*)?$/i;

/** The one hash in `text`, which may be an explorer's link or an outpoint, as 64 lower-case digits. */
export function findHash(text: string): string | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const hashes = new Set([...text.toLowerCase().matchAll(HASH)].map((match) => match[1]));
  return hashes.size === 1 ? [...hashes][0] : undefined;
}

/** A height, which may be written `#840,000`. */
export function readHeight(text: string): number | undefined {
  const digits = text.length > MAX_LENGTH ? undefined : HEIGHT.exec(text.trim())?.[1]?.replace(/\D/g, "");
  return digits !== undefined && Number(digits) <= MAX_HEIGHT ? Number(digits) : undefined;
}

/** A block's hash or height, alone or in an explorer's link. */
export function findBlockId(text: string): string | number | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  return findHash(text) ?? readHeight(BLOCK_LINK.exec(text.trim())?.[1] ?? text);
}
