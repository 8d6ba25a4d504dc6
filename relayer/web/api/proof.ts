import { ProofError } from "../../bitcoin/errors.ts";
import { PROOF_FORMATS } from "../../bitcoin/formats/names.ts";
import { decodeHeader } from "../../bitcoin/header.ts";
import { type ProvenTx, toProvenTx } from "../../bitcoin/proof.ts";
import type { Hash, Inclusion } from "../../bitcoin/types.ts";
import { type ContractError, isContractError } from "../../evm/errors.ts";
import { introduceSource } from "../../evm/relay/get-relay-info.ts";
import { fitProof } from "../../evm/actions/prove-tx.ts";
import { verifyTx } from "../../evm/actions/verify-tx.ts";
import { HeightNeededError } from "../../sources/errors.ts";
import type { ProofJson, VerdictJson } from "../api-types.ts";
import { createCache } from "../cache.ts";
import { ApiError } from "../errors.ts";
import { type ApiContext, type PlacedRelay, relayJson } from "./context.ts";
import { describeOutputs, describePath } from "./transaction.ts";

const INCLUSION_TTL_MS = 600_000;
const INCLUSION_CACHE_BYTES = 16_000_000;
/** Above what a branch, a header and their objects take. */
const INCLUSION_OVERHEAD_BYTES = 8_000;

export interface Checked {
  relay: PlacedRelay;
  inclusion: Inclusion;
  proven: ProvenTx;
  verdict: VerdictJson;
}

/** Gives the function that builds a proof and puts it to the contract. */
export function createProofChecker(context: ApiContext): (txid: Hash, height: number | undefined) => Promise<Checked> {
  const { client, source, getRelay } = context;
  // The costly step, since it can mean fetching a whole block. Its answer holds for as long as the source's tip does.
  const inclusions = createCache<Inclusion>({
    ttlMs: INCLUSION_TTL_MS,
    maxSize: INCLUSION_CACHE_BYTES,
    sizeOf: ({ rawTx, coinbase }) => rawTx.length + (coinbase?.rawTx.length ?? 0) + INCLUSION_OVERHEAD_BYTES,
  });

  async function findInclusion(txid: Hash, height: number | undefined): Promise<Inclusion> {
    const { hash } = await source.getTip();
    try {
      // A copy, since views of a block would keep all of it in memory.
      return await inclusions(`${hash} ${txid} ${height}`, async () => detach(await source.getInclusion(txid, height)));
    } catch (cause) {
      if (!(cause instanceof HeightNeededError)) throw cause;
      const message = "the source has no index of transactions, so it cannot find one by its id alone";
      throw new ApiError("height_required", message, { hint: "Give the height of its block too.", cause });
    }
  }

  return async (txid, height) => {
    const relay = await getRelay();
    await introduceSource(source, relay);
    const inclusion = await findInclusion(txid, height);

    let proven = toProvenTx(inclusion);
    try {
      proven = await fitProof(client, { relay, source, inclusion }).catch((error: unknown) => {
        // The contract has the last word on a proof that our own check refuses.
        if (error instanceof ProofError) return proven;
        throw error;
      });
      const { confirmations } = await verifyTx(client, { relay, ...proven });
      return {
        relay,
        inclusion,
        proven,
        verdict: { state: "verified", confirmations, missingBlocks: 0, revert: null },
      };
    } catch (error) {
      if (!isContractError(error)) throw error;
      return { relay, inclusion, proven, verdict: verdictOf(error, relay.requiredConfirmations) };
    }
  };
}

export function proofJson({ relay, inclusion, proven: { txid, rawTx, proof }, verdict }: Checked): ProofJson {
  const { hash, time, merkleRoot } = decodeHeader(inclusion.header);
  return {
    txid,
    rawTx,
    proof: { ...proof, height: Number(proof.height), index: Number(proof.index) },
    block: { hash, time, merkleRoot },
    verdict,
    outputs: describeOutputs(inclusion.rawTx, relay.network),
    path: describePath(inclusion),
    formats: [...PROOF_FORMATS],
    relay: relayJson(relay),
  };
}

function verdictOf({ errorName, args, message }: ContractError, required: number): VerdictJson {
  const revert = { name: errorName ?? null, message };
  const [first = 0, second = 0] = args.map(Number);
  if (errorName === "TooFewConfirmations") {
    return { state: "waiting", confirmations: first, missingBlocks: second - first, revert };
  }
  if (errorName === "AboveTip") {
    return { state: "waiting", confirmations: 0, missingBlocks: first - second + required - 1, revert };
  }
  return { state: "refused", confirmations: 0, missingBlocks: 0, revert };
}

function detach({ rawTx, header, siblings, coinbase, ...rest }: Inclusion): Inclusion {
  const copy = <Bytes extends Uint8Array>(bytes: Bytes): Bytes => Uint8Array.from(bytes) as Bytes;
  return {
    ...rest,
    rawTx: copy(rawTx),
    header: copy(header),
    siblings: siblings.map(copy),
    coinbase: coinbase && { rawTx: copy(coinbase.rawTx), siblings: coinbase.siblings.map(copy) },
  };
}
