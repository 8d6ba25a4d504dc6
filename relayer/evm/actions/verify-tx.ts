import type { Client, Hex } from "viem";
import { parseHash } from "../../bitcoin/hash.ts";
import type { TxProof } from "../../bitcoin/proof.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { ContractError, isContractError } from "../errors.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { readView } from "../node/calls.ts";
import { getRelayInfo, type Relay, type RelayInfo } from "../relay/get-relay-info.ts";
import { readConfirmations } from "../relay/read-relay.ts";
import { moreBlocks } from "../relay/revert.ts";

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
  const { rawTx, proof } = parameters;
  const least = leastConfirmations(relay, parameters.confirmations);

  const args = [rawTx, proof, BigInt(least)] as const;
  const call = readView(client, { address: relay.address, abi: relayAbi, functionName: "verifyTx", args });
  const txid = await withBlocksToGo(call, least);
  return { txid: parseHash(txid), confirmations: await readConfirmations(client, relay, proof) };
}

export function leastConfirmations(relay: RelayInfo, least = relay.requiredConfirmations): number {
  if (!Number.isSafeInteger(least) || least < 0) throw new UsageError(`${least} is not a number of confirmations`);
  return least;
}

/** Awaits a verdict. If the block is above the tip, the error also says how far it is from `least` confirmations. */
export function withBlocksToGo<Result>(verdict: Promise<Result>, least: number): Promise<Result> {
  return verdict.catch((error: unknown) => {
    throw isContractError(error, "AboveTip") ? aboveTip(error, least) : error;
  });
}

function aboveTip(error: ContractError, least: number): ContractError {
  const [height, tip] = error.args as [bigint, bigint];
  const toGo = moreBlocks(Number(height - tip) + Math.max(least, 1) - 1);
  const message = `block ${height} is above the relay's tip, ${tip}, and needs ${toGo} on the relay (AboveTip)`;
  return new ContractError({ ...error, message }, error.cause);
}
