// Trying a transaction before it is paid for. The head is known to hold all that we have seen, but its time stands
// still on an idle chain. The pending block has the time and the rivals that a transaction will meet, but a node that
// lags builds it on an old block.
import type { Abi, Address, Client, Hex } from "viem";
import { TransactionTooLargeError } from "../errors.ts";
import { type Call, execute, executeAt } from "../node/calls.ts";
import { hasFault, isExecutionFailure, isRefusal, wordsOf } from "../node/errors.ts";
import { lags } from "../node/memory.ts";
import { describeSize } from "./errors.ts";

export interface Simulation {
  to?: Address | undefined;
  data: Hex;
  value?: bigint | undefined;
  /** The call fails if it needs more. Default: what the node allows. */
  gas?: bigint | undefined;
  /** Further errors to decode, beside the relays'. */
  abi?: Abi | undefined;
}

/**
 * The gas that a transaction needs. It is estimated at the head: the pending block may hold a copy of this very call,
 * which makes ours look nearly free, and ours may still land first.
 * @throws ContractError if it fails; TransactionTooLargeError if it needs more than `gas`, or than the chain allows.
 */
export async function estimateGas(client: Client, { gas, ...simulation }: Simulation): Promise<bigint> {
  // No limit is named: a node refuses one that is above a cap of its own, however little the call needs.
  const call = { ...simulation, from: client.account?.address };
  const estimate = await execute(client, "eth_estimateGas", call)
    .catch((error: unknown) => estimateAhead(client, call, error))
    .then(BigInt, (error: unknown) => {
      if (!hasFault(error, "outOfGas", "tooMuchGas", "tooManyBytes")) throw error;
      const limit = hasFault(error, "tooManyBytes") ? "bytes" : "gas";
      const message = `${describeSize(call)} does not fit the chain's limits: ${wordsOf(client, error)}`;
      throw new TransactionTooLargeError(message, { limit, cause: error });
    });
  if (gas === undefined || estimate <= gas) return estimate;
  throw new TransactionTooLargeError(`${describeSize(call)} needs ${estimate} gas, and may have only ${gas}`);
}

/** What a call returns at the head, or at `blockNumber`. It throws as `estimateGas` does. */
export function simulate(client: Client, simulation: Simulation, blockNumber?: number): Promise<Hex> {
  return execute(client, "eth_call", { ...simulation, from: client.account?.address }, { blockNumber });
}

/**
 * Throws if a transaction would fail in the next block.
 * @param replaces The pending block has the effects of a transaction that this one takes the place of.
 */
export async function simulateAhead(client: Client, simulation: Simulation, replaces: boolean): Promise<void> {
  /** How it fails in the pending block, if it does. */
  const tryPending = async (): Promise<{ error: unknown } | undefined> => {
    try {
      await executeAt(client, "eth_call", { ...simulation, from: client.account?.address }, "pending");
      return undefined;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return { error };
    }
  };

  if (!lags(client) && (await tryPending()) === undefined) return;
  await simulate(client, simulation);
  // It passes at the head. So a rival is ahead of it, or the node has no pending block, or the first try met one that lags.
  const failure = replaces || lags(client) ? undefined : await tryPending();
  if (isExecutionFailure(failure?.error)) throw failure?.error;
}

/** A call that reverts at the head may only be early. */
async function estimateAhead(client: Client, call: Call, atHead: unknown): Promise<Hex> {
  if (!hasFault(atHead, "reverted") || lags(client)) throw atHead;
  return executeAt(client, "eth_estimateGas", call, "pending").catch((error: unknown) => {
    throw isExecutionFailure(error) ? error : atHead;
  });
}
