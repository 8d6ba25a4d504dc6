// A list of watches as people save it: one a line, typed by hand or exported from a spreadsheet.
import { UsageError } from "../common/errors.ts";
import { readTextFile } from "../common/files.ts";
import { visibleText } from "../common/pasted.ts";
import { printable } from "../common/text.ts";

/** Room for a million taproot addresses in UTF-16. */
const MAX_FILE_BYTES = 256 << 20;
const MAX_LINE_LENGTH = 2_000;

const COMMENT = /(^|\s)#.*/;
const QUOTES = /["'“”‘’]/g;
const HEADING = /^address=target$/i;
/** Excel's own first line. */
const SEPARATOR_NOTE = /^"?sep=.?"?$/i;
/** What a spreadsheet puts between its columns, or a hand round the `=`. */
const SEPARATOR = /[\s,;]*=[\s,;]*|[\s,;]+/g;

/** To pass over such a column would lose the payments before the default start. */
const START_COLUMN = /\b(from|start|since|height|block)/;

/** A table whose heading names more than the two columns, or names them in the other order. */
interface Columns {
  separator: string;
  names: string[];
}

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
  let columns: Columns | undefined;
  let hasBegun = false;
  for (let start = 0, number = 1; start < file.length; number++) {
    const found = file.indexOf("\n", start);
    const end = found === -1 ? file.length : found;
    const where = `${name}, line ${number},`;
    if (end - start > MAX_LINE_LENGTH) throw new UsageError(`${where} is longer than ${MAX_LINE_LENGTH} characters`);

    const line = visibleText(file.slice(start, end));
    start = end + 1;
    const text = columns ? readRow(line, columns, where) : readLine(line);
    if (text === "" || HEADING.test(text)) continue;
    if (!hasBegun) {
      if (SEPARATOR_NOTE.test(line)) continue;
      hasBegun = true;
      columns = readHeading(line, where);
      if (columns) continue;
    }
    yield { text, where };
  }
}

function readLine(line: string): string {
  return line
    .replace(COMMENT, "")
    .replace(QUOTES, "")
    .replace(SEPARATOR, "=")
    .replace(/^=|=+$/g, "");
}

function readHeading(line: string, where: string): Columns | undefined {
  for (const separator of ",;\t") {
    const names = splitCells(line.toLowerCase(), separator);
    if (!names.includes("address") || !names.includes("target")) continue;

    const twice = ["address", "target"].find((name) => names.indexOf(name) !== names.lastIndexOf(name));
    if (twice !== undefined) throw new UsageError(`${where} has two columns named ${twice}`);
    const start = names.find((name) => START_COLUMN.test(name));
    if (start === undefined) return { separator, names };
    throw new UsageError(`${where} has a column "${printable(start, 60)}", but the file gives no start heights`, {
      hint: "Take that column out, and give the lowest height with --from.",
    });
  }
  return undefined;
}

/** A `#` is no comment here: it may begin an order's number. */
function readRow(line: string, { separator, names }: Columns, where: string): string {
  const cells = splitCells(line, separator);
  if (cells.every((cell) => cell === "")) return "";
  if (cells.slice(names.length).some((cell) => cell !== "")) {
    throw new UsageError(`${where} has more cells than the heading`, {
      hint: "Put in double quotes any cell that holds the separator.",
    });
  }
  const [address = "", target] = [cells[names.indexOf("address")], cells[names.indexOf("target")]];
  return address && !target ? address : `${address}=${target ?? ""}`;
}

/** A cell in double quotes may hold the separator. */
function splitCells(line: string, separator: string): string[] {
  const cell = new RegExp(`${separator}( *"(?:[^"]|"")*"[^${separator}]*|[^${separator}]*)`, "gy");
  return Array.from(`${separator}${line}`.matchAll(cell), (match) => match[1]!.replace(QUOTES, "").trim());
}
