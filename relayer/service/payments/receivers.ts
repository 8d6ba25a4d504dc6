// Asking a target what it has, where it is a `BitcoinTxReceiver`.
import { type Address, type Client, isAddressEqual, parseAbi } from "viem";
import { hashToHex } from "../../bitcoin/hash.ts";
import { isContractError, TransactionTooLargeError } from "../../evm/errors.ts";
import { isUndecodable, readView } from "../../evm/node/calls.ts";
import type { PaymentKey } from "./payment.ts";

export interface Receivers {
  /** Whether the target is a receiver of this relay, which refuses a repeat by itself. */
  isReceiver(target: Address): Promise<boolean>;
  /** Whether a receiver had the transaction by that block. */
  isProcessed(payment: PaymentKey, blockNumber: number): Promise<boolean>;
}

const abi = parseAbi(["function relay() view returns (address)", "function isProcessed(bytes32) view returns (bool)"]);
/** A target may be upgraded, or deployed late. */
const MEMORY_MS = 3_600_000;

export function createReceivers(client: Client, relay: Address): Receivers {
  let known = new Map<Address, boolean>();
  let forgetAt = 0;

  /** A fallback function can answer anything with zeros, so the target must also name the relay. */
  async function probe(address: Address): Promise<boolean> {
    try {
      if (!isAddressEqual(await readView(client, { address, abi, functionName: "relay" }), relay)) return false;
      return !(await readView(client, { address, abi, functionName: "isProcessed", args: [`0x${"00".repeat(32)}`] }));
    } catch (error) {
      if (isContractError(error) || isUndecodable(error) || error instanceof TransactionTooLargeError) return false;
      throw error;
    }
  }

  return {
    async isReceiver(target) {
      if (Date.now() >= forgetAt) [known, forgetAt] = [new Map<Address, boolean>(), Date.now() + MEMORY_MS];
      const answer = known.get(target) ?? (await probe(target));
      known.set(target, answer);
      return answer;
    },
    isProcessed: ({ txid, target: address }, blockNumber) =>
      readView(client, { address, abi, functionName: "isProcessed", args: [hashToHex(txid)] }, { blockNumber }),
  };
}
