import type { Abi, Address, Client, Hex } from "viem";
import { encodeFunctionData, isAddressEqual, parseEventLogs } from "viem/utils";
import type { TxProof } from "../../bitcoin/proof.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { EvmError } from "../errors.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { blameTarget } from "../relay/blame-target.ts";
import { getRelayInfo, type Relay } from "../relay/get-relay-info.ts";
import { planCall, sendPlanned } from "../sender/send-call.ts";
import { type Cost, costOf, type Send } from "../sender/send.ts";
import { verifyTx } from "./verify-tx.ts";

export interface RelayTxParameters {
  relay: Relay;
  /** Without its witness. */
  rawTx: Hex;
  proof: TxProof;
  /** A contract with `processTransaction(bytes, uint256)`. */
  target: Address;
  /** Decodes the target's errors. */
  targetAbi?: Abi | undefined;
  /** The most gas to offer. Default: what the chain allows. */
  maxGas?: bigint | undefined;
  send?: Send | undefined;
}

export interface RelayTxResult extends Cost {
  txid: Hash;
  transactionHash: Hex;
  /** What the target returned. */
  result: bigint;
}

/**
 * Has a relay of either kind verify a transaction at its required depth, and hand it to `target`. It simulates first, so
 * a refusal costs nothing.
 * @throws ContractError if the relay refuses the proof; TargetRevertedError if the target refuses the transaction.
 * @example
 * const { result } = await relayTx(client, { relay, ...(await proveTx(client, { relay, source, txid })), target });
 */
export async function relayTx(client: Client, parameters: RelayTxParameters): Promise<RelayTxResult> {
  const { rawTx, proof, target, targetAbi, maxGas, send } = parameters;
  const relay = await getRelayInfo(client, parameters);
  // With the proof known to be good, a revert below is the target's, whatever it is called.
  const { txid } = await verifyTx(client, { relay, rawTx, proof });

  const data = encodeFunctionData({ abi: relayAbi, functionName: "relayTx", args: [rawTx, proof, target] });
  const planned = await planCall(client, { to: relay.address, data, abi: targetAbi, maxGas }).catch(
    (error: unknown) => {
      throw blameTarget(error, target);
    },
  );

  const receipt = await sendPlanned(client, planned, send);
  const { transactionHash } = receipt;
  const logs = receipt.logs.filter(({ address }) => isAddressEqual(address, relay.address));
  // A target may relay another transaction from within, whose event then comes first.
  const event = parseEventLogs({ abi: relayAbi, eventName: "TransactionRelayed", logs }).at(-1);
  if (!event) throw new EvmError(`transaction ${transactionHash} was mined, but relayed nothing`);
  return { txid, transactionHash, result: event.args.result, ...costOf(receipt) };
}
