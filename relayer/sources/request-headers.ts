import { UsageError } from "../common/errors.ts";
import { redactUrl } from "../common/redact.ts";

const MAX_VALUE_LENGTH = 8192;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]{1,100}$/;
/** These frame the request, and are not the caller's to set. */
const RESERVED_NAME = /^(host|connection|keep-alive|upgrade|expect|te|transfer-encoding|content-(length|type))$/i;

/** An HTTP header that a source is sent with each request, such as an API key. Its value is kept out of errors. */
export interface SourceHeader {
  name: string;
  value: string;
  /** `HOST` or `HOST:PORT` of the source that it is for. Needed where HTTP sources are on more than one. */
  host?: string | undefined;
}

/** Why a header cannot be sent, in words that quote none of it. */
export function findSourceHeaderFault({ name, value }: SourceHeader): string | undefined {
  if (!HEADER_NAME.test(name)) return "its name is not one word";
  if (RESERVED_NAME.test(name)) return "that header is set by the request itself";
  if (value.length > MAX_VALUE_LENGTH) return `its value is over ${MAX_VALUE_LENGTH} characters`;
  return /^[!-~]([ -~]*[!-~])?$/.test(value) ? undefined : "its value is empty, or is not one line of plain ASCII";
}

/** Each value, and the token alone where a scheme such as `Bearer` comes first. */
export function secretsOfHeaders(headers: readonly SourceHeader[] = []): string[] {
  return headers.flatMap(({ value }) => [value, value.slice(value.lastIndexOf(" ") + 1)]);
}

/** The headers for each of `urls`. A key is one server's password, so a header goes to one host and port only. */
export function assignHeaders(urls: readonly string[], headers: readonly SourceHeader[] = []): SourceHeader[][] {
  const endpoints = urls.map(httpEndpointOf);
  const assigned = urls.map((): SourceHeader[] => []);
  for (const header of headers) {
    const fault = findSourceHeaderFault(header);
    if (fault) throw new UsageError(`a source's header cannot be sent: ${fault}`);

    const host = header.host?.toLowerCase();
    const matches = endpoints.map((at) => (!host || at === host || at?.startsWith(`${host}:`) ? at : undefined));
    const receivers = new Set(matches.filter((endpoint) => endpoint !== undefined));
    if (receivers.size !== 1) throw noSingleReceiver(header, urls.filter((_, i) => matches[i]).map(redactUrl));
    for (const [i, match] of matches.entries()) if (match) assigned[i]!.push(header);
  }
  return assigned;
}

function noSingleReceiver({ name, host }: SourceHeader, sources: readonly string[]): UsageError {
  if (sources.length > 0) {
    return new UsageError(`the header ${name} could be for any of ${sources.join(", ")}`, {
      hint: `Put its source's host first, with the port if two share it: HOST=${name}: VALUE.`,
    });
  }
  return new UsageError(`the header ${name} is for no source`, {
    hint: host ? "Check the host before its name." : "Only bitcoind, Esplora and block-dn sources take headers.",
  });
}

/** `host:port`, for a source that is reached by HTTP. */
function httpEndpointOf(url: string): string | undefined {
  const inner = /^(?:[a-z]+\+)?(https?:\/\/.*)$/is.exec(url)?.[1];
  if (inner === undefined || !URL.canParse(inner)) return undefined;

  const { hostname, port, protocol } = new URL(inner);
  return `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
}
