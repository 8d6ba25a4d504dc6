import type { Abi, Address, Client, Hex } from "viem";
import { BtcRelayError, type BtcRelayErrorOptions } from "../common/errors.ts";
import { redactUrl, scrub, secretsOfUrl } from "../common/redact.ts";
import { printable } from "../common/text.ts";
import { decodeRevert, type Revert } from "./relay/revert.ts";

/** A block that was asked for by its hash is not where it was looked for. */
export class HeaderNotFoundError extends BtcRelayError {
  override name = "HeaderNotFoundError";
}

/** The EVM node could not be reached, or refused a request. */
export class EvmError extends BtcRelayError {
  override name = "EvmError";
}

/** A call reverted. `errorName` and `args` are the contract's, where its error is one that we know. */
export class ContractError extends EvmError {
  override name = "ContractError";
  readonly errorName: string | undefined;
  readonly args: readonly unknown[];
  /** The revert data, as it came. */
  readonly data: Hex;

  constructor({ message, hint, errorName, args, data }: Revert, cause?: unknown) {
    super(message, { hint, cause });
    this.errorName = errorName;
    this.args = args;
    this.data = data;
  }
}

/** The proof is good, but the target of `relayTx` reverted. */
export class TargetRevertedError extends ContractError {
  override name = "TargetRevertedError";
}

/** A transaction passed its simulation, and then reverted in its block. */
export class TransactionRevertedError extends EvmError {
  override name = "TransactionRevertedError";
  readonly transactionHash: Hex;

  constructor(transactionHash: Hex) {
    super(`transaction ${transactionHash} reverted`, { hint: "The chain changed after its simulation. Try again." });
    this.transactionHash = transactionHash;
  }
}

export class InsufficientFundsError extends EvmError {
  override name = "InsufficientFundsError";
}

/** A transaction needs more gas, or more bytes, than the chain allows. */
export class TransactionTooLargeError extends EvmError {
  override name = "TransactionTooLargeError";
}

export class RelayNotFoundError extends EvmError {
  override name = "RelayNotFoundError";

  constructor(address: Address, hasCode: boolean, options?: BtcRelayErrorOptions) {
    super(hasCode ? `the contract at ${address} is not a relay` : `there is no relay at ${address}: it has no code`, {
      hint: "Check --relay, and that --rpc is a node of the chain that the relay is on.",
      ...options,
    });
  }
}

/** Whether `error` is a revert, and with one of `names` if any are given. */
export function isContractError(error: unknown, ...names: string[]): error is ContractError {
  return error instanceof ContractError && (names.length === 0 || names.includes(error.errorName ?? ""));
}

/** The errors of a reply that viem could not read. */
const UNREADABLE = /^(TypeError|SyntaxError|BlockNotFoundError|AbiDecoding|InvalidHex|PositionOutOfBounds)/;

/** The fields that viem's errors, and the node's own beneath them, may have. */
interface Link {
  name?: string;
  code?: unknown;
  status?: number;
  data?: unknown;
  details?: string;
  shortMessage?: string;
  cause?: unknown;
}

/**
 * Turns an error of viem's, which quotes the node's URL and the whole request, into one line with no secret. Any other
 * error comes back as it is.
 * @param abi Further errors to decode, beside the relays'.
 */
export function explainEvmError(error: unknown, client: Client, abi: Abi = []): unknown {
  const links = causesOf(error);
  const [outer] = links;
  if (error instanceof BtcRelayError || outer?.shortMessage === undefined) return error;

  const url = urlOf(client);
  const node = nameOf(client);
  const said = printable(scrub(outer.details ?? outer.shortMessage, url === undefined ? [] : secretsOfUrl(url)));

  if (/^Invalid (JSON-RPC response|byte sequence)/.test(said)) return malformedReply(client, error);
  const failure = describeTransportFailure(links);
  if (failure) {
    return new EvmError(`${node} ${failure}`, { hint: "Check --rpc, and that the node is up.", cause: error });
  }

  const data = links.map(revertDataOf).findLast((found) => found !== undefined);
  if (data !== undefined && data !== "0x") return new ContractError(decodeRevert(data, abi), error);
  if (/insufficient (funds|balance)|exceeds (the )?(transaction sender )?(account )?balance|enough funds/i.test(said)) {
    const account = client.account ? `account ${client.account.address}` : "the account";
    return new InsufficientFundsError(`${account} has insufficient funds to pay for the transaction`, {
      hint: "Send it some of the chain's own coin. It must hold the whole gas limit's price, though unused gas comes back.",
      cause: error,
    });
  }
  if (/out ?of ?gas|gas required exceeds|gas limit|gas too high|oversized|too large/i.test(said)) {
    return new TransactionTooLargeError(`the transaction does not fit the chain's limits: ${said}`, { cause: error });
  }
  if (/revert|invalid ?(fe)?opcode/i.test(said)) return new ContractError(decodeRevert("0x"), error);
  if (links.some(({ name }) => UNREADABLE.test(name ?? ""))) return malformedReply(client, error);
  return new EvmError(`${node} failed: ${said}`, { cause: error });
}

/** Awaits a call of viem's, and explains its failure. */
export function explained<Result>(client: Client, call: Promise<Result>, abi?: Abi): Promise<Result> {
  return call.catch((error: unknown) => {
    // viem reads some replies unchecked, and then fails with an error of JavaScript's own.
    if (error instanceof TypeError || error instanceof SyntaxError) throw malformedReply(client, error);
    throw explainEvmError(error, client, abi);
  });
}

export function malformedReply(client: Client, cause?: unknown): EvmError {
  return new EvmError(`${nameOf(client)} gave a malformed reply`, { hint: "Check that --rpc is an EVM node.", cause });
}

function urlOf({ transport }: Client): string | undefined {
  return typeof transport.url === "string" ? transport.url : undefined;
}

function nameOf(client: Client): string {
  const url = urlOf(client);
  return url === undefined ? "the EVM node" : `the EVM node at ${redactUrl(url)}`;
}

function causesOf(error: unknown): Link[] {
  const links: Link[] = [];
  for (let link = error; typeof link === "object" && link !== null && links.length < 12; link = (link as Link).cause) {
    links.push(link);
  }
  return links;
}

function describeTransportFailure(links: Link[]): string | undefined {
  if (links.some(({ name }) => name === "TimeoutError")) return "did not answer in time";
  const http = links.find(({ name }) => name === "HttpRequestError");
  if (!http) return undefined;
  if (http.status !== undefined) return `answered with HTTP status ${http.status}`;
  if (links.some(({ name }) => name === "SyntaxError")) return "did not answer with JSON";
  const code = links.findLast((link) => typeof link.code === "string")?.code;
  return typeof code === "string" ? `cannot be reached (${printable(code, 40)})` : "cannot be reached";
}

/** Nodes put it in `data` or in `data.data`, and Nethermind puts a word before it. */
function revertDataOf({ data }: Link): Hex | undefined {
  const value = typeof data === "object" && data !== null ? (data as Link).data : data;
  return typeof value === "string" ? (/^(?:Reverted )?(0x[0-9a-f]*)$/i.exec(value)?.[1] as Hex | undefined) : undefined;
}
