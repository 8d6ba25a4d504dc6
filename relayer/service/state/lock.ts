import { randomBytes } from "node:crypto";
import { readFileSync, readlinkSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { z } from "zod";
import { BtcRelayError } from "../../common/errors.ts";
import { sleep } from "../../common/retry.ts";

export interface Lock {
  /** False once another process has taken the lock over, or somebody has deleted it. */
  isHeld(): boolean;
  release(): void;
}

export class LockedError extends BtcRelayError {
  override name = "LockedError";
}

const holderSchema = z.object({
  version: z.literal(1),
  pid: z.int().positive(),
  /** Where `pid` has its meaning: a host, and on Linux a boot and a container. */
  host: z.string().max(400),
  /** On Linux, tells the holder from a later process with its pid. */
  started: z.string().optional(),
  token: z.string().regex(/^[0-9a-f]{16}$/),
});
type Holder = z.infer<typeof holderSchema>;

const HEARTBEAT_MS = 2_000;
/** A holder whose process cannot be seen from here counts as dead after this long without a heartbeat. */
const SILENCE_MS = 30_000;
/** A lock is empty only between its creation and its first write. */
const EMPTY_MS = 2_000;

/**
 * Takes the lock at `path`, from a dead holder if need be. Node has no `flock`, so the lock is a file that names its
 * holder.
 */
export async function acquireLock(path: string): Promise<Lock> {
  const token = randomBytes(8).toString("hex");
  const self: Holder = { version: 1, pid: process.pid, host: hostId(), started: startOf(process.pid), token };

  while (!create(path, self)) {
    const found = inspect(path);
    if (found === undefined) continue;
    if (found.holder === undefined && found.age < EMPTY_MS) {
      await sleep(100);
      continue;
    }
    if (found.holder !== undefined && isAlive(found.holder, found.age)) throw heldBy(found.holder, path);

    // Two processes can find the same holder dead. Were both to delete its lock, the second would delete the first's.
    const takeover = await acquireLock(`${path}.${found.id}`);
    if (inspect(path)?.id === found.id) rmSync(path, { force: true });
    takeover.release();
  }

  const isHeld = (): boolean => inspect(path)?.id === token;
  const heartbeat = setInterval(() => {
    try {
      if (isHeld()) utimesSync(path, new Date(), new Date());
    } catch {
      // The next save reports what is wrong with the disk.
    }
  }, HEARTBEAT_MS).unref();
  return {
    isHeld,
    release() {
      clearInterval(heartbeat);
      if (isHeld()) rmSync(path, { force: true });
    },
  };
}

function create(path: string, holder: Holder): boolean {
  try {
    writeFileSync(path, JSON.stringify(holder), { flag: "wx" });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}

function inspect(path: string): { holder: Holder | undefined; id: string; age: number } | undefined {
  try {
    const { mtimeMs, size } = statSync(path);
    const holder = size < 4_096 ? parseHolder(readFileSync(path, "utf8")) : undefined;
    return { holder, id: holder?.token ?? Math.floor(mtimeMs).toString(16), age: Math.abs(Date.now() - mtimeMs) };
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw error;
  }
}

function parseHolder(text: string): Holder | undefined {
  try {
    return holderSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

function isAlive(holder: Holder, silence: number): boolean {
  if (holder.host !== hostId()) return silence < SILENCE_MS;
  try {
    process.kill(holder.pid, 0);
  } catch (error) {
    // Another user's process: /proc may hide it.
    return (error as NodeJS.ErrnoException).code === "EPERM" && silence < SILENCE_MS;
  }
  return holder.started === undefined ? silence < SILENCE_MS : startOf(holder.pid) === holder.started;
}

function hostId(): string {
  try {
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
    return `${hostname()} ${boot} ${readlinkSync("/proc/self/ns/pid")}`;
  } catch {
    return hostname();
  }
}

/** The clock tick at which a live process began. `undefined` for a zombie, and where there is no /proc. */
function startOf(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? undefined : fields[19];
  } catch {
    return undefined;
  }
}

function heldBy({ pid, host }: Holder, path: string): LockedError {
  const here = host === hostId();
  const where = here ? "" : ` on ${JSON.stringify(host.split(" ")[0])}`;
  const expiry = here ? "" : ` If it is dead, its lock expires within ${SILENCE_MS / 1000} seconds.`;
  return new LockedError(`the state file is in use: process ${pid}${where} holds the lock ${path}`, {
    hint: `Stop that relayer, or give this one its own --state.${expiry}`,
  });
}
