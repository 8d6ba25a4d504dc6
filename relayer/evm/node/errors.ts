// Turns what viem throws, which quotes the node's URL and the whole request, into one line with no secret.
import type { Abi, Client, Hex } from "viem";
import { BtcRelayError, type BtcRelayErrorOptions } from "../../common/errors.ts";
import { redactUrl, scrub, secretsOfUrl } from "../../common/redact.ts";
import { retryAfterMs } from "../../common/retry.ts";
import { printable } from "../../common/text.ts";
import { ContractError, EvmError, InsufficientFundsError, TransactionTooLargeError } from "../errors.ts";
import { decodeRevert } from "../relay/revert.ts";
import { nodeSetOf } from "./memory.ts";
import { type Fault, faultInWords } from "./words.ts";

/** A failed call to a node, understood. */
export interface Failure {
  fault: Fault;
  /** The node's words, or what became of the call. It may hold a secret. */
  said: string;
  /** The words are those of a JSON-RPC error. */
  isAnswer: boolean;
  status?: number | undefined;
  revertData?: Hex | undefined;
  /** How long the node asks to be left alone. */
  retryAfterMs?: number | undefined;
  url?: string | undefined;
}

/** The fields that viem's errors, and the node's own beneath them, may have. */
interface Link {
  name?: string;
  code?: unknown;
  status?: number;
  /** A custom transport's error may have a plain object here. */
  headers?: Partial<Headers>;
  url?: string;
  data?: unknown;
  originalError?: unknown;
  details?: string;
  shortMessage?: string;
  cause?: unknown;
}

/** The errors of a reply that viem could not read. */
const UNREADABLE = /^(TypeError|SyntaxError|BlockNotFoundError|AbiDecoding|InvalidHex|PositionOutOfBounds)/;
const MALFORMED = "gave a malformed reply";

/** What lies behind each error that was made here. */
const failures = new WeakMap<object, Failure>();

/** `undefined` for an error that is no failed call to a node. It reads explained errors too. */
export function failureOf(error: unknown): Failure | undefined {
  const links = causesOf(error);
  const known = links.map((link) => failures.get(link)).find(Boolean);
  if (known !== undefined || error instanceof BtcRelayError || links[0]?.shortMessage === undefined) return known;

  const http = links.find(({ status }) => typeof status === "number");
  const url = links.find((link) => typeof link.url === "string")?.url;
  const heard = { status: http?.status, url, retryAfterMs: retryAfterMs(http?.headers?.get?.("retry-after")) };
  const said = String(links[0].details ?? links[0].shortMessage);
  const silence = readSilence(links, said);
  if (silence) return { ...heard, ...silence, isAnswer: false };

  const revertData = links.map(revertDataOf).findLast((found) => found !== undefined && found !== "0x");
  const code = links.findLast((link) => typeof link.code === "number")?.code;
  // Nethermind and Besu may give a general message, and the cause as its data.
  const detail = links.map(({ data }) => data).findLast((data) => typeof data === "string" && !data.startsWith("0x"));
  const words = typeof detail === "string" && !revertData ? `${said}: ${detail}` : said;
  const fault = revertData ? "reverted" : (faultOfStatus(http?.status) ?? faultInWords(code, words));
  return { ...heard, fault, said: words, isAnswer: true, revertData };
}

/** Whether `error` is a failed call to a node, with one of these meanings. */
export function hasFault(error: unknown, ...faults: Fault[]): boolean {
  const fault = failureOf(error)?.fault;
  return fault !== undefined && faults.includes(fault);
}

/** Whether the node failed as a whole, so that the same call may pass later, or at another node. */
export function isOutage(error: unknown): boolean {
  return hasFault(error, "unreachable", "malformed", "rateLimited", "turnedAway");
}

/** Whether the node heard the call, and had something against that one. */
export function isRefusal(error: unknown): boolean {
  return failureOf(error) !== undefined && !isOutage(error);
}

/** For `catch`: gives `fallback` if the node refuses the call, and lets an outage through. */
export function ifRefused<const Fallback>(fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (isRefusal(error)) return fallback;
    throw error;
  };
}

/** Whether the node ran the call and the call failed, which is not the node's fault. */
export function isExecutionFailure(error: unknown): boolean {
  return error instanceof ContractError || hasFault(error, "reverted", "outOfGas");
}

/** Whether something answers, but not as an EVM node that lets us in would. */
export function suggestsWrongUrl(error: unknown): boolean {
  return hasFault(error, "turnedAway", "unsupported", "malformed");
}

/**
 * A failed call to a node as one of the SDK's errors. Any other error comes back as it is.
 * @param abi Further errors to decode, beside the relays'.
 */
export function explainEvmError(error: unknown, client: Client, abi: Abi = []): unknown {
  const own = causesOf(error).find((link) => link instanceof BtcRelayError);
  const failure = failureOf(error);
  if (error instanceof BtcRelayError || failure === undefined) return error;
  if (own !== undefined) return own;

  const explanation = toError(client, failure, error, abi);
  failures.set(explanation, failure);
  return explanation;
}

