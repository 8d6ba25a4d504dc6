import { z } from "zod";
import { toWireHash } from "../bitcoin/hash.ts";
import type { Hash } from "../bitcoin/types.ts";
import { printable } from "../common/text.ts";
import { SourceError } from "./errors.ts";

// The values that servers' JSON replies are made of.

/** Deeper than any block's tree. */
const MAX_BRANCH_LENGTH = 32;

export const heightSchema = z.int32().nonnegative();

export const hashSchema = z
  .string()
  .regex(/^[\da-f]{64}$/i, "expected 64 hex digits")
  .transform((text) => text.toLowerCase() as Hash);

export const bytesSchema = z
  .string()
  .refine((text) => text.length % 2 === 0 && !/[^\da-f]/i.test(text), "expected hex")
  .transform((text) => Uint8Array.from(Buffer.from(text, "hex")));

export const siblingsSchema = listSchema(hashSchema.transform(toWireHash), MAX_BRANCH_LENGTH);

/** A Merkle branch as Electrum and Esplora give it. */
export const branchSchema = z
  .object({ block_height: heightSchema, pos: heightSchema, merkle: siblingsSchema })
  .transform((reply) => ({ height: reply.block_height, index: reply.pos, siblings: reply.merkle }));

/** Unlike `z.array`, stops at the first fault: a report on each of a million bad items would fill the memory. */
export function listSchema<T>(item: z.ZodType<T>, maxLength: number): z.ZodType<T[]> {
  return z.unknown().transform((value, context) => {
    if (!Array.isArray(value) || value.length > maxLength) {
      context.addIssue({ code: "custom", message: `expected a list of at most ${maxLength} items` });
      return z.NEVER;
    }
    const items: T[] = [];
    for (const [index, element] of value.entries()) {
      const result = item.safeParse(element);
      if (!result.success) {
        const { message, path } = result.error.issues[0]!;
        context.addIssue({ code: "custom", message, path: [index, ...path] });
        return z.NEVER;
      }
      items.push(result.data);
    }
    return items;
  });
}

/** @param what Names the reply in the error. */
export function parseReply<T>(source: string, what: string, schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;

  const { path, message } = result.error.issues[0]!;
  const fault = path.length > 0 ? `${path.join(".")}: ${message}` : message;
  throw new SourceError("invalid", source, `gave a malformed ${what} (${printable(fault)})`);
}
