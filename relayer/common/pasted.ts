// What people paste into the page, a URL, a flag or a file.

const MAX_LENGTH = 2_000;
export const MAX_HEIGHT = 2 ** 31 - 1;
const HASH = /(?:^|[^0-9a-z])(?:0x)?([0-9a-f]{64})(?![0-9a-z])/g;
const HEIGHT = /^#?(\d+|\d{1,3}(?:[,_\s]\d{3})+)$/;
const BLOCK_LINK = /^\S+\/(?:blocks?|block-height|height)\/(?:btc\/)?(\d+)\/?(?:[?#]\S*)?$/i;
const PAYMENT_LINK = /^bitcoin:(?:\/\/)?\s*([^?]*)/i;
const ADDRESS_LINK = /^https?:\/\/\S+\/address(?:es)?\/(?:btc\/)?([0-9a-z]+)\/?(?:[?#]\S*)?$/i;

/** Zero-width spaces and joiners, soft hyphens, direction marks and byte-order marks. */
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/gu;
const BLANK = /[\s\p{Default_Ignorable_Code_Point}]/u;

/** Drops the characters that do not show, and turns each kind of space into the plain one. */
export function visibleText(text: string): string {
  return text.replace(INVISIBLE, "").replace(/[\p{Zs}\u2028\u2029]/gu, " ");
}

/** Trims what does not show off both ends. For a path or a password, inside which any character may be meant. */
export function trimInvisible(text: string): string {
  const characters = [...text];
  const start = characters.findIndex((character) => !BLANK.test(character));
  return start === -1 ? "" : characters.slice(start, characters.findLastIndex((c) => !BLANK.test(c)) + 1).join("");
}

/** The one hash in `text`, which may be an explorer's link or an outpoint, as 64 lower-case digits. */
export function findHash(text: string): string | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const hashes = new Set([...visibleText(text).toLowerCase().matchAll(HASH)].map((match) => match[1]));
  return hashes.size === 1 ? [...hashes][0] : undefined;
}

/** A height, which may be written `#840,000` or be an explorer's link to its block. */
export function readHeight(text: string): number | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const typed = visibleText(text).trim();
  const digits = HEIGHT.exec(BLOCK_LINK.exec(typed)?.[1] ?? typed)?.[1]?.replace(/\D/g, "");
  return digits !== undefined && Number(digits) <= MAX_HEIGHT ? Number(digits) : undefined;
}

/** A block's hash or height, alone or in an explorer's link. */
export function findBlockId(text: string): string | number | undefined {
  return findHash(text) ?? readHeight(text);
}

/** The address in a `bitcoin:` link (BIP 21) or an explorer's link, or else `text` itself. It is not checked. */
export function findAddress(text: string): string {
  const typed = visibleText(text).trim();
  if (typed.length > MAX_LENGTH) return typed;
  return (PAYMENT_LINK.exec(typed)?.[1] ?? ADDRESS_LINK.exec(typed)?.[1] ?? typed).trim();
}
