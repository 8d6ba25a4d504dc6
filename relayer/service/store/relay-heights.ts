// When the relay stood at each height, by the EVM chain's blocks. No payment was delivered while it was too shallow.
import type { Database } from "./database.ts";

/** The relay had not passed `height` by `evmBlock`. Ignored if it has been seen higher, as before a reorg. */
export function noteRelayHeight(db: Database, height: number, evmBlock: number): void {
  const sql = `INSERT OR REPLACE INTO relay_heights SELECT ?1, ?2
    WHERE NOT EXISTS (SELECT 1 FROM relay_heights WHERE height > ?1)`;
  db.transaction(() => db.run(sql, [height, evmBlock]));
}

/** The last EVM block at which the relay is known to have been below `height`. */
export function lastBlockBelow(db: Database, height: number): number | undefined {
  const sql = "SELECT evm_block FROM relay_heights WHERE height < ? ORDER BY height DESC LIMIT 1";
  return db.get<{ evm_block: number }>(sql, [height])?.evm_block;
}
