import { createReadStream } from "node:fs";
import { BtcRelayError } from "./errors.ts";
import { decodeText, messageOf, printable } from "./text.ts";

const REASONS: Record<string, string> = {
  ENOENT: "there is no such file",
  ENOTDIR: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission denied",
};

/** A file cannot be read, or is larger than its limit. */
export class FileError extends BtcRelayError {
  override name = "FileError";
  readonly path: string;
  /** Why, without the path. */
  readonly reason: string;

  constructor(path: string, reason: string, cause?: unknown) {
    super(`cannot read ${printable(path)}: ${reason}`, { cause });
    this.path = path;
    this.reason = reason;
  }
}

/** Says why the system refused to read `path`. */
export function cannotRead(path: string, cause: unknown): FileError {
  const { code } = cause as NodeJS.ErrnoException;
  return new FileError(path, code ? (REASONS[code] ?? `the system says ${code}`) : printable(messageOf(cause)), cause);
}

/** A whole file or pipe, or standard input for `-`. Reading stops as soon as it passes `maxBytes`. */
export async function readBinaryFile(path: string, maxBytes: number): Promise<Uint8Array> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === "-" ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > maxBytes) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw cannotRead(path, cause);
  }
  if (size > maxBytes) throw new FileError(path, `it is larger than the limit of ${maxBytes} bytes`);

  const whole = Buffer.concat(chunks);
  return new Uint8Array(whole.buffer, whole.byteOffset, whole.length);
}

/** A text file, decoded as `decodeText` does. */
export async function readTextFile(path: string, maxBytes: number): Promise<string> {
  return decodeText(await readBinaryFile(path, maxBytes), printable(path));
}
