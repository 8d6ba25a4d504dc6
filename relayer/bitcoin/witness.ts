import { BtcRelayError } from "../common/errors.ts";
import { type Block, buildWitnessTree, checkWitnesses, findWitnessCommitment, inclusionAt } from "./block.ts";
import { concatBytes, type Hex, toHex } from "./bytes.ts";
import { MalformedDataError } from "./errors.ts";
import { fromWireHash, hash256 } from "./hash.ts";
import { merkleBranch } from "./merkle.ts";
import { toProvenTx, type TxProof } from "./proof.ts";
import { firstWitnessOf, joinWithoutWitness } from "./transaction.ts";
import type { Hash } from "./types.ts";

/** Shows that a transaction is in a block with exactly this witness: the contracts' struct, as viem takes it. */
export interface WitnessProof {
  /** The proof of its txid, which always carries the coinbase. */
  txProof: TxProof;
  /** Its branch in the tree of wtxids: 32 bytes each, leaf to root. */
  siblings: Hex;
  /** The one item of the coinbase's witness. */
  reservedValue: Hex;
}

/** A transaction with its witness proof: the arguments of `BitcoinWitness.verify`. */
export interface ProvenWitness {
  txid: Hash;
  wtxid: Hash;
  /** With its witness, if it has one. */
  rawTx: Hex;
  proof: WitnessProof;
}

/**
 * The witness proof of the transaction at `index` (BIP 141).
 * @param descendants Headers that follow the block's own.
 * @throws MalformedDataError if the block's witnesses are missing or are not those that it commits to.
 */
export function witnessProofAt(block: Block, height: number, index: number, descendants?: Uint8Array): ProvenWitness {
  const [coinbase, ...others] = block.transactions;
  checkWitnesses(block);
  if (!findWitnessCommitment(coinbase)) {
    throw new BtcRelayError(`block ${height} commits to no witnesses, so none of its transactions has one`, {
      hint: "A proof without the witness covers all of the transaction.",
    });
  }
  const [reservedValue] = firstWitnessOf(coinbase);
  if (!reservedValue) {
    throw new MalformedDataError(`block ${height} commits to witnesses, but has none`, {
      hint: "Either it is from before segwit, and a proof without the witness covers all, or the source strips them.",
    });
  }

  const { txid, proof } = toProvenTx(
    {
      ...inclusionAt(block, height, index),
      coinbase: { rawTx: joinWithoutWitness(coinbase), siblings: merkleBranch(block.tree, 0).siblings },
    },
    descendants,
  );
  const { raw } = block.transactions[index]!;
  const { siblings } = merkleBranch(buildWitnessTree(others), index);
  return {
    txid,
    wtxid: fromWireHash(hash256(raw)),
    rawTx: toHex(raw),
    proof: { txProof: proof, siblings: toHex(concatBytes(siblings)), reservedValue: toHex(reservedValue) },
  };
}
