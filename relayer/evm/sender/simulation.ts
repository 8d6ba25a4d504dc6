import { type Account, type Chain, type Client, isHex, numberToHex, type Transport } from "viem";
import { EvmError } from "../errors.ts";
import type { SendRequest } from "./send.ts";
import { isExecutionFailure, nodeMessage } from "../node/errors.ts";

type Wallet = Client<Transport, Chain | undefined, Account>;

/** A plain request: viem's `call` would follow a target's `OffchainLookup` revert to whatever URL it names. */
export async function simulateAt(client: Wallet, request: SendRequest, tag: "pending" | "latest"): Promise<void> {
  const { to, data, value = 0n, gas } = request;
  const call = { from: client.account.address, to, data, value: numberToHex(value), gas: numberToHex(gas) };
  const result: unknown = await client.request({ method: "eth_call", params: [call, tag] });
  if (!isHex(result)) throw new EvmError("the EVM node answered a simulation with no result");
}

/** The pending block has the time that the transaction will see, but also the effects of any that it replaces. */
export async function simulateAhead(client: Wallet, request: SendRequest, replaces: boolean): Promise<void> {
  try {
    await simulateAt(client, request, "pending");
  } catch (error) {
    if (nodeMessage(error) === undefined || (isExecutionFailure(error) && !replaces)) throw error;
    await simulateAt(client, request, "latest");
  }
}
