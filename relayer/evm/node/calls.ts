// Running code on a node. These are plain requests: viem's `call` would follow a contract's `OffchainLookup` revert to
// whatever URL it names.
import type {
  Abi,
  Address,
  Client,
  ContractFunctionArgs,
  ContractFunctionName,
  ContractFunctionParameters,
  ContractFunctionReturnType,
  Hex,
} from "viem";
import { decodeFunctionResult, encodeFunctionData, numberToHex } from "viem/utils";
import { ContractError, isContractError } from "../errors.ts";
import { ask } from "./ask.ts";
import { hasFault, malformedReply, wordsOf } from "./errors.ts";
import { memoryOf } from "./memory.ts";
import { type ReadOptions, readState } from "./reads.ts";

/** No chain has code here, and none refuses a transfer to it as some do one to the zero address. */
export const NOBODY = "0x000000000000000000000000000000000000dEaD";

export interface Call {
  from?: Address | undefined;
  /** Absent for a deployment. */
  to?: Address | undefined;
  data: Hex;
  value?: bigint | undefined;
  gas?: bigint | undefined;
  /** Further errors to decode, beside the relays'. */
  abi?: Abi | undefined;
  /** Code to put at some addresses for this call. */
  overrides?: Record<Address, { code: Hex }> | undefined;
}

type Method = "eth_call" | "eth_estimateGas";
type View = "pure" | "view";

/**
 * Runs a call at the head, or as `options` say.
 * @throws ContractError if the call fails, in whatever words; TransactionTooLargeError if it runs out of gas.
 */
export async function execute(client: Client, method: Method, call: Call, options: ReadOptions = {}): Promise<Hex> {
  const run = (it: Call): Promise<Hex> => readState(client, options, (block) => executeAt(client, method, it, block));
  const passes = (it: Call): Promise<boolean> =>
    run(it).then(
      () => true,
      () => false,
    );
  try {
    return await run(call);
  } catch (error) {
    if (!hasFault(error, "unknown") || !(await passes({ to: NOBODY, data: "0x" }))) throw error;
  }
  // The node runs an empty call. If it still refuses this one, the fault is the call's.
  return run(call).catch((error: unknown) => {
    if (!hasFault(error, "unknown")) throw error;
    const message = `the call failed: ${wordsOf(client, error)}`;
    throw new ContractError({ errorName: undefined, args: [], data: "0x", message }, error);
  });
}

/** One try, at a block or a tag. */
export function executeAt(client: Client, method: Method, call: Call, block: Hex | "latest" | "pending"): Promise<Hex> {
  const { from, to, data, value, gas, abi, overrides } = call;
  const hex = (quantity: bigint | undefined): Hex | undefined => (quantity ? numberToHex(quantity) : undefined);
  const params = [{ from, to, data, value: hex(value), gas: hex(gas) }, block, ...(overrides ? [overrides] : [])];
  return ask(client, method, params, abi);
}

/**
 * Calls a contract's view, as viem's `readContract` does, at a block no older than any that was seen.
 * @throws ContractError if it reverts. If the reply is not what the function returns, `isUndecodable` knows the error.
 */
export async function readView<
  const ContractAbi extends Abi,
  Name extends ContractFunctionName<ContractAbi, View>,
  const Args extends ContractFunctionArgs<ContractAbi, View, Name>,
>(
  client: Client,
  view: ContractFunctionParameters<ContractAbi, View, Name, Args>,
  options: ReadOptions = {},
): Promise<ContractFunctionReturnType<ContractAbi, View, Name, Args>> {
  const { address: to, abi, functionName, args } = view as ContractFunctionParameters;
  const call = { to, abi, data: encodeFunctionData({ abi, functionName, args }) };
  let data = await execute(client, "eth_call", call, options);
  // A node that lags may not have the contract yet.
  if (data === "0x" && options.hasty && memoryOf(client).seen !== undefined)
    data = await execute(client, "eth_call", call);
  try {
    return decodeFunctionResult({ abi, functionName, args, data }) as ContractFunctionReturnType<
      ContractAbi,
      View,
      Name,
      Args
    >;
  } catch (cause) {
    const error = malformedReply(client, `${functionName}()`, cause);
    undecodable.add(error);
    throw error;
  }
}

const undecodable = new WeakSet<object>();

/** The node answered a view, but not with what the function returns. */
export function isUndecodable(error: unknown): boolean {
  return undecodable.has(Object(error) as object);
}

/** Whether a call reverted with no data: the contract has no such function, or ran out of gas. */
export function isBareRevert(error: unknown): boolean {
  return isContractError(error) && error.data === "0x";
}
