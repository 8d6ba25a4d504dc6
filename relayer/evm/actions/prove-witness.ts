import type { Client } from "viem";
import type { ProvenWitness } from "../../bitcoin/witness.ts";
import { addWitness } from "../../sources/resolve-witness.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { buildProof, type BuildProofParameters, proveTx, type ProveTxParameters } from "./prove-tx.ts";

/**
 * As `proveTx`, for `BitcoinWitness.verify`: the transaction with its witness, and the proof of both. The source must
 * serve whole blocks, which Electrum does not.
 * @example
 * const { rawTx, proof } = await proveWitness(client, { relay, source, txid });
 */
export async function proveWitness(client: Client, parameters: ProveTxParameters): Promise<ProvenWitness> {
  return addWitness(parameters.source, await proveTx(client, parameters));
}

/**
 * As `buildProof`, with the witness.
 * @example
 * const { rawTx, proof } = await buildWitnessProof(source, { txid, height: 831_332 });
 */
export async function buildWitnessProof(
  source: BitcoinSource,
  parameters: BuildProofParameters,
): Promise<ProvenWitness> {
  return addWitness(source, await buildProof(source, parameters));
}
