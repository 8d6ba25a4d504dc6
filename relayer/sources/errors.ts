import { BtcRelayError, type BtcRelayErrorOptions } from "../common/errors.ts";
import { messageOf, printable } from "../common/text.ts";
import type { Hash } from "../bitcoin/types.ts";

export type SourceErrorKind =
  /** No connection, no answer in time, or too busy. */
  | "unreachable"
  /** Up, but not ready to answer yet. */
  | "starting"
  /** The login was refused. */
  | "unauthorized"
  /** The reply is malformed, too large, or does not match its hashes: the source is broken or lying. */
  | "invalid"
  /** The source's main chain has no such block or transaction. */
  | "not-found"
  /** The transaction is known, but in no block yet. */
  | "unconfirmed"
  /** The block is known, but its transactions are not kept. */
  | "pruned"
  /** This kind of source, or this server, cannot answer such a question. */
  | "unsupported"
  /** The source follows another network than it should. */
  | "wrong-network"
  /** The sources contradict each other, or too few of them agree. */
  | "disagreement";

/** What to do about a script that an index will not serve. */
export const SCAN_INSTEAD = "Watch it with a source that serves whole blocks: bitcoind, P2P or block-dn.";

/** A source could not give what was asked, and `kind` says why. The message reads `<source> <problem>`. */
export class SourceError extends BtcRelayError {
  override name = "SourceError";
  readonly kind: SourceErrorKind;
  /** The source's `name`. */
  readonly source: string;

  /** @param problem Starts with a verb. Text from the source must have been through `printable`. */
  constructor(kind: SourceErrorKind, source: string, problem: string, options?: BtcRelayErrorOptions) {
    super(`${source} ${problem}`, options);
    this.kind = kind;
    this.source = source;
  }
}

/** The source could prove the transaction if it were told the height of its block. */
export class HeightNeededError extends SourceError {
  override name = "HeightNeededError";

  constructor(source: string, problem: string, options?: BtcRelayErrorOptions) {
    super("unsupported", source, problem, options);
  }
}

/** Whether `error` is a `SourceError`, and of one of `kinds` if any are given. */
export function isSourceError(error: unknown, ...kinds: SourceErrorKind[]): error is SourceError {
  return error instanceof SourceError && (kinds.length === 0 || kinds.includes(error.kind));
}

/** For a result that holds its error instead of throwing it. */
export function asSourceError(source: string, cause: unknown): SourceError {
  if (cause instanceof SourceError) return cause;
  const hint = cause instanceof BtcRelayError ? cause.hint : undefined;
  return new SourceError("unreachable", source, `failed: ${printable(messageOf(cause))}`, { hint, cause });
}

/** For an optional route: `undefined` if the source fails on it, in whatever way, so that another can be taken. */
export function unlessSourceFails<T>(answer: Promise<T>): Promise<T | undefined> {
  return answer.catch((error: Error) => (error instanceof SourceError ? undefined : Promise.reject(error)));
}

/** Runs a check of what `source` sent, and blames the source for a failure. */
export function checkReply<T>(source: string, check: () => T): T {
  try {
    return check();
  } catch (cause) {
    if (!(cause instanceof BtcRelayError) || cause instanceof SourceError) throw cause;
    throw new SourceError("invalid", source, `gave bad data: ${cause.message}`, { cause });
  }
}

export function transactionNotFound(source: string, txid: Hash, height?: number): SourceError {
  const where = height === undefined ? "on its main chain" : `in block ${height}`;
  const hint = height === undefined ? "Check the txid and the network." : "Check the txid and the height.";
  return new SourceError("not-found", source, `has no transaction ${txid} ${where}`, { hint });
}

export function transactionUnconfirmed(source: string, txid: Hash): SourceError {
  const hint = "Wait until it is mined.";
  return new SourceError("unconfirmed", source, `has transaction ${txid}, but it is unconfirmed`, { hint });
}

export function heightNeeded(source: string, txid: Hash): HeightNeededError {
  return new HeightNeededError(source, `has no transaction index, so it cannot find ${txid} by its id alone`, {
    hint: "Give its block's height with --height, or use an Esplora or Electrum source, or bitcoind with -txindex.",
  });
}
