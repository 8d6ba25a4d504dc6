import type { Client, Hex } from "viem";
import { decodeFunctionResult, encodeFunctionData } from "viem/utils";
import { fromHex } from "../../bitcoin/bytes.ts";
import { fromWireHash, hash256, parseHash } from "../../bitcoin/hash.ts";
import type { Hash } from "../../bitcoin/types.ts";
import type { WitnessProof } from "../../bitcoin/witness.ts";
import { callWithoutDeploying } from "../node/deployless.ts";
import { witnessVerifierAbi as abi, witnessVerifierBytecode } from "../generated/WitnessVerifier.ts";
import { getRelayInfo, type Relay } from "../relay/get-relay-info.ts";
import { leastConfirmations, type VerifyTxResult, withBlocksToGo } from "./verify-tx.ts";

export interface VerifyWitnessParameters {
  relay: Relay;
  /** With its witness. */
  rawTx: Hex;
  proof: WitnessProof;
  /** The least depth to accept. Default: the relay's `requiredConfirmations`. */
  confirmations?: number | undefined;
}

export interface VerifyWitnessResult extends VerifyTxResult {
  wtxid: Hash;
}

/**
 * Has the EVM node run `BitcoinWitness.verify` against a relay of either kind. It costs nothing, and deploys nothing.
 * For a transaction of over about 40 kB, the node's `eth_call` must take a state override.
 * @throws ContractError with the library's or the relay's reason if the proof fails.
 * @example
 * const { wtxid } = await verifyWitness(client, { relay, ...(await proveWitness(client, { relay, source, txid })) });
 */
export async function verifyWitness(client: Client, parameters: VerifyWitnessParameters): Promise<VerifyWitnessResult> {
  const relay = await getRelayInfo(client, parameters);
  const { rawTx, proof } = parameters;
  const least = leastConfirmations(relay, parameters.confirmations);

  const call = encodeFunctionData({ abi, functionName: "verify", args: [relay.address, rawTx, proof, BigInt(least)] });
  const data = await withBlocksToGo(callWithoutDeploying(client, witnessVerifierBytecode, call, abi), least);
  const [confirmations, txid] = decodeFunctionResult({ abi, functionName: "verify", data });
  return { txid: parseHash(txid), wtxid: fromWireHash(hash256(fromHex(rawTx))), confirmations: Number(confirmations) };
}
