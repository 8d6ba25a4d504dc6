// The account of the relayer that last ran on the store, so that `status` can show it without the key.
import type { Address } from "viem";
import type { Database } from "./database.ts";
import { addressSchema } from "./schemas.ts";
import { readSection, writeSection } from "./sections.ts";

const SECTION = "store.wallet";

export function readWallet(db: Database): Address | undefined {
  return readSection(db, SECTION, { version: 1, schema: addressSchema });
}

export function writeWallet(db: Database, account: Address): void {
  writeSection(db, SECTION, 1, account);
}
