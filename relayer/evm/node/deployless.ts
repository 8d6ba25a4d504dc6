import { type Abi, type Client, deploylessCallViaBytecodeBytecode, type Hex } from "viem";
import { concat, encodeAbiParameters, size } from "viem/utils";
import { execute } from "./calls.ts";

/** The most that a creation may carry (EIP-3860). */
const MAX_CREATION_BYTES = 49_152;

/** Any address that is no precompile would do. */
const SCRATCH_ADDRESS = "0x00000000000000000000000000000000b7c0de00";

/**
 * Calls a contract that is not deployed and whose constructor takes nothing. Every node can create it and call it within
 * one `eth_call`. Only where `data` is too long for that must the node take a state override.
 */
export async function callWithoutDeploying(client: Client, bytecode: Hex, data: Hex, abi?: Abi): Promise<Hex> {
  const args = encodeAbiParameters([{ type: "bytes" }, { type: "bytes" }], [bytecode, data]);
  const creation = concat([deploylessCallViaBytecodeBytecode, args]);
  if (size(creation) <= MAX_CREATION_BYTES) return execute(client, "eth_call", { data: creation, abi });

  const code = await execute(client, "eth_call", { data: bytecode });
  return execute(client, "eth_call", { to: SCRATCH_ADDRESS, data, abi, overrides: { [SCRATCH_ADDRESS]: { code } } });
}
