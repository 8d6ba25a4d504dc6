import { createHash } from "node:crypto";
import * as z from "zod/mini";
import { hashSchema, listSchema } from "../replies.ts";

const MAX_HISTORY_LENGTH = 200_000;

/** A height of 0 or -1 stands for the mempool. */
export const historySchema = listSchema(z.object({ tx_hash: hashSchema, height: z.int32() }), MAX_HISTORY_LENGTH);

export type History = z.infer<typeof historySchema>;

/** The protocol's `null`: the status of a script that has no history. */
export const NO_HISTORY = "none";

export const statusSchema = z.pipe(
  z.nullable(hashSchema),
  z.transform((status): string => status ?? NO_HISTORY),
);

export function scriptHash(script: Uint8Array): string {
  return createHash("sha256").update(script).digest().reverse().toString("hex");
}

/** The status that a server must announce for a script with this history. */
export function statusOf(history: History): string {
  if (history.length === 0) return NO_HISTORY;

  const digest = createHash("sha256");
  for (const { tx_hash, height } of history) digest.update(`${tx_hash}:${height}:`);
  return digest.digest("hex");
}
