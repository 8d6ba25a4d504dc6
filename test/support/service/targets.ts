import { type Address, getAddress, type Hex, keccak256, slice, toFunctionSelector, toHex } from "viem";
import type { AnvilClient } from "../../../relayer/testing/anvil.ts";

const ALREADY_PROCESSED = toFunctionSelector("AlreadyProcessed(bytes32)").slice(2);

/** Targets small enough to write as bytecode. Those that accept count each txid's deliveries in the slot of that number. */
export const TARGET_CODE = {
  /** `count[txid] += 1; return 0` */
  counting: "0x60243580546001019055" + "60206000f3",
  /** `require(count[txid] == 0); count[txid] = 1; return 0` */
  once: "0x6024358054601157" + "6001905560206000f3" + "5b600080fd",
  /** `revert AlreadyProcessed(txid)`, as a `BitcoinTxReceiver` that got the payment by another route. */
  satisfied: `0x63${ALREADY_PROCESSED}60e01b600052` + "602435600452" + "60246000fd",
  reverting: "0x600080fd",
  /** `while (true) {}` */
  burning: "0x5b600056",
  /** `if (tx.gasprice == 0) return 0; while (true) {}`: passes a simulation, and burns the gas of a transaction. */
  twoFaced: "0x3a600957" + "60206000f3" + "5b600956",
} as Record<"counting" | "once" | "satisfied" | "reverting" | "burning" | "twoFaced", Hex>;

let placed = 0;

export async function placeTarget(client: AnvilClient, kind: keyof typeof TARGET_CODE): Promise<Address> {
  const address = getAddress(slice(keccak256(toHex(`target ${placed++}`)), 12));
  await client.setCode({ address, bytecode: TARGET_CODE[kind] });
  return address;
}

/** How often the target has accepted the transaction, by its own count. */
export async function timesDelivered(client: AnvilClient, target: Address, txid: string): Promise<number> {
  return Number(await client.getStorageAt({ address: target, slot: `0x${txid}` }));
}
