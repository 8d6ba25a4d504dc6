const utf16le = (text: string) => Buffer.from(text, "utf16le");

/** The ways in which editors and shells save the same text. */
export const SAVED_FORMS: Record<string, (text: string) => Buffer> = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  "CR alone": (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "UTF-16LE with a mark and CRLF": (text) => utf16le(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16BE with a mark": (text) => utf16le(`\ufeff${text}`).swap16(),
  "UTF-16LE without a mark": utf16le,
  "UTF-16BE without a mark": (text) => utf16le(text).swap16(),
};
