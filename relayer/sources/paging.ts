import { findBrokenLink } from "../bitcoin/header.ts";
import { checkLinked } from "./blocks.ts";
import { checkReply } from "./errors.ts";

/**
 * Reads a run of headers, from height `from`, that takes several requests. A reorganisation between two of them breaks
 * a link just as a lie does, so the source has a second try.
 */
export async function readLinked(source: string, from: number, read: () => Promise<Uint8Array>): Promise<Uint8Array> {
  const headers = await read();
  const brokenLink = checkReply(source, () => findBrokenLink(headers));
  return brokenLink === undefined ? headers : checkLinked(source, await read(), from);
}
