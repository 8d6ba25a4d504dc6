import { BtcRelayError } from "../common/errors.ts";

/** Bytes or text are not the header, transaction, block or proof that they should be. */
export class MalformedDataError extends BtcRelayError {
  override name = "MalformedDataError";
}

/** A refusal that the contracts make too. `errorName` and `args` are those of their error. */
export class RuleError<Name extends string = string> extends BtcRelayError {
  override name = "RuleError";
  readonly errorName: Name;
  readonly args: readonly (number | string)[];

  constructor(errorName: Name, args: readonly (number | string)[], message: string, hint?: string) {
    super(message, { hint });
    this.errorName = errorName;
    this.args = args;
  }
}

export type HeaderRule =
  | "InvalidHeadersLength"
  | "UnknownParent"
  | "HeadersNotLinked"
  | "WrongDifficulty"
  | "InsufficientWork"
  | "TimeTooOld"
  | "TimeTooNew"
  | "TimeWarp"
  | "VersionTooOld"
  | "InvalidCheckpoint";

/** A header or a checkpoint breaks a consensus rule, found off chain. `errorName` and `args` are as the contract's. */
export class HeaderError extends RuleError<HeaderRule> {
  override name = "HeaderError";
}

export type ProofRule =
  | "InvalidBranchLength"
  | "IndexOutOfRange"
  | "DuplicateSibling"
  | "AmbiguousBranch"
  | "MerkleRootMismatch"
  | "InvalidCoinbaseProof"
  | "SixtyFourByteTransaction"
  | "TransactionHasWitness";

/** A transaction's proof breaks a proof rule, found off chain. `errorName` and `args` are as the contract's. */
export class ProofError extends RuleError<ProofRule> {
  override name = "ProofError";
}
