import type { Abi, ContractErrorArgs, ContractErrorName, Hex } from "viem";
import { decodeErrorResult } from "viem/utils";
import { CHECKPOINT_FAULTS } from "../../bitcoin/checkpoint.ts";
import { formatBits } from "../../bitcoin/target.ts";
import { printable } from "../../common/text.ts";
import type { headerRequestsAbi } from "../generated/HeaderRequests.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import type { witnessVerifierAbi } from "../generated/WitnessVerifier.ts";

/** Revert data, decoded and put in words. */
export interface Revert {
  errorName: string | undefined;
  args: readonly unknown[];
  data: Hex;
  message: string;
  hint?: string | undefined;
}

type Wording = string | [message: string, hint: string];

type WordedAbi = [...typeof relayAbi, ...typeof witnessVerifierAbi, ...typeof headerRequestsAbi];

type Wordings = {
  [Name in ContractErrorName<WordedAbi>]?: (args: ContractErrorArgs<WordedAbi, Name>) => Wording;
};

const SYNC = "Run `btc-relay sync`.";
const PROVE_AGAIN = "Build the proof again with `btc-relay prove`.";

const bare = (hash: Hex): string => hash.slice(2);

export function moreBlocks(count: bigint | number): string {
  return `${count} more ${Number(count) === 1 ? "block" : "blocks"}`;
}

const WORDINGS: Wordings = {
  InvalidCheckpoint: ([fault]) => `the checkpoint is invalid: ${Object.values(CHECKPOINT_FAULTS)[fault]}`,
  ZeroConfirmations: () => "a relay must require at least one confirmation",

  InvalidHeadersLength: ([length]) => `${length} bytes are not one or more 80-byte headers`,
  UnknownParent: ([parent]) => `the relay cannot build on block ${bare(parent)}`,
  HeadersNotLinked: ([index]) => `the header at index ${index} is not the child of the one before it`,
  WrongDifficulty: ([height, expected, actual]) =>
    `header ${height} has bits ${formatBits(actual)}, but must have ${formatBits(expected)}`,
  InsufficientWork: ([height, hash]) => `header ${height} has hash ${bare(hash)}, which is above its target`,
  TimeTooOld: ([height, time, median]) => `header ${height} has time ${time}, which is not above the median, ${median}`,
  TimeTooNew: ([height, time, latest]) => [
    `header ${height} is over two hours ahead of the EVM chain's clock`,
    `Send it again in ${BigInt(time) - latest} s.`,
  ],
  TimeWarp: ([height]) => `header ${height} starts a period over ten minutes before its parent`,
  VersionTooOld: ([height, version, least]) => `header ${height} has version ${version}, but needs at least ${least}`,

  BelowCheckpoint: ([height, checkpoint]) => [
    `block ${height} is below the relay's checkpoint, ${checkpoint}`,
    "Only a relay with an earlier checkpoint can vouch for it.",
  ],
  AboveTip: ([height, tip]) => [`block ${height} is above the relay's tip, ${tip}`, SYNC],
  NotOnMainChain: ([height, hash]) => [
    `block ${bare(hash)} is not on the relay's main chain at height ${height}`,
    "If the relay is on a stale branch, run `btc-relay sync`. If the proof is, build it again.",
  ],
  TooFewConfirmations: ([has, needs]) => [
    `the block has ${has} of ${needs} confirmations on the relay, and needs ${moreBlocks(needs - has)}`,
    "Once they are mined, run `btc-relay sync`.",
  ],
  UnknownBlock: ([hash]) => `the relay does not have block ${bare(hash)}`,
  ReorgPending: () => ["the relay is in the middle of a deep reorg", "Run `btc-relay sync` to finish it."],

  InvalidBranchLength: ([length]) => `a branch of ${length} bytes is not a whole number of 32-byte hashes`,
  IndexOutOfRange: ([index, depth]) => `index ${index} does not fit a branch of ${depth} levels`,
  DuplicateSibling: ([level]) => `the proof's index points at the copy that pads level ${level} of the Merkle tree`,
  AmbiguousBranch: ([level]) => [`the pair of nodes at level ${level} reads as a transaction`, PROVE_AGAIN],
  MerkleRootMismatch: () => "the transaction and its branch do not lead to the block's Merkle root",
  InvalidCoinbaseProof: () => "the proof's coinbase has no branch of the same depth to the same Merkle root",
  SixtyFourByteTransaction: () => "a transaction of 64 bytes cannot be told from a node of the Merkle tree",
  TransactionHasWitness: () => ["the transaction is given with its witness", "Strip it."],
  DeliveryGasTooLow: ([index, gas]) => `too little gas is left to give delivery ${index} its ${gas}`,
  TargetHasNoCode: ([target]) => [`target ${target} has no code`, "Check the target's address."],

  SegwitNotActive: ([height, activation]) => `block ${height} is before segwit, which starts at block ${activation}`,
  NoWitnessCommitment: () => "the block commits to no witnesses",
  WitnessBranchLengthMismatch: ([length, wanted]) =>
    `the witness's branch has ${length} bytes, and the txid's ${wanted}`,
  InvalidCoinbaseWitness: () => "the coinbase's witness is not the proof's reserved value",
  WitnessCommitmentMismatch: () => "the witness and its branch do not lead to the block's commitment",

  CallbackGasOutOfRange: ([gas, min, max]) => `a callback's gas must be from ${min} to ${max}, not ${gas}`,
  CallbackGasFixed: ([gas]) => [
    `the request already holds a reward, so its callback's gas cannot rise above ${gas}`,
    "Refund it first, or wait for its answer.",
  ],

  HashNotHeld: ([height]) => `the relay no longer holds the hash of block ${height}`,
  ProofTooShort: ([height, anchor]) => [
    `block ${height} has left the relay's ring, so the proof's headers must go on to block ${anchor}`,
    PROVE_AGAIN,
  ],
  NotAnAnchor: ([height]) => `the relay keeps no anchor at height ${height}`,
  AnchorMismatch: ([height]) => `the fork does not start from the relay's anchor at height ${height}`,
  EpochStartMismatch: ([height]) => `the fork's period does not start with the relay's block ${height}`,
  ForkTooLight: () => "the fork has no more work than the relay's tip",
  LastPieceTooShort: ([count, required]) => `the piece that overtakes has ${count} headers, and needs ${required}`,
};

/** @param abi Further errors to decode, beside the relays'. */
export function decodeRevert(data: Hex, abi: Abi = []): Revert {
  const { errorName, args = [] } = tryDecode(data, [...relayAbi, ...abi]);
  const revert = { errorName, args, data };
  if (errorName === undefined) {
    return { ...revert, message: data === "0x" ? "reverted with no reason" : `reverted with ${printable(data, 140)}` };
  }

  const wording = (WORDINGS as Record<string, ((args: unknown) => Wording) | undefined>)[errorName]?.(args);
  if (wording === undefined)
    return { ...revert, message: `reverted with ${printable(`${errorName}(${args.join(", ")})`)}` };
  const [message, hint] = typeof wording === "string" ? [wording] : wording;
  return { ...revert, message: `${message} (${errorName})`, hint };
}

function tryDecode(data: Hex, abi: Abi): { errorName?: string; args?: readonly unknown[] | undefined } {
  try {
    return decodeErrorResult({ abi, data });
  } catch {
    return {};
  }
}
