// A target is typed by hand, and whatever is delivered to a wrong one is paid for in vain.
import type { Address, Client } from "viem";
import { UsageError } from "../common/errors.ts";
import { mapPooled } from "../common/pool.ts";
import { readCode } from "../evm/node/reads.ts";
import type { TypedTarget } from "./values.ts";

/** How many targets are looked up at once. */
const CONCURRENCY = 8;

/** The distinct targets that have no code, those whose checksum fails first. */
export async function findEmptyTargets(client: Client, typed: readonly TypedTarget[]): Promise<TypedTarget[]> {
  const failing = new Set(typed.filter(({ checksumFails }) => checksumFails).map(({ target }) => target));
  const targets = [...new Set([...failing, ...typed.map(({ target }) => target)])];
  const isEmpty = async (address: Address): Promise<boolean> => (await readCode(client, address)) === "0x";

  const verdicts = await mapPooled(targets, CONCURRENCY, isEmpty);
  return targets.filter((_, i) => verdicts[i]).map((target) => ({ target, checksumFails: failing.has(target) }));
}

/**
 * Warns of each target that has no code, since it may be deployed later.
 * @throws UsageError for one whose mixed-case checksum fails too.
 */
export async function checkTargets(
  client: Client,
  typed: readonly TypedTarget[],
  warn: (message: string) => void,
): Promise<void> {
  for (const { target, checksumFails } of await findEmptyTargets(client, typed)) {
    if (checksumFails) {
      throw new UsageError(`target ${target.toLowerCase()} has no code, and its mixed-case checksum fails`, {
        hint: "Check it for a mistyped character.",
      });
    }
    warn(`target ${target} has no code, so nothing can be delivered to it until it is deployed`);
  }
}

/** All that can be told of targets with no node to ask. */
export function warnOfChecksums(typed: readonly TypedTarget[], warn: (message: string) => void): void {
  for (const { target } of typed.filter(({ checksumFails }) => checksumFails)) {
    warn(`the mixed-case checksum of target ${target.toLowerCase()} fails: check it for a mistyped character`);
  }
}
