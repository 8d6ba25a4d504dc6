import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { BtcRelayError } from "../../common/errors.ts";
import { sleep } from "../../common/retry.ts";
import { createStore } from "./create.ts";
import { connect, type Database } from "./database.ts";
import { cannotWrite, LockedError, StateFileError } from "./errors.ts";
import { readFirstRelease } from "./first-release.ts";
import { bindIdentity, readIdentity, type RelayIdentity } from "./identity.ts";
import { checkStore, fileIdOf, kindOfFile } from "./inspect.ts";
import { type Lock, tryLock } from "./lock.ts";
import { createPaymentStore, type PaymentStore } from "./payments.ts";
import { readSection, type StateFormat, type StateSection, writeSection } from "./sections.ts";
import { createTables } from "./tables.ts";

export const DEFAULT_STATE_FILE = "btc-relay-state.json";

/**
 * - `relayer`: as the one process that may send for the store. Creates or migrates it.
 * - `edit`: beside a relayer, if one is running. Creates or migrates it.
 * - `read`: changes nothing, not even a file of the first release. There must be a file.
 */
export type StoreAccess = "relayer" | "edit" | "read";

export interface Store {
  path: string;
  db: Database;
  payments: PaymentStore;
  /** Where the first release's file is kept, if this opening migrated it. */
  original: string | undefined;
  /** `undefined` until a relayer has started on it. */
  relay(): RelayIdentity | undefined;
  /** Ties a new store to `relay`, and refuses one that is tied to another. */
  bind(relay: RelayIdentity): void;
  /** A job's section. */
  open<State>(job: string, format: StateFormat<State>): StateSection<State>;
  close(): void;
}

/** How long a command waits for another process to finish creating the store. */
const CREATION_WAIT_MS = 60_000;
/** How long a relayer waits for the lock, which a command may hold for a moment. */
const LOCK_WAIT_MS = 1_000;
const HOLDER = "store.relayer";
const holderFormat = { version: 1, schema: z.object({ pid: z.int(), host: z.string(), token: z.string() }) };

/** The one name by which every process knows the store, whichever link it was reached through. */
export function resolveStatePath(path: string): string {
  return existsSync(path) ? realpathSync(path) : resolve(path);
}

export async function openStore(name: string, access: StoreAccess): Promise<Store> {
  const path = resolveStatePath(name);
  if (access === "read") return storeOf(await connectToRead(path));

  let lock: Lock | undefined;
  let db: Database | undefined;
  try {
    // Before the lock is made, so that a file that was named by mistake gets nothing put beside it.
    if (kindOfFile(path) === "other") await readFirstRelease(path).catch(unlessMigrated(path));
    mkdirSync(dirname(path), { recursive: true });
    lock = access === "relayer" ? await lockForRelayer(path) : await lockToCreate(path);
    const original = kindOfFile(path) === "sqlite" ? undefined : await createStore(path);
    if (access === "edit") lock?.release();
    await checkStore(path, access === "relayer");
    db = await connectToWrite(path, access === "relayer");
    return storeOf(db, original, lock);
  } catch (error) {
    db?.close();
    lock?.release();
    throw error instanceof BtcRelayError ? error : cannotWrite(path, error);
  }
}

/** Another process may migrate the file between a look at it and its reading. */
function unlessMigrated(path: string): (error: unknown) => undefined {
  return (error) => {
    if (kindOfFile(path) !== "sqlite") throw error;
  };
}

async function connectToRead(path: string): Promise<Database> {
  const kind = kindOfFile(path);
  if (kind === "none") {
    throw new BtcRelayError(`there is no state file at ${path}`, {
      hint: "Give the --state or --config that `run` has.",
    });
  }
  const old = kind === "other" ? await readFirstRelease(path).catch(unlessMigrated(path)) : undefined;
  if (old === undefined) {
    await checkStore(path, false);
    return connect(path, { mode: "ro" });
  }
  const db = await connect(path, { file: null, mode: "rwc" });
  createTables(db);
  old.importInto(db);
  return db;
}

async function lockForRelayer(path: string): Promise<Lock> {
  const startedAt = Date.now();
  for (let deadline = startedAt + LOCK_WAIT_MS; ; await sleep(50)) {
    const lock = await tryLock(path);
    if (lock !== undefined) return lock;
    const isBeingMade = kindOfFile(path) !== "sqlite" && Date.now() < startedAt + CREATION_WAIT_MS;
    if (isBeingMade) deadline = Date.now() + LOCK_WAIT_MS;
    else if (Date.now() > deadline) throw await inUse(path);
  }
}

/** `undefined` once there is a store, whoever has made it. */
async function lockToCreate(path: string): Promise<Lock | undefined> {
  for (const deadline = Date.now() + CREATION_WAIT_MS; kindOfFile(path) !== "sqlite"; await sleep(50)) {
    const lock = await tryLock(path);
    if (lock !== undefined) return lock;
    if (Date.now() > deadline) throw await inUse(path);
  }
  return undefined;
}

async function inUse(path: string): Promise<LockedError> {
  let who = "another process";
  const db = kindOfFile(path) === "sqlite" ? await connect(path, { mode: "ro" }) : undefined;
  try {
    const holder = db && readSection(db, HOLDER, holderFormat);
    if (holder) who = `process ${holder.pid}${holder.host === hostname() ? "" : ` on ${JSON.stringify(holder.host)}`}`;
  } finally {
    db?.close();
  }
  return new LockedError(`the state file is in use: ${who} holds the lock ${path}-lock`, {
    hint: "Stop that relayer, or give this one its own --state.",
  });
}

/** A relayer signs the store, and stops once another has: a lock can be deleted, and some file systems ignore it. */
async function connectToWrite(path: string, isRelayer: boolean): Promise<Database> {
  const fileId = fileIdOf(path);
  let token: string | undefined;
  const hint = "Make sure that one relayer alone uses this file, and start it again.";
  function beforeWrite(): void {
    if (fileIdOf(path) !== fileId) throw new StateFileError(`the state file ${path} was deleted or replaced`, { hint });
    if (token !== undefined && readSection(db, HOLDER, holderFormat)?.token !== token) {
      throw new StateFileError(`the lock on the state file ${path} was deleted or taken over`, { hint });
    }
  }

  const db = await connect(path, { mode: "rw", beforeWrite });
  try {
    // A nonce must be on the disk before its transaction is broadcast, so every commit is flushed.
    db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 67108864;");
    if (isRelayer) {
      const holder = { pid: process.pid, host: hostname(), token: randomUUID() };
      writeSection(db, HOLDER, holderFormat.version, holder);
      token = holder.token;
    }
  } catch (error) {
    db.close();
    throw error;
  }
  return db;
}

function storeOf(db: Database, original?: string, lock?: Lock): Store {
  return {
    path: db.path,
    db,
    original,
    payments: createPaymentStore(db),
    relay: () => readIdentity(db),
    bind: (relay) => bindIdentity(db, relay),
    open(job, format) {
      const value = readSection(db, job, format) ?? structuredClone(format.initial);
      return { value, save: () => writeSection(db, job, format.version, value) };
    },
    close() {
      try {
        // So that the file is whole without its log, for whoever copies it.
        db.exec("PRAGMA busy_timeout = 100; PRAGMA wal_checkpoint(TRUNCATE);");
      } catch {
        // A reader cannot, and the log loses nothing by staying.
      }
      db.close();
      lock?.release();
    },
  };
}
