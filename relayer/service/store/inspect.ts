// What stands at a store's path, found without changing it.
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { cannotRead } from "../../common/files.ts";
import { printable } from "../../common/text.ts";
import { connect } from "./database.ts";
import { damaged, otherVersion } from "./errors.ts";
import { APPLICATION_ID, STORE_VERSION } from "./tables.ts";

const MAGIC = Buffer.from("SQLite format 3\0", "latin1");
/** Up to this size, a check of every page is too quick to notice. */
const SMALL_BYTES = 32 * 1024 * 1024;

/** By inode. They are never closed: closing any descriptor of a file drops the process's POSIX locks on it. */
const descriptors = new Map<string, number>();

/** Tells a file from another that takes its name. `undefined` if there is none. */
export function fileIdOf(path: string): string | undefined {
  const found = statSync(path, { bigint: true, throwIfNoEntry: false });
  return found && `${found.dev}:${found.ino}`;
}

export function kindOfFile(path: string): "none" | "sqlite" | "other" {
  try {
    const id = fileIdOf(path);
    if (id === undefined) return "none";
    if (!statSync(path).isFile()) return "other";
    const descriptor = descriptors.get(id) ?? openSync(path, "r");
    const start = Buffer.alloc(MAGIC.length);
    readSync(descriptor, start, 0, start.length, 0);
    if (start.equals(MAGIC)) descriptors.set(id, descriptor);
    else if (!descriptors.has(id)) closeSync(descriptor);
    return start.equals(MAGIC) ? "sqlite" : "other";
  } catch (cause) {
    throw cannotRead(path, cause);
  }
}

/** Refuses a database that is not a sound store of this version. A large one has its pages checked only if `whole`. */
export async function checkStore(path: string, whole: boolean): Promise<void> {
  const db = await connect(path, { mode: "ro" });
  const pragma = (name: string): unknown => Object.values(db.get<object>(`PRAGMA ${name}`) ?? {})[0];
  try {
    if (pragma("application_id") !== APPLICATION_ID) throw damaged(path, "it is the database of another program");
    const version = Number(pragma("user_version"));
    if (version !== STORE_VERSION) throw otherVersion(`the state file ${path}`, version, STORE_VERSION);
    const verdict = whole || statSync(path).size <= SMALL_BYTES ? pragma("quick_check(1)") : "ok";
    if (verdict !== "ok") throw damaged(path, printable(String(verdict).split("\n").at(-1) ?? ""));
  } finally {
    db.close();
  }
}
