import { BtcRelayError } from "../common/errors.ts";
import { equalBytes, fromHex, type Hex, toBareHex } from "./bytes.ts";
import { type ChainState, extendChain, type ExtendOptions } from "./chain.ts";
import { MAX_FUTURE_TIME, minVersion, permitsTransition } from "./consensus.ts";
import { parseHash, toWireHash } from "./hash.ts";
import { decodeHeader, type Header, splitHeaders } from "./header.ts";
import { NETWORK_PARAMS } from "./networks.ts";
import { checkInclusion, type ProvenTx, toInclusion } from "./proof.ts";
import { formatBits, hasProofOfWork, workOfBits } from "./target.ts";
import { outpointsOf, outputsOf, splitTransaction } from "./transaction.ts";
import type { Network } from "./types.ts";

/** One thing to ask of a proof, with no relay. */
export interface ProofCheck {
  name: string;
  /** Why the proof fails; `undefined` if it passes. A `BtcRelayError` that it throws counts as such a reason. */
  findFault(proven: ProvenTx): string | undefined;
}

export interface ProofVerdict {
  /** Every check passed. */
  ok: boolean;
  /** `inclusion`, then the others in the order given. Each that failed has its `reason`. */
  checks: { name: string; ok: boolean; reason?: string }[];
  /** The proof's headers that link and meet their own targets, from the first on. */
  confirmations: number;
  /** Of those headers, in hashes. */
  work: bigint;
}

const ANY_TARGET = 2n ** 256n;

const INCLUSION: ProofCheck = { name: "inclusion", findFault: (proven) => void checkInclusion(toInclusion(proven)) };

/**
 * Checks a proof with no EVM: that the transaction is in the block of its first header, and then each of `checks`.
 *
 * NOTE: Nothing here knows Bitcoin's main chain. A proof is as hard to forge as `enoughWork` makes it, and its height is
 * only a claim.
 * @example
 * const { ok, checks } = checkProof(proven, [validHeaderChain("mainnet"), enoughWork(10n ** 24n), paysAtLeast(script, 50_000n)]);
 */
export function checkProof(proven: ProvenTx, checks: readonly ProofCheck[] = []): ProofVerdict {
  const results = [INCLUSION, ...checks].map((check) => {
    const reason = orOnRefusal(
      () => check.findFault(proven),
      ({ message }) => message,
    );
    return reason === undefined ? { name: check.name, ok: true } : { name: check.name, ok: false, reason };
  });
  const headers = orOnRefusal(
    () => provenHeaders(proven),
    () => [],
  );
  return { ok: results.every(({ ok }) => ok), checks: results, confirmations: headers.length, work: workOf(headers) };
}

/**
 * The proof's headers obey the rules. Given the state of the block's parent, that is all of them. Given only a network,
 * it is those that need no ancestors: links, work, changes of difficulty, versions, and no time from the future.
 */
export function validHeaderChain(context: Network | ChainState, options: ExtendOptions = {}): ProofCheck {
  return {
    name: "header-chain",
    findFault(proven) {
      const height = Number(proven.proof.height);
      if (typeof context === "string") return findFaultInRun(context, height, headersOf(proven), options);
      if (height !== context.height + 1) return `the proof is for block ${height}, not for block ${context.height + 1}`;
      return void extendChain(context, fromHex(proven.proof.headers), options);
    },
  };
}

/** The proof's headers took at least this many hashes, on average, to mine. */
export function enoughWork(least: bigint): ProofCheck {
  return {
    name: "work",
    findFault(proven) {
      const work = workOf(provenHeaders(proven));
      return work >= least ? undefined : `its headers have ${work} hashes of work, and ${least} are required`;
    },
  };
}

/** The proof has at least this many headers, the block's own included. */
export function enoughConfirmations(least: number): ProofCheck {
  return {
    name: "confirmations",
    findFault(proven) {
      const { length } = provenHeaders(proven);
      return length >= least ? undefined : `it shows ${length} of the ${least} confirmations that are required`;
    },
  };
}

/** The transaction's outputs to `script` add up to at least `satoshis`. Even for 0, there must be one. */
export function paysAtLeast(script: Uint8Array | Hex, satoshis: bigint): ProofCheck {
  const wanted = typeof script === "string" ? fromHex(script, "the script") : script;
  return {
    name: "pays",
    findFault({ rawTx }) {
      const outputs = outputsOf(splitTransaction(fromHex(rawTx))).filter((output) => equalBytes(output.script, wanted));
      if (outputs.length === 0) return `it has no output to script ${toBareHex(wanted)}`;

      const paid = outputs.reduce((sum, { value }) => sum + value, 0n);
      return paid >= satoshis ? undefined : `it pays ${paid} satoshis to script ${toBareHex(wanted)}, not ${satoshis}`;
    },
  };
}

/** The transaction spends output `index` of transaction `txid`. */
export function spendsOutpoint({ txid, index }: { txid: string; index: number }): ProofCheck {
  const spent = parseHash(txid, "txid");
  return {
    name: "spends",
    findFault({ rawTx }) {
      const ins = outpointsOf(splitTransaction(fromHex(rawTx)));
      const wire = toWireHash(spent);
      const spends = ins.some((input) => input.index === index && equalBytes(input.hash, wire));
      return spends ? undefined : `it does not spend ${spent}:${index}`;
    },
  };
}

function orOnRefusal<T>(task: () => T, fallback: (refusal: BtcRelayError) => T): T {
  try {
    return task();
  } catch (error) {
    if (error instanceof BtcRelayError) return fallback(error);
    throw error;
  }
}

const headersOf = ({ proof }: ProvenTx): Header[] =>
  splitHeaders(fromHex(proof.headers, "proof.headers")).map(decodeHeader);

const workOf = (headers: Header[]): bigint => headers.reduce((work, { bits }) => work + workOfBits(bits), 0n);

/** Only these count, so that a check of work or depth is sound without `validHeaderChain`. */
function provenHeaders(proven: ProvenTx): Header[] {
  const headers = headersOf(proven);
  const end = headers.findIndex(
    ({ hash, parent, bits }, i) =>
      !hasProofOfWork(hash, bits, ANY_TARGET) || (i > 0 && parent !== headers[i - 1]?.hash),
  );
  return end < 0 ? headers : headers.slice(0, end);
}

function findFaultInRun(
  network: Network,
  first: number,
  headers: Header[],
  options: ExtendOptions,
): string | undefined {
  const { now = Date.now() / 1000 } = options;
  const params = NETWORK_PARAMS[network];
  for (const [i, { hash, parent, bits, time, version }] of headers.entries()) {
    const [height, previous] = [first + i, headers[i - 1]];
    if (previous && parent !== previous.hash) return `header ${height} is not the child of the one before it`;
    if (!hasProofOfWork(hash, bits, params.powLimit)) return `header ${height} lacks the proof of work of ${network}`;
    if (previous && !permitsTransition(params, height, previous.bits, bits)) {
      return `header ${height} has bits ${formatBits(bits)}, which cannot follow ${formatBits(previous.bits)}`;
    }
    if (time > now + MAX_FUTURE_TIME) return `header ${height} has time ${time}, over two hours ahead of the clock`;
    if (version < minVersion(params, height)) return `header ${height} has version ${version}, which is too old`;
  }
  return undefined;
}
