import { FileError, readTextFile } from "../../common/files.ts";
import { messageOf, printable } from "../../common/text.ts";
import { SourceError } from "../errors.ts";

const MAX_COOKIE_BYTES = 1024;

/** The `user:password` in bitcoind's cookie file. */
export async function readCookie(source: string, path: string): Promise<string> {
  const text = await readTextFile(path, MAX_COOKIE_BYTES).catch((cause: unknown) => {
    throw noCookie(source, cause);
  });
  if (/^[^\s:]+:\S+$/.test(text.trim())) return text.trim();
  throw new SourceError("unauthorized", source, `has no cookie: ${printable(path)} is not one line of user:password`);
}

/** A missing cookie comes back with its node, but one that may not be read stays so. */
function noCookie(source: string, cause: unknown): SourceError {
  const code = cause instanceof FileError ? (cause.cause as NodeJS.ErrnoException | undefined)?.code : undefined;
  if (code === "EACCES" || code === "EPERM") {
    const hint =
      "Only bitcoind's own user may read its cookie by default. Set rpccookieperms=group in bitcoin.conf, add this " +
      "user to bitcoind's group, and let that group enter the cookie's folder. Or log in with rpcauth.";
    return new SourceError("unauthorized", source, `keeps its cookie from this user: ${messageOf(cause)}`, {
      hint,
      cause,
    });
  }
  const hint = "bitcoind writes its cookie when it starts, and removes it when it stops. Check that it runs.";
  return new SourceError("unreachable", source, `has no cookie: ${messageOf(cause)}`, { hint, cause });
}
