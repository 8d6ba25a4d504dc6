// A list of watches as people save it: one a line, typed by hand or exported from a spreadsheet.
import { UsageError } from "../common/errors.ts";
import { readTextFile } from "../common/files.ts";
import { visibleText } from "../common/pasted.ts";
import { printable } from "../common/text.ts";

/** Room for a million taproot addresses in UTF-16. */
const MAX_FILE_BYTES = 256 << 20;
const MAX_LINE_LENGTH = 2_000;

const COMMENT = /(^|\s)#.*/;
const HEADING = /^address=target$/i;
/** What a spreadsheet puts between its columns, or a hand round the `=`. */
const SEPARATOR = /[\s,;]*=[\s,;]*|[\s,;]+/g;

/** What is to be read as a watch, and where it was written. */
export interface WatchEntry {
  text: string;
  where: string;
}

/** The file's watches, each as `ADDRESS=TARGET` or a lone address. `-` is standard input. */
export async function readWatchFile(path: string): Promise<Iterable<WatchEntry>> {
  const text = await readTextFile(path, MAX_FILE_BYTES);
  const name = path === "-" ? "standard input" : printable(path);
  return { [Symbol.iterator]: () => entriesOf(text, name) };
}

function* entriesOf(file: string, name: string): Generator<WatchEntry> {
  for (let start = 0, number = 1; start < file.length; number++) {
    const found = file.indexOf("\n", start);
    const end = found === -1 ? file.length : found;
    const where = `${name}, line ${number},`;
    if (end - start > MAX_LINE_LENGTH) throw new UsageError(`${where} is longer than ${MAX_LINE_LENGTH} characters`);

    const cells = visibleText(file.slice(start, end))
      .replace(COMMENT, "")
      .replace(/["'“”‘’]/g, "");
    const text = cells.replace(SEPARATOR, "=").replace(/^=|=+$/g, "");
    if (text !== "" && !HEADING.test(text)) yield { text, where };
    start = end + 1;
  }
}
