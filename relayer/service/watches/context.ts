import type { Logger } from "pino";
import type { BitcoinSource } from "../../sources/source.ts";
import type { Database } from "../store/database.ts";
import type { Store } from "../store/open.ts";

/** What the parts of the scan share. None of them talks to the EVM chain. */
export interface ScanContext {
  db: Database;
  payments: Pick<Store["payments"], "found" | "blocksFrom" | "loseBlock">;
  source: BitcoinSource;
  /** The relay's. Only blocks this deep are scanned, so an everyday reorg touches nothing. */
  confirmations: number;
  checkpointHeight: number;
  pollMs: number;
  logger: Logger;
  reportError(error: unknown, fields?: object): void;
  /** Once it has aborted, the store may be closed. */
  signal: AbortSignal;
}