/** Awaits a call of viem's, and explains its failure. */
export function explained<Result>(client: Client, call: Promise<Result>, abi?: Abi): Promise<Result> {
  return call.catch((error: unknown) => {
    // viem reads some replies unchecked, and then fails with an error of JavaScript's own.
    if (error instanceof TypeError || error instanceof SyntaxError) throw malformedReply(client, undefined, error);
    throw explainEvmError(error, client, abi);
  });
}

/** A fault that was found here, though the node reported none. `what` completes "the EVM node …". */
export function nodeError(client: Client, fault: Fault, what: string, options?: BtcRelayErrorOptions): EvmError {
  const error = new EvmError(`${nameOf(client)} ${what}`, options);
  failures.set(error, { fault, said: what, isAnswer: false });
  return error;
}

export function malformedReply(client: Client, method?: string, cause?: unknown): EvmError {
  const what = method === undefined ? MALFORMED : `${MALFORMED} to ${method}`;
  return nodeError(client, "malformed", what, { hint: "Check that --rpc is an EVM node.", cause });
}

/** The node's words in `error`, fit to be shown. */
export function wordsOf(client: Client, error: unknown): string {
  return shown(client, failureOf(error)?.said ?? "");
}

function shown(client: Client, said: string): string {
  const urls = nodeSetOf(client)?.urls ?? [urlOf(client) ?? []].flat();
  return printable(scrub(said, urls.flatMap(secretsOfUrl)));
}

function toError(client: Client, failure: Failure, cause: unknown, abi: Abi): EvmError {
  const { fault, isAnswer, revertData = "0x", url } = failure;
  const said = shown(client, failure.said);
  switch (fault) {
    case "reverted":
      return new ContractError(decodeRevert(revertData, abi), cause);
    case "noFunds": {
      const account = client.account ? `account ${client.account.address}` : "the account";
      return new InsufficientFundsError(`${account} has insufficient funds to pay for the transaction`, {
        hint: "Send it some of the chain's own coin. It must hold the whole gas limit's price.",
        cause,
      });
    }
    case "outOfGas":
    case "tooMuchGas":
      return new TransactionTooLargeError(`the transaction does not fit the chain's limits: ${said}`, { cause });
    default: {
      const hint = fault === "malformed" ? "Check that --rpc is an EVM node." : "Check --rpc, and that the node is up.";
      const node = nameOf(client, url);
      return isAnswer
        ? new EvmError(`${node} failed: ${said}`, { cause })
        : new EvmError(`${node} ${said}`, { hint, cause });
    }
  }
}

/** What became of a call that got no JSON-RPC error. */
function readSilence(links: Link[], said: string): Pick<Failure, "fault" | "said"> | undefined {
  const named = (pattern: RegExp): Link | undefined => links.find(({ name }) => pattern.test(name ?? ""));
  if (/^Invalid (JSON-RPC response|byte sequence)/.test(said)) return { fault: "malformed", said: MALFORMED };
  if (named(/^TimeoutError$/)) return { fault: "unreachable", said: "did not answer in time" };
  if (named(/^ResponseBodyTooLargeError$/)) return { fault: "tooManyBytes", said: "gave too long a reply" };
  if (named(/^(AbortError|SocketClosedError|WebSocketRequestError)$/))
    return { fault: "unreachable", said: "cannot be reached" };

  const http = named(/^HttpRequestError$/);
  if (!http) return named(UNREADABLE) ? { fault: "malformed", said: MALFORMED } : undefined;
  if (http.status !== undefined) {
    const fault =
      faultOfStatus(http.status) ?? (http.status < 500 && http.status !== 408 ? "turnedAway" : "unreachable");
    return { fault, said: `answered with HTTP status ${http.status}` };
  }
  if (named(/^SyntaxError$/)) return { fault: "malformed", said: "did not answer with JSON" };
  const code = links.findLast((link) => typeof link.code === "string")?.code;
  return {
    fault: "unreachable",
    said: `cannot be reached${typeof code === "string" ? ` (${printable(code, 40)})` : ""}`,
  };
}

/** The statuses that mean the same whatever their body says. */
function faultOfStatus(status: number | undefined): Fault | undefined {
  return ({ 401: "turnedAway", 413: "tooManyBytes", 429: "rateLimited" } as Record<number, Fault>)[status ?? 0];
}

function urlOf(client: Client): string | undefined {
  return (
    nodeSetOf(client)?.activeUrl() ?? (typeof client.transport.url === "string" ? client.transport.url : undefined)
  );
}

function nameOf(client: Client, url = urlOf(client)): string {
  return url === undefined ? "the EVM node" : `the EVM node at ${redactUrl(url)}`;
}

function causesOf(error: unknown): Link[] {
  const links: Link[] = [];
  for (let link = error; typeof link === "object" && link !== null && links.length < 12; link = (link as Link).cause) {
    links.push(link);
  }
  return links;
}

/** Nodes put it in `data` or deeper, and Nethermind puts a word before it. */
function revertDataOf({ data }: Link): Hex | undefined {
  const inner = typeof data === "object" && data !== null ? (data as Link) : undefined;
  const value = inner ? (inner.data ?? (inner.originalError as Link | undefined)?.data) : data;
  return typeof value === "string" ? (/^(?:Reverted )?(0x[0-9a-f]*)$/i.exec(value)?.[1] as Hex | undefined) : undefined;
}
