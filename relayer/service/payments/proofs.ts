// The proofs of payments. A block is read once, by the scan or here, however many payments it holds.
import { inclusionAt } from "../../bitcoin/block.ts";
import { fromWireHash } from "../../bitcoin/hash.ts";
import { headerHash } from "../../bitcoin/header.ts";
import { checkInclusion, type ProvenTx, toInclusion, toProvenTx } from "../../bitcoin/proof.ts";
import type { Hash, Inclusion } from "../../bitcoin/types.ts";
import { mapPooled } from "../../common/pool.ts";
import { fitProof } from "../../evm/actions/prove-tx.ts";
import { decodeAs } from "../../sources/blocks.ts";
import { isSourceError, transactionNotFound } from "../../sources/errors.ts";
import { groupBy, type PaymentsContext } from "./context.ts";
import type { Payment } from "./payment.ts";

/** A payment with its proof. */
export interface Parcel extends ProvenTx {
  payment: Payment;
}

export interface Proofs {
  /** Whether `prove` would ask the source for nothing but headers. */
  isAtHand(payment: Payment): boolean;
  /** Reads the transactions from the source. It never rejects: `prove` tells of each that failed. */
  fetch(payments: readonly Payment[]): Promise<void>;
  /** Proofs that the relay accepts now, in the order of `payments`. Each failure goes to `onFailure`. */
  prove(payments: readonly Payment[], onFailure: (payments: Payment[], error: unknown) => void): Promise<Parcel[]>;
}

/** Proofs are kept as hex, which holds on to no block. This is room for some 15,000. */
const MAX_CACHED_CHARACTERS = 24_000_000;
const BLOCKS_AT_ONCE = 2;
const LOOKUPS_AT_ONCE = 16;

const idOf = ({ txid, block }: Payment): string => txid + block.hash;
const sizeOf = ({ rawTx, proof }: ProvenTx): number =>
  rawTx.length + proof.siblings.length + proof.coinbase.length + 500;

export function createProofs({ client, relay, source, store }: PaymentsContext): Proofs {
  const cache = new Map<string, ProvenTx>();
  const failures = new Map<string, unknown>();
  let characters = 0;

  function forget(id: string): void {
    const proven = cache.get(id);
    if (proven !== undefined) characters -= sizeOf(proven);
    cache.delete(id);
    failures.delete(id);
  }

  function keep(inclusion: Inclusion): void {
    const id = inclusion.txid + headerHash(inclusion.header);
    const proven = toProvenTx(inclusion);
    forget(id);
    cache.set(id, proven);
    characters += sizeOf(proven);
    for (const oldest of cache.keys()) {
      if (characters <= MAX_CACHED_CHARACTERS) break;
      forget(oldest);
    }
  }

  store.payments.onChange(({ after, event }) => {
    if (event.type === "found" && event.inclusion && after.status === "waiting") keep(event.inclusion);
    // Another target may still want the transaction.
    const isWanted = (): boolean => store.payments.list({ txid: after.txid, status: "waiting", limit: 1 }).length > 0;
    if (after.status !== "waiting" && isAtHand(after) && !isWanted()) forget(idOf(after));
  });

  const isAtHand = (payment: Payment): boolean => cache.has(idOf(payment)) || failures.has(idOf(payment));

  /** Keeps the proofs of the block's other waiting payments too, and those asked for last, so that they stay longest. */
  async function readBlock(asked: Payment[], others: Hash[]): Promise<void> {
    const { block } = asked[0]!;
    const decoded = decodeAs(source.name, await source.getBlock(block), block);
    const indexes = new Map(decoded.transactions.map(({ wireTxid }, index) => [fromWireHash(wireTxid), index]));
    const wanted = new Set(asked.map(({ txid }) => txid));
    for (const txid of [...others.filter((it) => !wanted.has(it)), ...wanted]) {
      const index = indexes.get(txid);
      if (index !== undefined) keep(inclusionAt(decoded, block.height, index));
      else if (wanted.has(txid)) failures.set(txid + block.hash, transactionNotFound(source.name, txid, block.height));
    }
  }

  async function lookUp(payment: Payment): Promise<void> {
    try {
      keep(await source.getInclusion(payment.txid, payment.block.height));
      // It is in another block by now, which the scan will tell.
      if (!isAtHand(payment)) throw transactionNotFound(source.name, payment.txid, payment.block.height);
    } catch (error) {
      failures.set(idOf(payment), error);
    }
  }

  async function fetchBlock(payments: Payment[]): Promise<void> {
    try {
      const waiting = store.payments.waitingIn(payments[0]!.block);
      const isWorthIt = Math.max(waiting.length, payments.length) > 1 && (await source.servesBlocks?.()) !== false;
      if (isWorthIt) return await readBlock(payments, waiting);
    } catch (error) {
      if (!isSourceError(error, "unsupported", "pruned")) {
        for (const payment of payments) failures.set(idOf(payment), error);
        return;
      }
    }
    await mapPooled(payments, LOOKUPS_AT_ONCE, lookUp);
  }

  async function fetch(payments: readonly Payment[]): Promise<void> {
    const missing = payments.filter((payment) => !isAtHand(payment));
    await mapPooled([...groupBy(missing, ({ block }) => block.hash).values()], BLOCKS_AT_ONCE, fetchBlock);
  }

  /** Throws why there is no proof, once. `undefined` if it has not been fetched. */
  function take(payment: Payment): Parcel | undefined {
    const id = idOf(payment);
    const failure = failures.get(id);
    if (failures.delete(id)) throw failure;
    const proven = cache.get(id);
    if (proven !== undefined) checkInclusion(toInclusion(proven));
    return proven && { ...proven, payment };
  }

  const prove: Proofs["prove"] = async (payments, onFailure) => {
    let parcels = payments.flatMap((payment) => {
      try {
        return take(payment) ?? [];
      } catch (error) {
        onFailure([payment], error);
        return [];
      }
    });

    // The proofs of one block all carry the same headers.
    for (const group of groupBy(parcels, ({ payment }) => payment.block.hash).values()) {
      try {
        const { headers } = (await fitProof(client, { relay, source, inclusion: toInclusion(group[0]!) })).proof;
        for (const parcel of group) parcel.proof = { ...parcel.proof, headers };
      } catch (error) {
        parcels = parcels.filter((parcel) => !group.includes(parcel));
        onFailure(
          group.map(({ payment }) => payment),
          error,
        );
      }
    }
    return parcels;
  };

  return { isAtHand, fetch, prove };
}
