// All that is known about SQLite's driver.
import { pathToFileURL } from "node:url";
import type Libsql from "libsql";
import { BtcRelayError } from "../../common/errors.ts";
import { messageOf, printable } from "../../common/text.ts";
import { cannotWrite, damaged, StateFileError } from "./errors.ts";

/** A number is bound as a float, which an INTEGER column converts. A bigint is bound as an integer. */
export type SqlValue = string | number | bigint | Uint8Array | null;

/** One connection. Every call is synchronous, and a fault of the file is a `StateFileError`. */
export interface Database {
  /** Names the store in errors. */
  readonly path: string;
  /** Runs a script. */
  exec(sql: string): void;
  /** Gives the number of rows that it changed. Statements are prepared once: put values in `values`. */
  run(sql: string, values?: readonly SqlValue[]): number;
  get<Row>(sql: string, values?: readonly SqlValue[]): Row | undefined;
  all<Row>(sql: string, values?: readonly SqlValue[]): Row[];
  /** All of `work` is on disk when this returns, or none of it. One inside another is part of the outer one. */
  transaction<Result>(work: () => Result): Result;
  /** Calls `action` once the present transaction has been committed, and never if it fails. */
  afterCommit(action: () => void): void;
  /** Changes whenever another connection has committed. */
  dataVersion(): number;
  close(): void;
}

export interface ConnectOptions {
  /** The file to open, if it is not the store itself. `null` for a database in memory. */
  file?: string | null;
  mode: "ro" | "rw" | "rwc";
  /** How long to wait for another connection's write. */
  timeoutMs?: number;
  /** Runs at the start of each transaction, and can refuse it. */
  beforeWrite?: () => void;
}

/** Another connection has held its lock for longer than this one waits. */
export class StoreBusyError extends BtcRelayError {
  override name = "StoreBusyError";
}

const TIMEOUT_MS = 10_000;
const BUSY = 5;
/** SQLite's result codes for a missing table or column, a broken page, and a file that is no database. */
const DAMAGE = [1, 11, 26];
const CONSTRAINT = 19;

/** The driver is a native module of 19 MB, which is loaded here and only by those who open a store. */
export async function connect(path: string, options: ConnectOptions): Promise<Database> {
  const { file = path, mode, timeoutMs = TIMEOUT_MS, beforeWrite } = options;
  const { default: Driver } = await import("libsql").catch((cause: unknown) => {
    const hint = "Install btc-relay again on this machine, with its optional dependencies.";
    throw new StateFileError(`cannot load SQLite: ${printable(messageOf(cause))}`, { hint, cause });
  });

  function guarded<Result>(call: () => Result): Result {
    try {
      return call();
    } catch (error) {
      throw explain(path, error);
    }
  }

  const name = file === null ? ":memory:" : `${pathToFileURL(file).href}?mode=${mode}`;
  const driver = guarded(() => new Driver(name, { timeout: timeoutMs }));
  const statements = new Map<string, Libsql.Statement<[readonly SqlValue[]]>>();
  let isOpen = true;
  /** Set while a transaction is open. */
  let actions: (() => void)[] | undefined;

  // The driver aborts the process on a lone Buffer as a parameter, and on any use after `close`.
  function use<Result>(call: () => Result): Result {
    if (!isOpen) throw new StateFileError(`the state file ${path} is closed`);
    return guarded(call);
  }

  function prepared(sql: string): Libsql.Statement<[readonly SqlValue[]]> {
    const statement = statements.get(sql) ?? driver.prepare<[readonly SqlValue[]]>(sql);
    statements.set(sql, statement);
    return statement;
  }

  const db: Database = {
    path,
    exec: (sql) => use(() => void driver.exec(sql)),
    run: (sql, values = []) => use(() => prepared(sql).run(values).changes),
    get<Row>(sql: string, values: readonly SqlValue[] = []) {
      const row = use(() => prepared(sql).get(values)) as Record<string, unknown> | undefined;
      delete row?._metadata;
      return row as Row | undefined;
    },
    all: <Row>(sql: string, values: readonly SqlValue[] = []) =>
      use(() => prepared(sql).all(values)).map((row) => withBytes(row as Record<string, unknown>) as Row),

    transaction(work) {
      if (actions !== undefined) return work();
      db.exec("BEGIN IMMEDIATE");
      const committed = (actions = [] as (() => void)[]);
      let result;
      try {
        beforeWrite?.();
        result = work();
        db.exec("COMMIT");
      } catch (error) {
        if (driver.inTransaction) db.exec("ROLLBACK");
        throw error;
      } finally {
        actions = undefined;
      }
      for (const action of committed) action();
      return result;
    },
    afterCommit: (action) => void (actions === undefined ? action() : actions.push(action)),
    dataVersion: () => db.get<{ data_version: number }>("PRAGMA data_version")?.data_version ?? 0,

    close() {
      if (!isOpen) return;
      isOpen = false;
      statements.clear();
      driver.close();
    },
  };
  return db;
}

function withBytes(row: Record<string, unknown>): Record<string, unknown> {
  for (const column in row) {
    const value = row[column];
    if (value instanceof ArrayBuffer) row[column] = new Uint8Array(value);
  }
  return row;
}

function explain(path: string, error: unknown): unknown {
  const { rawCode = 0 } = error as { rawCode?: number };
  const code = rawCode & 0xff;
  if (code === CONSTRAINT) return error;
  if (code === BUSY) {
    return new StoreBusyError(`the state file ${path} is busy: another process is writing to it`, {
      hint: "Try again in a moment.",
    });
  }
  return DAMAGE.includes(code) ? damaged(path, printable(messageOf(error))) : cannotWrite(path, error);
}
