import type { ZodType } from "zod";

export interface StateFormat<State> {
  /** A section of any other version is refused, never reset. */
  version: number;
  /** Of plain JSON: write a bigint as a decimal string. */
  schema: ZodType<State>;
  initial: State;
}

export interface StateSection<State> {
  /** Change it in place, then `save`. */
  readonly value: State;
  /** Resolves once the whole file is safely on disk. */
  save(): Promise<void>;
}
