import { decodeBlock, findTransaction } from "../bitcoin/block.ts";
import { parseProof } from "../bitcoin/formats/parse.ts";
import { joinWitness } from "../bitcoin/formats/witness.ts";
import { headerHash } from "../bitcoin/header.ts";
import { type ProvenTx, toInclusion } from "../bitcoin/proof.ts";
import { type ProvenWitness, witnessProofAt } from "../bitcoin/witness.ts";
import { UsageError } from "../common/errors.ts";
import { checkReply, transactionNotFound } from "./errors.ts";
import { readProof, type ReadProofOptions } from "./resolve-proof.ts";
import type { BitcoinSource } from "./source.ts";

/**
 * As `readProof`, for `verifyWitness`. Where the proof has no witness, as only that of `prove --witness` has, the source
 * gives it.
 * @example
 * const [{ rawTx, proof }] = await readWitnessProof(await readFile("proof.json"));
 */
export async function readWitnessProof(
  input: string | Uint8Array,
  options: ReadProofOptions = {},
): Promise<[ProvenWitness, ...ProvenWitness[]]> {
  const [first, ...others] = await readProof(input, options);
  const witness = parseProof(input).proofs[0]?.witness;
  if (witness) return [joinWitness(first, witness)];

  const { source } = options;
  if (!source) throw new UsageError("the proof lacks the witness", { hint: "Give a --source to take that from." });
  const proven: [ProvenWitness, ...ProvenWitness[]] = [await addWitness(source, first)];
  for (const other of others) proven.push(await addWitness(source, other));
  return proven;
}

/** Takes from the block what a txid's proof lacks. What that proof says is kept, right or wrong. */
export async function addWitness(source: BitcoinSource, { txid, rawTx, proof }: ProvenTx): Promise<ProvenWitness> {
  const { height, header, coinbase } = toInclusion({ txid, rawTx, proof });
  const raw = await source.getBlock({ height, hash: headerHash(header) });
  const block = checkReply(source.name, () => decodeBlock(raw));
  const index = findTransaction(block, txid);
  if (index === undefined) throw transactionNotFound(source.name, txid, height);

  const built = witnessProofAt(block, height, index);
  const txProof = coinbase ? proof : { ...proof, coinbase: built.proof.txProof.coinbase };
  return { ...built, proof: { ...built.proof, txProof } };
}
