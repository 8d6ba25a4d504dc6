import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** A temporary folder for the enclosing suite. The function writes a file into it, and gives its path. */
export function useScratch() {
  let folder: string;
  before(() => void (folder = mkdtempSync(join(tmpdir(), "btc-relay-"))));
  after(() => rmSync(folder, { recursive: true, force: true }));

  return (name: string, content: string | Uint8Array) => {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  };
}

/** The same text, as editors and shells save it. */
export function savedForms(text: string) {
  const crlf = text.replaceAll("\n", "\r\n");
  return {
    "UTF-8 with a BOM": Buffer.from(`\ufeff${text}`),
    CRLF: Buffer.from(crlf),
    "UTF-16LE": Buffer.from(`\ufeff${crlf}`, "utf16le"),
    "UTF-16BE": Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  };
}
