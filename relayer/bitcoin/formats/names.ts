import { UsageError } from "../../common/errors.ts";
import { printable } from "../../common/text.ts";

/** All can be written. All but `calldata` can be read. */
export const PROOF_FORMATS = [
  "json",
  "gettxoutproof",
  "electrum",
  "esplora",
  "summa",
  "classic",
  "calldata",
  "prism",
  "erc8002",
] as const;

export type ProofFormat = (typeof PROOF_FORMATS)[number];

/** Room for the largest transaction twice, with and without its witness, as hex in UTF-16. */
export const MAX_PROOF_BYTES = 2 ** 25;

export function parseProofFormat(text: string): ProofFormat {
  const format = PROOF_FORMATS.find((name) => name === text.trim().toLowerCase());
  if (format) return format;
  throw new UsageError(`"${printable(text, 40)}" is not a proof format`, { hint: `Use ${PROOF_FORMATS.join(", ")}.` });
}
