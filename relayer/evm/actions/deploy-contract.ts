import type { Address, Client, Hex } from "viem";
import { getAddress } from "viem/utils";
import { EvmError } from "../errors.ts";
import { assertSucceeded, type Cost, costOf, plainSend, type Send } from "../sender/send.ts";
import { estimateGas, getChainLimits, minGas } from "../sender/simulate.ts";

export interface Deployment extends Cost {
  address: Address;
  transactionHash: Hex;
}

/** Simulates and sends a deployment. `data` is the bytecode, then the constructor's arguments. */
export async function deployContract(
  client: Client,
  { data, send = plainSend(client) }: { data: Hex; send?: Send | undefined },
): Promise<Deployment> {
  const { maxGas } = await getChainLimits(client);
  const estimate = await estimateGas(client, { data, gas: maxGas });
  const receipt = await send({ data, gas: minGas(estimate + estimate / 16n, maxGas) });
  assertSucceeded(receipt);

  const { contractAddress, transactionHash } = receipt;
  if (!contractAddress) throw new EvmError(`the receipt of deployment ${transactionHash} names no contract`);
  return { address: getAddress(contractAddress), transactionHash, ...costOf(receipt) };
}
