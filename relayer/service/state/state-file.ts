import { existsSync, realpathSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { type Address, isAddressEqual } from "viem";
import { z } from "zod";
import type { Hash } from "../../bitcoin/types.ts";
import { BtcRelayError } from "../../common/errors.ts";
import { readBinaryFile } from "../../common/files.ts";
import { decodeText, printable } from "../../common/text.ts";
import type { StateFormat, StateSection } from "./section.ts";
import { StateFileError } from "../store/errors.ts";
import { writeAtomically } from "./atomic-write.ts";
import { acquireLock, type Lock } from "./lock.ts";
import { addressSchema, blockHashSchema } from "../store/schemas.ts";

export const DEFAULT_STATE_FILE = "btc-relay-state.json";

const FORMAT = "btc-relay-state";
const VERSION = 1;
const MAX_BYTES = 256 * 1024 * 1024;

export { StateFileError };

/** Tells one relay from every other. The checkpoint differs where a development chain has reused an address. */
export interface RelayIdentity {
  chainId: number;
  address: Address;
  checkpoint: Hash;
}

const envelopeSchema = z.object({ format: z.literal(FORMAT), version: z.int() });
const contentsSchema = z.strictObject({
  ...envelopeSchema.shape,
  relay: z.strictObject({ chainId: z.int().positive(), address: addressSchema, checkpoint: blockHashSchema }),
  jobs: z.record(z.string(), z.strictObject({ version: z.int(), state: z.unknown() })),
});
type Contents = z.infer<typeof contentsSchema>;

/** A state file as it stood when it was read. */
export interface StateSnapshot {
  path: string;
  relay: RelayIdentity;
  read<State>(job: string, format: StateFormat<State>): State;
}

export interface StateFile {
  path: string;
  /** Ties a new file to `relay`, and refuses one that is tied to another. Comes before `open`. */
  bind(relay: RelayIdentity): Promise<void>;
  open<State>(job: string, format: StateFormat<State>): StateSection<State>;
  /** Waits for the last save, and releases the lock. */
  close(): Promise<void>;
}

/** The one name by which every process knows the file, whichever link it was reached through. */
export function resolveStatePath(path: string): string {
  return existsSync(path) ? realpathSync(path) : resolve(path);
}

/** Reads without the lock, which is safe since the file is only ever replaced whole. `undefined` if there is none. */
export async function readStateFile(name: string): Promise<StateSnapshot | undefined> {
  const path = resolveStatePath(name);
  const contents = await readContents(path);
  return contents && { path, relay: contents.relay, read: (job, format) => readSection(path, contents, job, format) };
}

/** Locks the file and reads it. One that does not exist yet is created by `bind`. */
export async function openStateFile(name: string): Promise<StateFile> {
  const path = resolveStatePath(name);
  const lock = await lockFile(path);
  let contents = await readContents(path).catch((error: unknown) => {
    lock.release();
    throw error;
  });
  let lastSave = Promise.resolve();

  async function write(): Promise<void> {
    if (!lock.isHeld()) {
      throw new StateFileError(`the lock on the state file ${path} was deleted or taken over`, {
        hint: "Make sure that one relayer alone uses this file, and start it again.",
      });
    }
    try {
      await writeAtomically(path, `${JSON.stringify(contents, undefined, 2)}\n`);
    } catch (cause) {
      throw cannotWrite(path, cause);
    }
  }

  function save(): Promise<void> {
    lastSave = lastSave.then(write, write);
    return lastSave;
  }

  return {
    path,
    async bind(relay) {
      if (contents !== undefined) return assertSameRelay({ path, relay: contents.relay }, relay);
      contents = { format: FORMAT, version: VERSION, relay, jobs: {} };
      await save();
    },
    open(job, format) {
      if (contents === undefined) throw new Error("a state file is bound before it is opened");
      const value = readSection(path, contents, job, format);
      contents.jobs[job] = { version: format.version, state: value };
      return { value, save };
    },
    async close() {
      await lastSave.catch(() => undefined);
      lock.release();
    },
  };
}

export function isSameRelay(a: RelayIdentity, b: RelayIdentity): boolean {
  return a.chainId === b.chainId && isAddressEqual(a.address, b.address) && a.checkpoint === b.checkpoint;
}

export function assertSameRelay(file: { path: string; relay: RelayIdentity }, relay: RelayIdentity): void {
  if (isSameRelay(file.relay, relay)) return;
  const describe = (it: RelayIdentity): string =>
    `relay ${it.address} on chain ${it.chainId}` +
    (file.relay.checkpoint === relay.checkpoint ? "" : ` with checkpoint ${it.checkpoint}`);
  throw new StateFileError(`the state file ${file.path} belongs to ${describe(file.relay)}, not ${describe(relay)}`, {
    hint: "Check --rpc and --relay, or give this relay its own --state.",
  });
}

async function lockFile(path: string): Promise<Lock> {
  try {
    await mkdir(dirname(path), { recursive: true });
    return await acquireLock(`${path}.lock`);
  } catch (cause) {
    throw cause instanceof BtcRelayError ? cause : cannotWrite(path, cause);
  }
}

async function readContents(path: string): Promise<Contents | undefined> {
  if (!existsSync(path)) return undefined;
  const bytes = await readBinaryFile(path, MAX_BYTES);
  let text: string | undefined;
  let json: unknown;
  try {
    text = decodeText(bytes);
    json = JSON.parse(text);
  } catch {
    // The parser's message quotes the file, which may be a key that was named by mistake.
    throw damaged(path, text === undefined ? "it is not text" : text.trim() === "" ? "it is empty" : "it is not JSON");
  }
  const { version } = parse(path, envelopeSchema, json, []);
  if (version !== VERSION) throw otherVersion(`the state file ${path}`, version, VERSION);
  return parse(path, contentsSchema, json, []);
}

function readSection<State>(path: string, contents: Contents, job: string, format: StateFormat<State>): State {
  const section = contents.jobs[job];
  if (section === undefined) return structuredClone(format.initial);
  if (section.version !== format.version) {
    throw otherVersion(`section "${job}" of the state file ${path}`, section.version, format.version);
  }
  return parse(path, format.schema, section.state, ["jobs", job, "state"]);
}

function parse<Value>(path: string, schema: z.ZodType<Value>, json: unknown, prefix: string[]): Value {
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const where = [...prefix, ...(issue?.path ?? [])].join(".") || "the top level";
  throw damaged(path, printable(`at ${where}: ${issue?.message}`));
}

function damaged(path: string, reason: string): StateFileError {
  return new StateFileError(`the state file ${path} is damaged: ${reason}`, {
    hint: "Restore it from a backup, or move it away and start with --from at the first height that you watch. Payments that were delivered are not sent again.",
  });
}

function otherVersion(what: string, found: number, known: number): StateFileError {
  return new StateFileError(`${what} has version ${found}, and this release reads version ${known}`, {
    hint: "Run the release that wrote it, or a later one.",
  });
}

function cannotWrite(path: string, cause: unknown): StateFileError {
  const reason = (cause as NodeJS.ErrnoException).code ?? String(cause);
  return new StateFileError(`cannot write the state file ${path}: ${reason}`, {
    hint: "Check that its disk has room and that this user may write to its directory.",
    cause,
  });
}
