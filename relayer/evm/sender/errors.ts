import { type Hex, size } from "viem";
import { BtcRelayError, type BtcRelayErrorOptions } from "../../common/errors.ts";
import { grouped } from "../../common/format.ts";

/**
 * - `feeCeiling`: gas, or the replacement of a pending transaction, costs more than may be offered.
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

/** `a transaction of 31,204 bytes and 1,079,146 gas`. */
export function describeSize({ data, gas }: { data: Hex; gas?: bigint | undefined }): string {
  const bytes = `a transaction of ${grouped(size(data))} bytes`;
  return gas === undefined ? bytes : `${bytes} and ${grouped(gas)} gas`;
}
