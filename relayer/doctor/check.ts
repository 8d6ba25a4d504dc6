import { BtcRelayError } from "../common/errors.ts";
import { messageOf } from "../common/text.ts";

export type CheckName =
  | "config"
  | "source"
  | "evm-node"
  | "wallet"
  | "state"
  | "targets"
  | "relay-code"
  | "relay-deployment"
  | "relay-checkpoint"
  | "relay-tip"
  | "relay-cost"
  | "requests";

export interface Check {
  name: CheckName;
  ok: boolean;
  /** What was found; for a failure, what to do about it too. */
  message: string;
}

/** @param examine Gives what it found, or throws what is wrong. A check that cannot be made has failed. */
export async function runCheck(name: CheckName, examine: () => string | Promise<string>): Promise<Check> {
  try {
    return { name, ok: true, message: await examine() };
  } catch (error) {
    return failedCheck(name, error);
  }
}

export function failedCheck(name: CheckName, error: unknown): Check {
  const hint = error instanceof BtcRelayError ? error.hint : undefined;
  return { name, ok: false, message: hint ? `${messageOf(error).replace(/\.$/, "")}. ${hint}` : messageOf(error) };
}

export function fail(message: string, hint: string): never {
  throw new BtcRelayError(message, { hint });
}
