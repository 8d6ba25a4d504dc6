import type { Address } from "viem";
import { isContractError, TargetRevertedError, TransactionTooLargeError } from "../errors.ts";

/** The failure of a delivery whose proof is known to be good, put down to its target. Any other stays as it is. */
export function blameTarget<Failure>(error: Failure, target: Address): Failure | Error {
  if (error instanceof TransactionTooLargeError) {
    const message = `relaying to ${target} takes too much: ${error.message}`;
    return new TransactionTooLargeError(message, { limit: error.limit, cause: error });
  }
  if (!isContractError(error) || error.errorName === "TargetHasNoCode") return error;
  const hint = error.data === "0x" ? "Check that it implements processTransaction(bytes,uint256)." : undefined;
  const message = `target ${target} refused the transaction: ${error.message}`;
  return new TargetRevertedError({ ...error, message, hint }, error.cause);
}
