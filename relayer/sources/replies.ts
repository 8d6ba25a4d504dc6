import * as z from "zod/mini";
import { fromHex } from "../bitcoin/bytes.ts";
import { toWireHash } from "../bitcoin/hash.ts";
import type { Hash } from "../bitcoin/types.ts";
import { printable } from "../common/text.ts";
import { SourceError } from "./errors.ts";

// The values that servers' JSON replies are made of.

/** zod/mini, which keeps a browser's bundle small, has no words of its own. */
const IN_ENGLISH: z.core.ParseContext<z.core.$ZodIssue> = {
  error: (issue) => (issue.code === "invalid_type" ? `expected ${issue.expected}` : issue.code.replaceAll("_", " ")),
};

/** Deeper than any block's tree. */
const MAX_BRANCH_LENGTH = 32;

export const heightSchema = z.int32().check(z.nonnegative());

export const hashSchema = z.pipe(
  z.string().check(z.regex(/^[\da-f]{64}$/i, "expected 64 hex digits")),
  z.transform((text) => text.toLowerCase() as Hash),
);

export const bytesSchema = z.pipe(
  z.string().check(z.refine((text) => text.length % 2 === 0 && !/[^\da-f]/i.test(text), "expected hex")),
  z.transform((text) => fromHex(text)),
);

export const siblingsSchema = listSchema(z.pipe(hashSchema, z.transform(toWireHash)), MAX_BRANCH_LENGTH);

/** A Merkle branch as Electrum and Esplora give it. */
export const branchSchema = z.pipe(
  z.object({ block_height: heightSchema, pos: heightSchema, merkle: siblingsSchema }),
  z.transform((reply) => ({ height: reply.block_height, index: reply.pos, siblings: reply.merkle })),
);

/** Unlike `z.array`, stops at the first fault: a report on each of a million bad items would fill the memory. */
export function listSchema<T>(item: z.ZodMiniType<T>, maxLength: number): z.ZodMiniType<T[]> {
  return z.pipe(
    z.unknown(),
    z.transform((value, context) => {
      if (!Array.isArray(value) || value.length > maxLength) {
        context.issues.push({ code: "custom", input: value, message: `expected a list of at most ${maxLength} items` });
        return z.NEVER;
      }
      const items: T[] = [];
      for (const [index, element] of value.entries()) {
        const result = item.safeParse(element, IN_ENGLISH);
        if (!result.success) {
          const { message, path } = result.error.issues[0]!;
          context.issues.push({ code: "custom", input: value, message, path: [index, ...path] });
          return z.NEVER;
        }
        items.push(result.data);
      }
      return items;
    }),
  );
}

/** @param what Names the reply in the error. */
export function parseReply<T>(source: string, what: string, schema: z.ZodMiniType<T>, value: unknown): T {
  const result = schema.safeParse(value, IN_ENGLISH);
  if (result.success) return result.data;

  const { path, message } = result.error.issues[0]!;
  const fault = path.length > 0 ? `${path.join(".")}: ${message}` : message;
  throw new SourceError("invalid", source, `gave a malformed ${what} (${printable(fault)})`);
}
