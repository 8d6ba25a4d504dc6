import { equalBytes } from "../bitcoin/bytes.ts";
import { headerHash } from "../bitcoin/header.ts";
import { PAIR_SIZE } from "../bitcoin/merkle.ts";
import { checkInclusion, needsCoinbase } from "../bitcoin/proof.ts";
import { outputsOf, splitTransaction, stripWitness, txidOf } from "../bitcoin/transaction.ts";
import type { Hash, Inclusion } from "../bitcoin/types.ts";
import { mapPooled } from "../common/pool.ts";
import { checkReply, SourceError } from "./errors.ts";
import type { BitcoinSource, Candidate, Payment, ScriptHistory } from "./source.ts";

// What the sources with an index of transactions share: they get a proof in pieces, and not from a whole block.

type Prover = Pick<BitcoinSource, "getInclusion" | "getBlockHeight">;

/** Returns the transaction without its witness, if it has that id. */
export function checkTransaction(source: string, raw: Uint8Array, txid: Hash): Uint8Array {
  const rawTx = checkReply(source, () => stripWitness(raw));
  if (txidOf(rawTx) === txid) return rawTx;
  throw new SourceError("invalid", source, `gave transaction ${txidOf(rawTx)} for transaction ${txid}`);
}

/** Checks the pieces against each other, and adds the coinbase where the branch is ambiguous without it. */
export async function assembleInclusion(
  source: string,
  pieces: Inclusion,
  readCoinbase: () => Promise<Inclusion["coinbase"]>,
): Promise<Inclusion> {
  const ambiguous = checkReply(source, () => needsCoinbase(pieces));
  const inclusion = ambiguous ? { ...pieces, coinbase: await readCoinbase() } : pieces;

  // No proof can show a 64-byte transaction, and that is not the source's fault.
  if (inclusion.rawTx.length === PAIR_SIZE) checkInclusion(inclusion);
  checkReply(source, () => checkInclusion(inclusion));
  return inclusion;
}

/** Whether any output of the transaction pays the script. */
export function paysScript(rawTx: Uint8Array, script: Uint8Array): boolean {
  return outputsOf(splitTransaction(rawTx)).some((output) => equalBytes(output.script, script));
}

/** Proves a candidate on the source's main chain. Its block's hash, where the index gave one, overrules its height. */
export async function proveCandidate(source: Prover, { txid, height, blockHash }: Candidate): Promise<Inclusion> {
  return source.getInclusion(txid, blockHash === undefined ? height : await source.getBlockHeight?.(blockHash));
}

export interface ProvePaymentsParameters {
  scripts: readonly Uint8Array[];
  /** Of those scripts, from the first height wanted. */
  histories: readonly ScriptHistory[];
  from: number;
  to: number;
  /** How many proofs are asked for at once. */
  width: number;
}

/** `findPayments` by an index: the payments among its candidates, in the chain's order. Each is proved first. */
export async function provePayments(source: Prover, parameters: ProvePaymentsParameters): Promise<Payment[]> {
  const { scripts, histories, from, to, width } = parameters;
  const candidates = new Map<Hash, Candidate>();
  for (const history of histories) {
    if (history.status === "failed") throw history.error;
    for (const candidate of history.status === "listed" ? history.candidates : []) {
      if (candidate.height <= to) candidates.set(candidate.txid, candidate);
    }
  }

  const inclusions = await mapPooled([...candidates.values()], width, (found) => proveCandidate(source, found));
  return inclusions
    .filter(({ height }) => height >= from && height <= to)
    .sort((a, b) => a.height - b.height || a.index - b.index)
    .flatMap(({ txid, rawTx, height, header }) =>
      scripts
        .filter((script) => paysScript(rawTx, script))
        .map((script) => ({ txid, block: { height, hash: headerHash(header) }, script })),
    );
}
