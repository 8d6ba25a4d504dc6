import { checkHeight } from "../../bitcoin/height.ts";
import { UsageError } from "../../common/errors.ts";
import { printable } from "../../common/text.ts";

/** The fields that HeaderRequests serves, each at its number in the contract. */
export const HEADER_FIELDS = ["hash", "version", "parent", "merkleRoot", "time", "bits", "nonce"] as const;

export type HeaderField = (typeof HEADER_FIELDS)[number];

/** Takes a field's number, or its name in any letter case, with or without a separator in `merkle-root`. */
export function tryParseField(text: string): HeaderField | undefined {
  if (/^\d$/.test(text)) return HEADER_FIELDS[Number(text)];
  const name = text.toLowerCase().replace(/[-_ ]/g, "");
  return HEADER_FIELDS.find((field) => field.toLowerCase() === name);
}

/** The first two arguments of nearly every function of the contract. */
export function subjectArgs({ height, field }: { height: number; field: HeaderField }): readonly [bigint, bigint] {
  const index = HEADER_FIELDS.indexOf(field);
  if (index < 0) {
    const hint = `The fields are ${HEADER_FIELDS.join(", ")}.`;
    throw new UsageError(`a header has no field "${printable(String(field), 40)}"`, { hint });
  }
  checkHeight(height);
  return [BigInt(height), BigInt(index)];
}
