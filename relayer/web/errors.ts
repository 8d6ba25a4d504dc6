import type { Client } from "viem";
import { BtcRelayError, type BtcRelayErrorOptions, UsageError } from "../common/errors.ts";
import { scrub } from "../common/redact.ts";
import { printable } from "../common/text.ts";
import { EvmError } from "../evm/errors.ts";
import { explainEvmError } from "../evm/node/errors.ts";
import { isSourceError } from "../sources/errors.ts";
import type { BitcoinSource } from "../sources/source.ts";
import type { ErrorCode, ErrorJson } from "./api-types.ts";

const MAX_MESSAGE_LENGTH = 500;

export const STATUS_CODES = {
  bad_request: 400,
  height_required: 400,
  host_not_allowed: 403,
  not_listed: 403,
  not_found: 404,
  method_not_allowed: 405,
  unconfirmed: 409,
  internal: 500,
  unsupported: 501,
  source_error: 502,
  evm_error: 502,
  busy: 503,
  starting: 503,
  timeout: 504,
} as const satisfies Record<ErrorCode, number>;

/** A failure whose place in the API is already known. */
export class ApiError extends BtcRelayError {
  override name = "ApiError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: BtcRelayErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

interface ErrorContext {
  client: Client;
  source: BitcoinSource;
  secrets: readonly string[];
}

/** What a visitor may know of a failure. The text of one that we did not foresee is never shown. */
export function describeError(thrown: unknown, { client, source, secrets }: ErrorContext): ErrorJson {
  const error = explainEvmError(thrown, client);
  if (!(error instanceof BtcRelayError)) {
    return { code: "internal", message: "the server failed unexpectedly", hint: "Its log has the cause." };
  }
  const clean = (text: string): string => cleanText(text, { source, secrets });
  return { code: codeOf(error), message: clean(error.message), hint: error.hint && clean(error.hint) };
}

/** A message without what is only the operator's to see. */
export function cleanText(text: string, { source, secrets }: Omit<ErrorContext, "client">): string {
  return printable(scrub(hidePaths(text, source), secrets), MAX_MESSAGE_LENGTH);
}

/** A file source is named by its path. One path may begin with another, so the longest goes first. */
function hidePaths(text: string, source: BitcoinSource): string {
  return (source.members ?? [source])
    .map(({ name }) => name)
    .filter((name) => /^file:/i.test(name))
    .sort((a, b) => b.length - a.length)
    .reduce((rest, name) => rest.replaceAll(name, "the file source"), text);
}

function codeOf(error: BtcRelayError): ErrorCode {
  if (error instanceof ApiError) return error.code;
  if (error instanceof UsageError) return "bad_request";
  if (error instanceof EvmError) return "evm_error";
  if (isSourceError(error, "not-found")) return "not_found";
  if (isSourceError(error, "unconfirmed")) return "unconfirmed";
  if (isSourceError(error, "unsupported", "pruned")) return "unsupported";
  // All else that the actions throw is about Bitcoin data that does not hold together.
  return "source_error";
}
