export type Environment = Readonly<Record<string, string | undefined>>;

/** By their names in camel case, as typed. */
export type Flags = Readonly<Record<string, string | string[] | boolean | undefined>>;

/** What the command line needs of the process that it runs in. */
export interface Host {
  env: Environment;
  stdout: { write(text: string): unknown };
  stderr: { write(text: string): unknown; isTTY?: boolean };
}
