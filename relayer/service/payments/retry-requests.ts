import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { paymentKey, type TrackedPayment } from "./state.ts";

// A running relayer alone may write its state file. Others ask it for a retry by leaving an empty file, named after the
// payment, in a directory beside it.

const directoryOf = (statePath: string): string => `${statePath}.retry`;

/** The relayer makes the directory, so that it may also remove what root leaves there. */
export async function acceptRetryRequests(statePath: string): Promise<void> {
  await mkdir(directoryOf(statePath), { recursive: true });
}

export async function requestRetry(statePath: string, payment: TrackedPayment): Promise<void> {
  await acceptRetryRequests(statePath);
  await writeFile(join(directoryOf(statePath), paymentKey(payment)), "");
}

/** The `paymentKey`s whose retry has been asked for. */
export async function listRetryRequests(statePath: string): Promise<string[]> {
  try {
    return await readdir(directoryOf(statePath));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    throw error;
  }
}

export async function removeRetryRequest(statePath: string, key: string): Promise<void> {
  await rm(join(directoryOf(statePath), key), { force: true });
}
