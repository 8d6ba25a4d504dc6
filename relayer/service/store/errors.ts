import type { z } from "zod";
import { BtcRelayError } from "../../common/errors.ts";
import { messageOf, printable } from "../../common/text.ts";

/** The relayer does not go on after one of these: it could lose a payment, or deliver one twice. */
export class StateFileError extends BtcRelayError {
  override name = "StateFileError";
}

/** Another relayer is running on the store. */
export class LockedError extends BtcRelayError {
  override name = "LockedError";
}

export function damaged(path: string, reason: string): StateFileError {
  return new StateFileError(`the state file ${path} is damaged: ${reason}`, {
    hint: "Restore it from a backup, or move it away and start with --from at the first height that you watch. Payments that were delivered are not sent again.",
  });
}

export function otherVersion(what: string, found: number, known: number): StateFileError {
  return new StateFileError(`${what} has version ${found}, and this release reads version ${known}`, {
    hint: "Run the release that wrote it, or a later one.",
  });
}

export function cannotWrite(path: string, cause: unknown): StateFileError {
  const reason = (cause as NodeJS.ErrnoException).code || printable(messageOf(cause));
  return new StateFileError(`cannot write the state file ${path}: ${reason}`, {
    hint: "Check that its disk has room and that this user may write to it and to its directory.",
    cause,
  });
}

/** @param place Where `json` stands in the file. */
export function parseStored<Value>(path: string, schema: z.ZodType<Value>, json: unknown, place: string[]): Value {
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const where = [...place, ...(issue?.path ?? [])].join(".") || "the top level";
  throw damaged(path, printable(`at ${where}: ${issue?.message}`));
}
