import { HttpRequestError, RpcRequestError } from "viem";

/** Why a node turns a transaction away. */
export type Refusal = "known" | "nonceUsed" | "underpriced" | "noFunds" | "unfit";

// No standard gives these codes, so they are told by the words of Geth, Reth, Nethermind, Besu and Anvil.
const REFUSALS: readonly (readonly [Refusal, RegExp])[] = [
  ["known", /already ?known|known transaction|already imported|already in|same hash/i],
  ["nonceUsed", /nonce.*too.low|old ?nonce|invalid nonce/i],
  ["underpriced", /underpriced|fee ?too ?low|less than block base fee|price.*(too low|below)|ReplacementNotAllowed/i],
  ["noFunds", /insufficient ?funds|exceeds (transaction sender )?account balance/i],
  ["unfit", /oversized|too large|gas limit|intrinsic gas/i],
];

const EXECUTION_FAILURE =
  /revert|out ?of ?gas|gas required exceeds|invalid (opcode|jump)|stack (underflow|limit)|EVM error|VM (exception|execution)/i;

/** What the node answered, or `undefined` if the request failed without a JSON-RPC error. */
export function nodeMessage(error: unknown): string | undefined {
  if (error instanceof RpcRequestError) return error.details;
  return error instanceof Error ? nodeMessage(error.cause) : undefined;
}

/** The status of a reply that was no success and no JSON-RPC error either. */
export function httpStatus(error: unknown): number | undefined {
  if (error instanceof HttpRequestError) return error.status;
  return error instanceof Error ? httpStatus(error.cause) : undefined;
}

/** Whether the node, or a proxy before it, would not take the request at all. */
export function isTurnedAway(error: unknown): boolean {
  const status = httpStatus(error) ?? 0;
  return status >= 400 && status < 500;
}

export function refusalOf(error: unknown): Refusal | undefined {
  if (httpStatus(error) === 413) return "unfit";
  const message = nodeMessage(error) ?? "";
  return REFUSALS.find(([, words]) => words.test(message))?.[0];
}

/** Whether the node ran the call and the call failed, which is not the node's fault. */
export function isExecutionFailure(error: unknown): boolean {
  return EXECUTION_FAILURE.test(nodeMessage(error) ?? "");
}
