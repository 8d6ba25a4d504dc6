// Small JSON values, each with a version.
import type { ZodType } from "zod";
import type { Database } from "./database.ts";
import { damaged, otherVersion, parseStored } from "./errors.ts";

export interface SectionFormat<State> {
  /** A section of any other version is refused, never reset. */
  version: number;
  /** Of plain JSON: write a bigint as a decimal string. */
  schema: ZodType<State>;
}

export interface StateFormat<State> extends SectionFormat<State> {
  initial: State;
}

export interface StateSection<State> {
  /** Change it in place, then `save`. */
  readonly value: State;
  /** It is safely on disk when this returns. */
  save(): void;
}

export function readSection<State>(db: Database, name: string, format: SectionFormat<State>): State | undefined {
  const row = db.get<{ version: number; state: string }>("SELECT version, state FROM sections WHERE name = ?", [name]);
  if (row === undefined) return undefined;
  if (row.version !== format.version) {
    throw otherVersion(`section "${name}" of the state file ${db.path}`, row.version, format.version);
  }
  return parseStored(db.path, format.schema, parseJson(db, row.state, `section "${name}"`), [name]);
}

export function writeSection(db: Database, name: string, version: number, state: unknown): void {
  const values = [name, version, JSON.stringify(state ?? null)];
  db.transaction(() => db.run("INSERT OR REPLACE INTO sections VALUES (?, ?, ?)", values));
}

export function parseJson(db: Database, text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw damaged(db.path, `${what} is not JSON`);
  }
}
