// Contracts from Hardhat's build, which the package does not ship as bytecode.
import { readFileSync } from "node:fs";
import { type Abi, type Address, encodeFunctionData, type Hex, type TransactionReceipt } from "viem";
import type { AnvilClient } from "../relayer/testing/anvil.ts";

/** EIP-7825. */
export const MAX_TX_GAS = 16_777_216n;

export interface Deployed {
  address: Address;
  abi: Abi;
}

export interface Probe {
  /** It is also a target for `relayTx` that does nothing. */
  address: Address;
  /** What a calling contract pays round a bare STATICCALL, with all storage cold. The answer must not be zero. */
  measure(callee: Deployed, functionName: string, args: readonly unknown[]): Promise<number>;
}

export async function receiptOf(client: AnvilClient, sent: Promise<Hex>): Promise<TransactionReceipt> {
  const receipt = await client.waitForTransactionReceipt({ hash: await sent });
  if (receipt.status !== "success") throw new Error(`transaction ${receipt.transactionHash} reverted`);
  return receipt;
}

/** @param file The path of its source. */
export async function deployBuilt(
  client: AnvilClient,
  file: string,
  name: string,
  args: readonly unknown[] = [],
): Promise<Deployed> {
  const artifact = readFileSync(new URL(`../artifacts/${file}/${name}.json`, import.meta.url), "utf8");
  const { abi, bytecode } = JSON.parse(artifact) as { abi: Abi; bytecode: Hex };
  const receipt = await receiptOf(client, client.deployContract({ abi, bytecode, args, gas: MAX_TX_GAS }));
  return { address: receipt.contractAddress!, abi };
}

/** Deploys one of the tests' contracts. */
export function deployHarness(client: AnvilClient, file: string, name = file): Promise<Deployed> {
  return deployBuilt(client, `test/contracts/harness/${file}.sol`, name);
}

export async function deployProbe(client: AnvilClient): Promise<Probe> {
  const probe = await deployHarness(client, "GasProbe");
  return {
    address: probe.address,
    async measure({ address, abi }, functionName, args) {
      const data = encodeFunctionData({ abi, functionName, args });
      const call = { ...probe, functionName: "measure", args: [address, data] };
      const [used, result] = (await client.readContract(call)) as [bigint, bigint];
      if (result === 0n) throw new Error(`${functionName} answered 0`);
      return Number(used);
    },
  };
}
