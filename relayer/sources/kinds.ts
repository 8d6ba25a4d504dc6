// Which kind of source a URL names.
import type { Network } from "../bitcoin/types.ts";
import { UsageError } from "../common/errors.ts";
import { redactUrl } from "../common/redact.ts";
import { printable } from "../common/text.ts";
import type { RpcOptions } from "./bitcoind/rpc.ts";
import type { BitcoinSource } from "./source.ts";

export interface KindOptions extends RpcOptions {
  network?: Network | undefined;
}

type Create = (url: URL, options: KindOptions) => BitcoinSource;

export interface Kind {
  schemes: string[];
  load(): Create | Promise<Create>;
}

export const nameOf = (url: string): string => printable(redactUrl(url));

/** @param hint Names the URLs that `kinds` take. */
export async function openKind(
  url: string,
  kinds: readonly Kind[],
  hint: string,
  options: KindOptions,
): Promise<BitcoinSource> {
  const scheme = /^([a-z][a-z\d+.-]{0,30}):\/\//i.exec(url)?.[1]?.toLowerCase();
  if (!scheme) throw new UsageError("a source does not start with its kind, such as http:// or file:", { hint });

  const kind = kinds.find(({ schemes }) => schemes.includes(scheme));
  if (!kind) throw new UsageError(`${scheme}:// is no kind of source`, { hint });

  // With a bare "/", "?" or "#" in its password, a URL may still parse, and name the wrong host.
  if (!URL.canParse(url) || !new URL(url).hostname || /^[^/]*\/\/[^/?#\\:]*:[^/?#\\]*[/?#\\].*@/.test(url)) {
    throw new UsageError(`the source ${options.name} is not a valid URL`, {
      hint: "Check its host and port. In a password, write / ? # \\ as %2F %3F %23 %5C.",
    });
  }
  return (await kind.load())(new URL(url), options);
}
