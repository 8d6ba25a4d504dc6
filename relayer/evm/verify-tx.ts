import type { Client, Hex } from "viem";
import { readContract } from "viem/actions";
import { parseHash } from "../bitcoin/hash.ts";
import type { TxProof } from "../bitcoin/proof.ts";
import type { Hash } from "../bitcoin/types.ts";
import { UsageError } from "../common/errors.ts";
import { ContractError, explained, isContractError } from "./errors.ts";
import { relayAbi } from "./generated/IBtcRelay.ts";
import { getRelayInfo, type Relay } from "./get-relay-info.ts";
import { readConfirmations } from "./read-relay.ts";
import { moreBlocks } from "./revert.ts";

export interface VerifyTxParameters {
  relay: Relay;
  /** Without its witness. */
  rawTx: Hex;
  proof: TxProof;
  /** The least depth to accept. Default: the relay's `requiredConfirmations`. */
  confirmations?: number | undefined;
}

export interface VerifyTxResult {
  txid: Hash;
  /** How many it has on the relay. */
  confirmations: number;
}

/**
 * Asks a relay of either kind whether a transaction is in its main chain, deep enough. It costs nothing.
 * @throws ContractError with the relay's reason if it is not.
 * @example
 * const { confirmations } = await verifyTx(client, { relay, ...(await proveTx(client, { relay, source, txid })) });
 */
export async function verifyTx(client: Client, parameters: VerifyTxParameters): Promise<VerifyTxResult> {
  const relay = await getRelayInfo(client, parameters);
  const { rawTx, proof, confirmations: least = relay.requiredConfirmations } = parameters;
  if (!Number.isSafeInteger(least) || least < 0) throw new UsageError(`${least} is not a number of confirmations`);

  const args = [rawTx, proof, BigInt(least)] as const;
  const call = readContract(client, { address: relay.address, abi: relayAbi, functionName: "verifyTx", args });
  const txid = await explained(client, call).catch((error: unknown) => {
    throw isContractError(error, "AboveTip") ? withBlocksToGo(error, least) : error;
  });
  return { txid: parseHash(txid), confirmations: await readConfirmations(client, relay, proof) };
}

function withBlocksToGo(error: ContractError, least: number): ContractError {
  const [height, tip] = error.args as [bigint, bigint];
  const toGo = moreBlocks(Number(height - tip) + Math.max(least, 1) - 1);
  const message = `block ${height} is above the relay's tip, ${tip}, and needs ${toGo} on the relay (AboveTip)`;
  return new ContractError({ ...error, message }, error.cause);
}
