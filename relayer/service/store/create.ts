import { existsSync } from "node:fs";
import { chmod, open, readFile, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { connect } from "./database.ts";
import { readFirstRelease, removeFirstReleaseLeftovers, requireFirstReleaseStopped } from "./first-release.ts";
import { createTables } from "./tables.ts";

/**
 * Puts a store at `path`: an empty one, or one with all that the first release's file there holds. It is built under
 * another name and moved in whole, so a kill leaves either what was there or the finished store. The caller has the lock.
 * @returns Where the first release's file is kept, if there was one.
 */
export async function createStore(path: string): Promise<string | undefined> {
  const isMigration = existsSync(path);
  if (isMigration) await requireFirstReleaseStopped(path);
  const old = isMigration ? await readFirstRelease(path) : undefined;
  const mode = isMigration ? (await stat(path)).mode & 0o777 : undefined;
  const draft = `${path}.draft`;
  const original = old && (await keepOriginal(path, draft, old.bytes, mode));

  await rm(draft, { force: true });
  const db = await connect(path, { file: draft, mode: "rwc" });
  try {
    db.exec("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;");
    createTables(db);
    old?.importInto(db);
  } finally {
    db.close();
  }
  if (mode !== undefined) await chmod(draft, mode | 0o600);
  await flush(draft, "r+");

  // SQLite would apply to this store the log of one that stood here before.
  for (const suffix of ["-wal", "-shm", "-journal"]) await rm(path + suffix, { force: true });
  await moveDurably(draft, path);
  if (isMigration) await removeFirstReleaseLeftovers(path);
  return original;
}

/** Never overwrites the original of an earlier migration. */
async function keepOriginal(path: string, draft: string, bytes: Uint8Array, mode: number | undefined): Promise<string> {
  for (let number = 1; ; number++) {
    const name = number === 1 ? `${path}.v1` : `${path}.v1.${number}`;
    if (existsSync(name)) {
      if ((await readFile(name)).equals(bytes)) return name;
      continue;
    }
    await rm(draft, { force: true });
    await flush(draft, "w", { bytes, mode });
    await moveDurably(draft, name);
    return name;
  }
}

async function flush(path: string, flags: string, write?: { bytes: Uint8Array; mode?: number | undefined }) {
  const file = await open(path, flags, write?.mode);
  try {
    if (write !== undefined) await file.writeFile(write.bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

async function moveDurably(from: string, to: string): Promise<void> {
  await rename(from, to);
  // A rename is durable once its directory is. Windows cannot sync a directory, and needs no help.
  if (process.platform !== "win32") await flush(dirname(to), "r");
}
