import { type Address, isAddressEqual } from "viem";
import { z } from "zod";
import type { Hash } from "../../bitcoin/types.ts";
import type { Database } from "./database.ts";
import { StateFileError } from "./errors.ts";
import { addressSchema, bitcoinHashSchema } from "./schemas.ts";
import { readSection, writeSection } from "./sections.ts";

/** Tells one relay from every other. The checkpoint differs where a development chain has reused an address. */
export interface RelayIdentity {
  chainId: number;
  address: Address;
  checkpoint: Hash;
}

export const identitySchema = z.strictObject({
  chainId: z.int().positive(),
  address: addressSchema,
  checkpoint: bitcoinHashSchema,
});

const SECTION = "store.relay";

export function readIdentity(db: Database): RelayIdentity | undefined {
  return readSection(db, SECTION, { version: 1, schema: identitySchema });
}

/** Ties a new store to `relay`, and refuses one that is tied to another. */
export function bindIdentity(db: Database, relay: RelayIdentity): void {
  const bound = readIdentity(db);
  if (bound === undefined) writeSection(db, SECTION, 1, relay);
  else assertSameRelay(db.path, bound, relay);
}

export function isSameRelay(a: RelayIdentity, b: RelayIdentity): boolean {
  return a.chainId === b.chainId && isAddressEqual(a.address, b.address) && a.checkpoint === b.checkpoint;
}

export function assertSameRelay(path: string, bound: RelayIdentity, relay: RelayIdentity): void {
  if (isSameRelay(bound, relay)) return;
  const describe = (it: RelayIdentity): string =>
    `relay ${it.address} on chain ${it.chainId}` +
    (bound.checkpoint === relay.checkpoint ? "" : ` with checkpoint ${it.checkpoint}`);
  throw new StateFileError(`the state file ${path} belongs to ${describe(bound)}, not ${describe(relay)}`, {
    hint: "Check --rpc and --relay, or give this relay its own --state.",
  });
}
