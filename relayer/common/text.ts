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

/** Tells text, in any encoding, from Bitcoin's bytes, which start with small numbers and hashes. */
export function looksLikeText(bytes: Uint8Array): boolean {
  const start = bytes.subarray(0, 160);
  const decoded = new TextDecoder(detectEncoding(bytes)).decode(start, { stream: true });
  if (!/[^\P{Cc}\t\r\n]|\ufffd/u.test(decoded)) return true;

  // Damaged text, or a legacy code page, is still nearly all ASCII. Zeros may be the halves of UTF-16.
  const sample = start.filter((byte) => byte !== 0);
  return sample.filter((byte) => byte > 126 || byte < 9).length < sample.length / 10;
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
