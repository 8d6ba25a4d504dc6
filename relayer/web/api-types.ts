// The API's JSON, shared by the server and the page. Bitcoin hashes are bare hex; bytes and EVM values are `0x` hex;
// times are Unix seconds.
import type { Address, Hex } from "viem";
import type { Network } from "../bitcoin/types.ts";

export type ErrorCode =
  | "bad_request"
  | "height_required"
  | "host_not_allowed"
  | "not_listed"
  | "not_found"
  | "unconfirmed"
  | "method_not_allowed"
  | "internal"
  | "unsupported"
  | "source_error"
  | "evm_error"
  | "busy"
  | "starting"
  | "timeout";

export interface ErrorJson {
  code: ErrorCode;
  message: string;
  hint?: string | undefined;
}

export interface RelayJson {
  address: Address;
  chainId: number;
  kind: "full" | "lite";
  network: Network;
  requiredConfirmations: number;
  checkpoint: { height: number; hash: string };
}

/** `main` and `stale` are the relay's blocks, on and off its main chain. Only the source has a `missing` one. */
export type BlockState = "main" | "stale" | "missing";

export interface BlockJson {
  height: number;
  hash: string;
  /** `null` where the relay no longer tells. */
  parent: string | null;
  state: BlockState;
  /** In the relay: 0 unless `main`. */
  confirmations: number;
}

/** One EVM transaction that moved the tip. */
export interface SubmissionJson {
  transactionHash: Hex;
  /** The tip that it left. */
  height: number;
  /** How far the tip rose. `null` for a reorg, whose events do not tell its length, or if the tip before is unknown. */
  headers: number | null;
  gasUsed: number;
  reorg: boolean;
}

export interface RequestJson {
  height: number;
  field: string;
  /** In wei. */
  reward: Hex;
}

export type Verdict = "in-step" | "behind" | "stale" | "fork" | "ahead" | "reorg-pending" | "unknown";

export interface StatusJson {
  /** Of the relay's tip, as are `hash` and `time`. */
  height: number;
  hash: string;
  /** How many of the source's blocks the relay lacks. `null` while the source fails. */
  lag: number | null;
  time: number;
  /** Seconds since `time`, by the server's clock. */
  age: number;
  /** Whether `age` is over three hours. */
  stale: boolean;
  verdict: Verdict;
  relay: RelayJson;
  /** Its tip, and the last block that it shares with the relay. `null` while it fails. */
  source: { height: number; hash: string; commonHeight: number | null } | null;
  /** The relay's last ten blocks, and those around them. */
  blocks: BlockJson[];
  /** The last 24. */
  submissions: SubmissionJson[];
  /** The 20 with the largest rewards. `null` unless the server was given a HeaderRequests contract. */
  requests: { address: Address; open: RequestJson[]; omitted: number } | null;
  /** Whether `/api/payments` lists a relayer's payments. */
  listsPayments?: boolean;
  /** Under `demo --serve`: a transaction to try. */
  demo: { txid: string; height: number; target: Address } | null;
  /** The parts that could not be read within ten seconds. */
  errors: { source?: ErrorJson; submissions?: ErrorJson; requests?: ErrorJson };
}

export interface HeaderJson extends BlockJson {
  version: number;
  parent: string;
  merkleRoot: string;
  time: number;
  /** Eight hex digits, as Bitcoin Core shows them. */
  bits: string;
  nonce: number;
  raw: Hex;
}

export interface VerdictJson {
  /** `waiting` needs only more blocks; `refused` is any other revert. */
  state: "verified" | "waiting" | "refused";
  confirmations: number;
  missingBlocks: number;
  /** The contract's error, unless verified. */
  revert: { name: string | null; message: string } | null;
}

export interface OutputJson {
  satoshis: number;
  script: Hex;
  address: string | null;
  /** What an `OP_RETURN` carries, with its reading as text if it has one. */
  data: { hex: Hex; text: string | null } | null;
}

/** One level of a Merkle path: the node on the way up, its sibling, and the side that the node is on. */
export interface PathStepJson {
  node: string;
  sibling: string;
  side: "left" | "right";
}

export interface ProofJson {
  txid: string;
  rawTx: Hex;
  proof: { height: number; headers: Hex; index: number; siblings: Hex; coinbase: Hex };
  block: { hash: string; time: number; merkleRoot: string };
  verdict: VerdictJson;
  outputs: OutputJson[];
  /** Leaf to root. */
  path: PathStepJson[];
  /** What `?format=` takes. */
  formats: string[];
  relay: RelayJson;
}

/** One transaction's way to one target. */
export interface PaymentJson {
  txid: string;
  target: Address;
  status: "waiting" | "dust" | "parked" | "delivered" | "stale" | "lost" | "dismissed";
  height: number;
  /** Satoshis to the target's watched addresses. `null` for a payment that release 1.0 found. */
  amount: number | null;
  /** The first watched address that it was seen to pay. */
  address: string;
  attempts: number;
  /** Why the last attempt failed. */
  error: string | null;
  /** Of the delivery. `null` also where there is only the target's word for it. */
  transactionHash: Hex | null;
  /** The delivery is too deep for a reorg of the EVM chain. */
  final: boolean;
}

export interface PaymentsJson {
  /** `false` where no relayer keeps payments, as under `serve`. */
  tracked: boolean;
  payments: PaymentJson[];
  /** The `before` of the next page, if there is one. */
  next: string | null;
}
