import { z } from "zod";
import type { StateFormat } from "../job.ts";
import { addressSchema, blockHashSchema, evmHashSchema } from "../store/schemas.ts";

/** The job's name, and so its section of the state file. */
export const PAYMENTS = "payments";

const count = z.int().nonnegative();
const blockRef = { height: count, hash: blockHashSchema };

const cursorSchema = z.strictObject({
  address: z.string(),
  target: addressSchema,
  /** The watch's start height. */
  from: count,
  /** The first height that has not been scanned. */
  next: count,
});

const paymentSchema = z.strictObject({
  txid: blockHashSchema,
  target: addressSchema,
  address: z.string(),
  block: z.strictObject({ ...blockRef, time: count }),
  /** `block` has left the main chain, and the transaction has not been seen in another. */
  stale: z.boolean(),
  /** A reorg of the EVM chain can send a `delivered` payment back to `waiting`, but not a `final` one. */
  status: z.enum(["waiting", "parked", "delivered", "final"]),
  /** How often the target has failed, and how it last did. */
  attempts: count,
  error: z.string().optional(),
  /** In Unix milliseconds: when to try a waiting payment again, or to see if someone else has delivered a parked one. */
  notBefore: count.optional(),
  /** No EVM block below this one holds a delivery. */
  searchFrom: count.optional(),
  /** Our transactions for it, written down before they were broadcast. They share a nonce, so at most one is mined. */
  sent: z.strictObject({ account: addressSchema, nonce: count, hashes: z.array(evmHashSchema) }).optional(),
  /** Without a hash where there is only the target's word that it has the payment. */
  delivery: z.strictObject({ blockNumber: count, transactionHash: evmHashSchema.optional() }).optional(),
});

const stateSchema = z.strictObject({
  watches: z.array(cursorSchema),
  /** Rising blocks of the chain that was scanned. After a reorg, scanning resumes above the last that is left. */
  trail: z.array(z.strictObject(blockRef)),
  /** One for each txid and target. */
  payments: z.array(paymentSchema),
});

export type Cursor = z.infer<typeof cursorSchema>;
export type TrackedPayment = z.infer<typeof paymentSchema>;
export type PaymentsState = z.infer<typeof stateSchema>;

export const paymentsFormat: StateFormat<PaymentsState> = {
  version: 1,
  schema: stateSchema,
  initial: { watches: [], trail: [], payments: [] },
};

export function paymentKey({ txid, target }: Pick<TrackedPayment, "txid" | "target">): string {
  return `${txid}-${target}`;
}

/** Gives a parked payment a fresh set of attempts. */
export function unpark(payment: TrackedPayment): void {
  Object.assign(payment, { status: "waiting", attempts: 0, error: undefined, notBefore: undefined });
}

/** A payment that has left Bitcoin's main chain needs nothing from the operator. */
export function isParked({ status, stale }: TrackedPayment): boolean {
  return status === "parked" && !stale;
}
