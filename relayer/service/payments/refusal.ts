// What it means when a target refuses a payment.
import { parseAbi } from "viem";
import { hashToHex } from "../../bitcoin/hash.ts";
import { isContractError } from "../../evm/errors.ts";
import { decodeRevert } from "../../evm/relay/revert.ts";
import type { Parcel } from "./proofs.ts";

export type Refusal =
  /** The target has it already. */
  | { type: "repeat" }
  /** It may pass once the relay has reached `height`, and uses up no attempt. */
  | { type: "too-early"; reason: string; height: number }
  | { type: "failed"; reason: string };

/** The errors of the base contracts that say why, beside the relay's own. */
const abi = parseAbi([
  "error AlreadyProcessed(bytes32 txid)",
  "error StaleRelay(uint256 tipTime)",
  "error ImmatureCoinbase(uint256 height, uint256 tipHeight)",
  "error ClaimNeeded(bytes32 txid)",
  "error NotADeposit(bytes32 txid)",
  "error NothingPaid(bytes32 txid)",
]);

/** A coinbase can be spent in the block after its hundredth confirmation. Wallets, and some targets, wait for that one. */
const COINBASE_MATURITY = 100;
/** A target that asks for more than a retarget period's worth is taken not to want the payment. */
const MAX_CONFIRMATIONS = 2_016;

export interface RefusedAt {
  relayHeight: number;
  /** What the target was given. */
  targetGas: bigint;
}

/** @param error Of a call that failed though its proof is good. */
export function readRefusal({ txid, proof }: Parcel, error: Error, { relayHeight, targetGas }: RefusedAt): Refusal {
  const revert = isContractError(error) && error.data !== "0x" ? decodeRevert(error.data, abi) : undefined;
  if (revert?.errorName === "AlreadyProcessed" && revert.args[0] === hashToHex(txid)) return { type: "repeat" };

  // Running out of gas inside the relay's call looks like any other bare revert.
  const orGas = isContractError(error) && revert === undefined ? `, or needs over ${targetGas} gas` : "";
  const reason = (revert ?? error).message + orGas;
  const height = Number(proof.height);
  const at = (confirmations: number): number => Math.max(height + confirmations - 1, relayHeight + 1);

  if (proof.index === 0n && relayHeight - height < COINBASE_MATURITY) {
    const immature = `a coinbase that is not mature is refused, and is tried again once it is: ${reason}`;
    return { type: "too-early", reason: immature, height: at(COINBASE_MATURITY) };
  }
  if (revert?.errorName === "StaleRelay") return { type: "too-early", reason, height: relayHeight + 1 };
  const wanted = revert?.errorName === "TooFewConfirmations" ? Number(revert.args[1]) : 0;
  const isToCome = wanted <= MAX_CONFIRMATIONS && height + wanted - 1 > relayHeight;
  return isToCome ? { type: "too-early", reason, height: at(wanted) } : { type: "failed", reason };
}
