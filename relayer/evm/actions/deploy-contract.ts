import type { Address, Client, Hex } from "viem";
import { getAddress } from "viem/utils";
import { EvmError } from "../errors.ts";
import { type CostQuote, quoteCost } from "../node/prices.ts";
import { requireCancun } from "../node/probes.ts";
import { planCall, type PlannedCall, sendPlanned } from "../sender/send-call.ts";
import { type Cost, costOf, type Send } from "../sender/send.ts";

export interface Deployment extends Cost {
  address: Address;
  transactionHash: Hex;
}

/** Simulates and sends a deployment. `data` is the bytecode, then the constructor's arguments. */
export async function deployContract(
  client: Client,
  { data, send }: { data: Hex; send?: Send | undefined },
): Promise<Deployment> {
  const receipt = await sendPlanned(client, await planDeployment(client, data), send);

  const { contractAddress, transactionHash } = receipt;
  if (!contractAddress) throw new EvmError(`the receipt of deployment ${transactionHash} names no contract`);
  return { address: getAddress(contractAddress), transactionHash, ...costOf(receipt) };
}

/** What a deployment would need and cost now. It sends nothing, and needs no account. */
export async function quoteDeployment(client: Client, data: Hex): Promise<CostQuote & { gas: bigint }> {
  const { request, estimate } = await planDeployment(client, data);
  return { gas: estimate, ...(await quoteCost(client, { ...request, estimate })) };
}

async function planDeployment(client: Client, data: Hex): Promise<PlannedCall> {
  // Not left to the simulation: a constructor may well pass where the contract's functions cannot run.
  await requireCancun(client);
  return planCall(client, { data, spare: (estimate) => estimate / 16n });
}
