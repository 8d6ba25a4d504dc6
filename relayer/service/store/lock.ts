import { connect, StoreBusyError } from "./database.ts";

export interface Lock {
  release(): void;
}

/**
 * Takes SQLite's exclusive lock on an empty database beside the store. The system holds it, so it ends with the process,
 * however that ends. `undefined` if another has it.
 */
export async function tryLock(path: string): Promise<Lock | undefined> {
  // The short wait settles a race between two takers, each of which would otherwise see the other.
  const db = await connect(path, { file: `${path}-lock`, mode: "rwc", timeoutMs: 50 });
  try {
    db.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE;");
  } catch (error) {
    db.close();
    if (error instanceof StoreBusyError) return undefined;
    throw error;
  }
  return { release: () => db.close() };
}
