import type { Address, Hex } from "viem";
import { BtcRelayError, type BtcRelayErrorOptions } from "../common/errors.ts";
import type { Revert } from "./relay/revert.ts";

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

/** The proof is good, but the target of `relayTx` reverted. Pass `targetAbi` to decode its errors. */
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

/** The account cannot pay for the transaction. */
export class InsufficientFundsError extends EvmError {
  override name = "InsufficientFundsError";
}

/**
 * - `gas`, `bytes`: it has more than the chain allows.
 * - `fee`: its gas limit times its price is more than the node lets one transaction offer.
 * - `neverMined`: a pool took it and no block did, so it was cancelled.
 * - `unknown`: it was refused in words that we do not know, and a smaller one may pass.
 */
export type TransactionLimit = "gas" | "bytes" | "fee" | "neverMined" | "unknown";

/** A transaction is more than the chain takes, and `limit` says in what. A smaller one may pass. */
export class TransactionTooLargeError extends EvmError {
  override name = "TransactionTooLargeError";
  readonly limit: TransactionLimit;

  constructor(
    message: string,
    { limit = "gas", ...options }: BtcRelayErrorOptions & { limit?: TransactionLimit } = {},
  ) {
    super(message, options);
    this.limit = limit;
  }
}

/** A transaction was sent, and has no receipt. It may yet be mined: look up `transactionHash` before sending again. */
export class TransactionUnconfirmedError extends EvmError {
  override name = "TransactionUnconfirmedError";
  readonly transactionHash: Hex;

  constructor(transactionHash: Hex, reason: string, cause?: unknown) {
    const hint = "It may still be mined. Look it up before you try again.";
    super(`transaction ${transactionHash} was sent, but ${reason}`, { hint, cause });
    this.transactionHash = transactionHash;
  }
}

/** The chain lacks Cancun's opcodes, so it cannot run the contracts. */
export class UnsupportedChainError extends EvmError {
  override name = "UnsupportedChainError";
}

/** There is no relay at the address. */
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
