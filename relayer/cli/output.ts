import { inspect } from "node:util";
import { BtcRelayError } from "../common/errors.ts";
import { scrub } from "../common/redact.ts";
import { messageOf, printable } from "../common/text.ts";
import type { Host } from "./host.ts";

const MAX_LINE = 1000;

/** Results go to standard output. All else goes to standard error, with secrets hidden. */
export interface Output {
  /** `--json` was given. */
  readonly json: boolean;
  /** Prints `data` under `--json`, with each bigint as `0x` hex, and `text` otherwise. */
  result(data: object, text: string | readonly string[]): void;
  /** Prints a line of the result, whatever the mode. */
  print(line: string): void;
  progress(line: string): void;
  warn(message: string): void;
  error(error: unknown): void;
}

export interface OutputOptions {
  json: boolean;
  debug: boolean;
  /** Read at each use, so it may grow. */
  secrets: readonly string[];
}

export function createOutput({ stdout, stderr }: Host, { json, debug, secrets }: OutputOptions): Output {
  const print = (line: string): void => void stdout.write(`${line}\n`);
  const tell = (line: string, prefix = ""): void =>
    void stderr.write(`${prefix}${printable(scrub(line, secrets), MAX_LINE)}\n`);

  return {
    json,
    print,
    result: (data, text) => print(json ? toJson(data) : [text].flat().join("\n")),
    progress: (line) => tell(line),
    warn: (message) => tell(message, "warning: "),
    error(error) {
      tell(messageOf(error), "error: ");
      // A hint holds no secret, and its sample URLs must stay whole.
      if (error instanceof BtcRelayError && error.hint) stderr.write(`  ${printable(error.hint, MAX_LINE)}\n`);
      if (debug) for (const line of inspect(error, { depth: 6 }).split("\n")) tell(line, "  | ");
      else if (!(error instanceof BtcRelayError)) tell("This was not expected. Add --debug for the stack.", "  ");
    },
  };
}

function toJson(data: object): string {
  return JSON.stringify(data, (_, value: unknown) =>
    typeof value === "bigint" ? `0x${BigInt.asUintN(256, value).toString(16)}` : value,
  );
}
