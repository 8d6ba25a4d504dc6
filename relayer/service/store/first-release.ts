// The first release's state: a JSON file, with a lock file and a folder of requests for retries beside it.
import { readdir, rm, stat } from "node:fs/promises";
import { z } from "zod";
import { networksOf } from "../../bitcoin/address.ts";
import { readBinaryFile } from "../../common/files.ts";
import { sleep } from "../../common/retry.ts";
import { decodeText } from "../../common/text.ts";
import { advance, type Payment } from "../payments/payment.ts";
import type { Database } from "./database.ts";
import { damaged, LockedError, otherVersion, parseStored } from "./errors.ts";
import { bindIdentity, identitySchema } from "./identity.ts";
import { sentSchema, writePayment } from "./payment-rows.ts";
import { addressSchema, bitcoinHashSchema, countSchema, evmHashSchema } from "./schemas.ts";
import { writeSection } from "./sections.ts";
import { STORE_VERSION } from "./tables.ts";
import { importWatches } from "./watch-tables.ts";

const MAX_BYTES = 256 * 1024 * 1024;
/** A relayer of the first release touches its lock every two seconds. */
const SILENCE_MS = 6_000;

const blockRef = { height: countSchema, hash: bitcoinHashSchema };

const envelopeSchema = z.object({ format: z.literal("btc-relay-state"), version: z.int() });
const contentsSchema = z.strictObject({
  ...envelopeSchema.shape,
  relay: identitySchema,
  jobs: z.record(z.string(), z.strictObject({ version: z.int(), state: z.unknown() })),
});

const paymentSchema = z.strictObject({
  txid: bitcoinHashSchema,
  target: addressSchema,
  address: z.string(),
  block: z.strictObject({ ...blockRef, time: countSchema }),
  stale: z.boolean(),
  status: z.enum(["waiting", "parked", "delivered", "final"]),
  attempts: countSchema,
  error: z.string().optional(),
  notBefore: countSchema.optional(),
  searchFrom: countSchema.optional(),
  sent: sentSchema.optional(),
  delivery: z.strictObject({ blockNumber: countSchema, transactionHash: evmHashSchema.optional() }).optional(),
});

const bitcoinAddressSchema = z.string().refine((text) => networksOf(text).length > 0, "not a Bitcoin address");

const paymentsSchema = z.strictObject({
  watches: z.array(
    z.strictObject({ address: bitcoinAddressSchema, target: addressSchema, from: countSchema, next: countSchema }),
  ),
  trail: z.array(z.strictObject(blockRef)),
  payments: z.array(paymentSchema),
});

export interface FirstReleaseFile {
  bytes: Uint8Array;
  /** Copies all of it into a new store. */
  importInto(db: Database): void;
}

/** Reads and checks the whole file, and changes nothing. */
export async function readFirstRelease(path: string): Promise<FirstReleaseFile> {
  const bytes = await readBinaryFile(path, MAX_BYTES);
  const json = decodeJson(path, bytes);
  const { version } = parseStored(path, envelopeSchema, json, []);
  if (version !== 1)
    throw otherVersion(`the JSON state file ${path}`, version, version > STORE_VERSION ? STORE_VERSION : 1);

  const { relay, jobs } = parseStored(path, contentsSchema, json, []);
  const { payments: section, ...others } = jobs;
  if (section !== undefined && section.version !== 1) {
    throw otherVersion(`section "payments" of the state file ${path}`, section.version, 1);
  }
  const state = section && parseStored(path, paymentsSchema, section.state, ["jobs", "payments", "state"]);
  const retries = new Set(await readdir(`${path}.retry`).catch(() => []));

  return {
    bytes,
    importInto: (db) =>
      db.transaction(() => {
        bindIdentity(db, relay);
        for (const [job, other] of Object.entries(others)) writeSection(db, job, other.version, other.state);
        if (state === undefined) return;
        importWatches(db, state);
        for (const old of state.payments) writePayment(db, convert(old, retries.has(`${old.txid}-${old.target}`)));
      }),
  };
}

/** Refuses to go on while a relayer of the first release is running on the file. */
export async function requireFirstReleaseStopped(path: string): Promise<void> {
  const touchedAt = async (): Promise<number | undefined> =>
    (await stat(`${path}.lock`).catch(() => undefined))?.mtimeMs;
  const first = await touchedAt();
  if (first === undefined) return;
  for (const deadline = Math.min(first, Date.now()) + SILENCE_MS; Date.now() < deadline; await sleep(100)) {
    const latest = await touchedAt();
    if (latest === undefined) return;
    if (latest === first) continue;
    throw new LockedError(`the state file is in use: a relayer of the first release holds the lock ${path}.lock`, {
      hint: "Stop that relayer, so that its file can be migrated.",
    });
  }
  // Should its holder only have stalled, it stops at its next save.
  await rm(`${path}.lock`, { force: true });
}

/** Once the store has taken the file's place. */
export async function removeFirstReleaseLeftovers(path: string): Promise<void> {
  await rm(`${path}.retry`, { recursive: true, force: true }).catch(() => undefined);
}

function decodeJson(path: string, bytes: Uint8Array): unknown {
  let text: string | undefined;
  try {
    text = decodeText(bytes);
    return JSON.parse(text);
  } catch {
    // The parser's message quotes the file, which may be a key that was named by mistake.
    throw damaged(
      path,
      text === undefined ? "it is neither SQLite nor text" : text.trim() ? "it is not JSON" : "it is empty",
    );
  }
}

function convert({ stale, status, ...kept }: z.infer<typeof paymentSchema>, isRetried: boolean): Payment {
  // One that waited with a delivery had the target's word for it, and was about to ask again.
  const isDelivered = status === "delivered" || status === "final" || kept.delivery !== undefined;
  let payment: Payment = isDelivered
    ? { ...kept, status: "delivered", delivery: kept.delivery ?? { blockNumber: 0 } }
    : { ...kept, status };
  if (status === "final") payment = advance({ ...payment, sent: undefined }, { type: "finalized" });
  if (isRetried) payment = advance(payment, { type: "retried" });
  return stale ? advance(payment, { type: "block-lost" }) : payment;
}
