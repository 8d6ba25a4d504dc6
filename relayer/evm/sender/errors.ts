import { BtcRelayError, type BtcRelayErrorOptions } from "../../common/errors.ts";

/**
 * - `feeCeiling`: gas costs more than the operator allows.
 * - `stuck`: the transaction is still pending. The next one that is sent replaces it.
 * - `superseded`: the chain moved on, or another transaction took the nonce, so the plan behind this one is out of date.
 * - `stopping`: the sender's signal aborted.
 */
export type PostponeReason = "feeCeiling" | "stuck" | "superseded" | "stopping";

/** Nothing is wrong with the transaction: look at the chain again, and send whatever is then needed. */
export class SendPostponedError extends BtcRelayError {
  override name = "SendPostponedError";
  readonly reason: PostponeReason;

  constructor(reason: PostponeReason, message: string, options?: BtcRelayErrorOptions) {
    super(message, options);
    this.reason = reason;
  }
}
