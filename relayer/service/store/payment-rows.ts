// A payment as a row of the store.
import { z } from "zod";
import { amountOf, isInFlight, type Payment, PAYMENT_STATUSES } from "../payments/payment.ts";
import type { Database } from "./database.ts";
import { parseStored } from "./errors.ts";
import { addressSchema, bitcoinHashSchema, countSchema, evmHashSchema } from "./schemas.ts";
import { parseJson } from "./sections.ts";

export const PAYMENT_COLUMNS = "txid, target, status, height, block_hash, details";

export interface PaymentRow {
  txid: string;
  target: string;
  status: string;
  height: number;
  block_hash: string;
  details: string;
}

export const sentSchema = z.strictObject({
  account: addressSchema,
  nonce: countSchema,
  hashes: z.array(evmHashSchema),
});

const paymentSchema: z.ZodType<Payment> = z.strictObject({
  txid: bitcoinHashSchema,
  target: addressSchema,
  status: z.enum(PAYMENT_STATUSES),
  address: z.string(),
  paid: z.record(z.string(), z.number().nonnegative()).optional(),
  block: z.strictObject({ height: countSchema, hash: bitcoinHashSchema, time: countSchema }),
  announcedAt: z.object({ blockNumber: countSchema, logIndex: countSchema }).optional(),
  attempts: countSchema,
  error: z.string().optional(),
  notBefore: z.number().optional(),
  notBeforeHeight: countSchema.optional(),
  searchFrom: countSchema.optional(),
  unverifiable: z.literal(true).optional(),
  sent: sentSchema.optional(),
  delivery: z
    .object({
      blockNumber: countSchema,
      logIndex: countSchema.optional(),
      blockHash: evmHashSchema.optional(),
      transactionHash: evmHashSchema.optional(),
    })
    .optional(),
  final: z.literal(true).optional(),
  deliveredEarlier: z.literal(true).optional(),
});

const UPSERT = `
INSERT INTO payments (txid, target, status, height, block_hash, rank, due_at, due_height, nonce, unsettled_at, details)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11)
ON CONFLICT (txid, target) DO UPDATE SET
  status = ?3, height = ?4, block_hash = ?5, rank = ?6, due_at = ?7, due_height = ?8, nonce = ?9, unsettled_at = ?10,
  details = ?11`;

export function writePayment(db: Database, payment: Payment): void {
  const { txid, target, status, block, ...details } = payment;
  db.run(UPSERT, [
    txid,
    target,
    status,
    block.height,
    block.hash,
    Math.min(amountOf(payment) ?? Infinity, Number.MAX_SAFE_INTEGER),
    Math.ceil(payment.notBefore ?? 0),
    payment.notBeforeHeight ?? 0,
    isInFlight(payment) ? (payment.sent?.nonce ?? null) : null,
    payment.final ? null : (payment.delivery?.blockNumber ?? null),
    JSON.stringify({ time: block.time, ...details }),
  ]);
}

export function readPayment(db: Database, row: PaymentRow): Payment {
  const { txid, target, status, height, block_hash: hash } = row;
  const { time, ...details } = Object(parseJson(db, row.details, "a payment")) as Record<string, unknown>;
  const json = { ...details, txid, target, status, block: { height, hash, time } };
  return parseStored(db.path, paymentSchema, json, ["payments", txid]);
}
