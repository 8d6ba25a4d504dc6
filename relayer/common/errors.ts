export interface BtcRelayErrorOptions {
  /** What to do about it, as a sentence. */
  hint?: string | undefined;
  cause?: unknown;
}

/**
 * The base of every error that this package throws on purpose. The message is one line that says what happened, with
 * the values. Neither it nor the hint ever holds a secret.
 */
export class BtcRelayError extends Error {
  override name = "BtcRelayError";
  readonly hint: string | undefined;

  constructor(message: string, { hint, cause }: BtcRelayErrorOptions = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.hint = hint;
  }
}

/** A flag, setting or argument is wrong in itself, whatever the chains hold. The command line exits with 2. */
export class UsageError extends BtcRelayError {
  override name = "UsageError";
}
