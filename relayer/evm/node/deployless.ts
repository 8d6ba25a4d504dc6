// Plain requests, as in simulate.ts: viem's `call` would follow an `OffchainLookup` revert to whatever URL it names.
import { type Client, deploylessCallViaBytecodeBytecode, type Hex } from "viem";
import { concat, encodeAbiParameters, size } from "viem/utils";

/** The most that a creation may carry (EIP-3860). */
const MAX_CREATION_BYTES = 49_152;

/** Any address that is no precompile would do. */
const SCRATCH_ADDRESS = "0x00000000000000000000000000000000b7c0de00";

/**
 * Calls a contract that is not deployed and whose constructor takes nothing. Every node can create it and call it within
 * one `eth_call`. Only where `data` is too long for that must the node take a state override.
 */
export async function callWithoutDeploying(client: Client, bytecode: Hex, data: Hex): Promise<Hex> {
  const args = encodeAbiParameters([{ type: "bytes" }, { type: "bytes" }], [bytecode, data]);
  const creation = concat([deploylessCallViaBytecodeBytecode, args]);
  if (size(creation) <= MAX_CREATION_BYTES) {
    return client.request({ method: "eth_call", params: [{ data: creation }, "latest"] });
  }

  const code = await client.request({ method: "eth_call", params: [{ data: bytecode }, "latest"] });
  const override = { [SCRATCH_ADDRESS]: { code } };
  return client.request({ method: "eth_call", params: [{ to: SCRATCH_ADDRESS, data }, "latest", override] });
}
