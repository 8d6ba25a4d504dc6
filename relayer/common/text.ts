import { BtcRelayError } from "./errors.ts";

/** Control characters, line and paragraph separators, and the marks that reorder text on a screen. */
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]+/gu;

/**
 * Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ending. Lines of the result
 * end in `\n`.
 * @param what Names the text in the error.
 */
export function decodeText(bytes: Uint8Array, what = "the file"): string {
  const encoding = detectEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true })
      .decode(bytes)
      .replace(/^\ufeff+/, "")
      .replace(/\r\n?/g, "\n");
  } catch (cause) {
    throw new BtcRelayError(`${what} is not valid ${encoding.toUpperCase()} text`, {
      hint: "Save it as UTF-8.",
      cause,
    });
  }
}

/** Without a mark, UTF-16 shows by the zero byte of its first character, which is ASCII in every format that we read. */
function detectEncoding([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/**
 * Tells text from Bitcoin's bytes, which start with hashes and so are never nearly all ASCII. Zeros do not count, since
 * they may be the halves of UTF-16.
 */
export function looksLikeText(bytes: Uint8Array): boolean {
  const sample = bytes.subarray(0, 160).filter((byte) => byte !== 0);
  const others = sample.filter((byte) => byte > 126 || (byte < 32 && ![9, 10, 13].includes(byte)));
  return sample.length > 0 && others.length <= 3 + sample.length / 10;
}

/** Outside text made safe for one line of a terminal, log or error, and cut to `maxLength` characters. */
export function printable(text: string, maxLength = 200): string {
  const line = text.replace(UNPRINTABLE, " ").trim();
  return line.length > maxLength ? `${line.slice(0, maxLength - 1)}…` : line;
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
