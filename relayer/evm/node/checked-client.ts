import { type Client, isHex } from "viem";
import { EvmError } from "../errors.ts";

const HEX_METHODS = [
  "eth_blockNumber",
  "eth_call",
  "eth_estimateGas",
  "eth_gasPrice",
  "eth_getBalance",
  "eth_getTransactionCount",
  "eth_maxPriorityFeePerGas",
];

function isWellFormed(method: string, result: unknown): boolean {
  if (HEX_METHODS.includes(method)) return isHex(result);
  return method === "eth_getLogs" ? Array.isArray(result) : result !== undefined;
}

/** Blames the node for a result of the wrong type, which viem would hand on to fail somewhere else as a `TypeError`. */
export function withCheckedReplies<Checked extends Client>(client: Checked): Checked {
  const request = async (call: { method: string }, options?: object): Promise<unknown> => {
    const result: unknown = await client.request(call as never, options);
    if (isWellFormed(call.method, result)) return result;
    throw new EvmError(`the EVM node gave a malformed result for ${call.method}`, {
      hint: "Check the node, and any proxy before it.",
    });
  };
  return { ...client, request };
}
