const HIDDEN = "***";

/** A shorter value is hidden only inside its URL: replacing it everywhere would garble ordinary words and numbers. */
const MIN_SECRET_LENGTH = 6;

/** Path segments that public APIs use. Any other may be a token. */
const PUBLIC_SEGMENT = /^(|api|rpc|v\d|esplora|mainnet|testnet[34]?|signet|regtest)$/;

const URL_IN_TEXT = /\b[a-z][a-z\d+.-]{0,30}:\/\/[^\s"<>`\\]+/gi;

/** A URL fit for logs: without its login, query and fragment, and with each path segment that may be a token hidden. */
export function redactUrl(url: string | URL): string {
  const text = String(url).trim();
  if (/^file:/i.test(text)) return text;

  const [, scheme, rest] = /^([a-z][a-z\d+.-]*:\/\/)(.*)$/is.exec(text) ?? [];
  if (scheme === undefined || rest === undefined) return HIDDEN;

  // An "@" past the host is either in a token or after a password with a bare "/", "?" or "#". Nothing is safe to show.
  if (/[/?#]/.test(rest.slice(0, Math.max(0, rest.lastIndexOf("@"))))) return scheme + HIDDEN;

  const [host = "", ...path] = (rest.slice(rest.lastIndexOf("@") + 1).split(/[?#]/)[0] ?? "").split("/");
  if (!/^([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i.test(host)) return scheme + HIDDEN;

  const segments = path.map((segment) => (PUBLIC_SEGMENT.test(segment) ? segment : HIDDEN));
  return scheme + [host, ...segments].join("/").replace(/\/+$/, "");
}

/** The parts of a URL that `redactUrl` hides, in each form that a server or library might echo. */
export function secretsOfUrl(url: string): string[] {
  if (!URL.canParse(url)) return [url];

  const { protocol, username, password, pathname, search } = new URL(url);
  if (protocol === "file:") return [];

  const segments = pathname.split("/").filter((segment) => !PUBLIC_SEGMENT.test(segment));
  const values = search.split(/[?&]/).map((pair) => pair.slice(pair.indexOf("=") + 1));
  const typedPassword = /\/\/[^:]*:(.*)@/s.exec(url)?.[1] ?? "";
  const secrets = [typedPassword, password || username, ...segments, ...values].flatMap((part) => [
    part,
    percentDecode(part),
  ]);
  if (username || password) secrets.push(basicCredentials(`${percentDecode(username)}:${percentDecode(password)}`));
  return [...new Set(secrets.filter(Boolean))];
}

/** Hides each of `secrets`, in any letter case, and redacts every URL in `text`. */
export function scrub(text: string, secrets: readonly string[] = []): string {
  // Secrets go first: one with a space or a quote in it would cut its URL in two.
  return hide(text, secrets).replace(URL_IN_TEXT, redactUrlInSentence);
}

/** All are found before any is replaced, since two may overlap. */
function hide(text: string, secrets: readonly string[]): string {
  const spans = secrets
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap((secret) => [...text.matchAll(new RegExp(secret.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "gi"))])
    .sort((a, b) => a.index - b.index);

  let [result, end] = ["", 0];
  for (const { index, 0: secret } of spans) {
    if (index >= end) result += text.slice(end, index) + HIDDEN;
    end = Math.max(end, index + secret.length);
  }
  return result + text.slice(end);
}

function redactUrlInSentence(match: string): string {
  let end = match.length;
  while (".,;:)'".includes(match.charAt(end - 1))) end--;
  return redactUrl(match.slice(0, end)) + match.slice(end);
}

/** A URL part as its author meant it. A `%` that starts no escape stands for itself. */
export function percentDecode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** What follows `Basic` in an HTTP `Authorization` header, for `user:password`. */
export function basicCredentials(login: string): string {
  return btoa(String.fromCharCode(...new TextEncoder().encode(login)));
}
