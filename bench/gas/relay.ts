import { readFileSync } from "node:fs";
import { encodeFunctionData, type Abi, type Address, type Hex, type TransactionReceipt } from "viem";
import type { Checkpoint } from "../../relayer/bitcoin/checkpoint.ts";
import { NETWORKS } from "../../relayer/bitcoin/networks.ts";
import type { Network } from "../../relayer/bitcoin/types.ts";
import { btcRelayAbi, btcRelayBytecode } from "../../relayer/evm/generated/BtcRelay.ts";
import { btcRelayLiteAbi, btcRelayLiteBytecode } from "../../relayer/evm/generated/BtcRelayLite.ts";
import type { AnvilClient } from "../../relayer/testing/anvil.ts";

export type Kind = "full" | "lite";

/** EIP-7825. */
export const MAX_TX_GAS = 16_777_216n;

const CONTRACTS: Record<Kind, { abi: Abi; bytecode: Hex }> = {
  full: { abi: btcRelayAbi, bytecode: btcRelayBytecode },
  lite: { abi: btcRelayLiteAbi, bytecode: btcRelayLiteBytecode },
};

const HARNESS = new URL("../../artifacts/test/contracts/harness/", import.meta.url);

/** A deployed relay whose calls return their gas. */
export interface MeteredRelay {
  address: Address;
  deployGas: number;
  /** A target for `relayTx` that does nothing. */
  target: Address;
  /** The receipt's gas. */
  send(functionName: string, args: readonly unknown[]): Promise<number>;
  /** What a calling contract pays round a bare STATICCALL, with all storage cold. The answer must not be zero. */
  view(functionName: string, args: readonly unknown[], abi?: Abi): Promise<number>;
}

async function receiptOf(client: AnvilClient, sent: Promise<Hex>): Promise<TransactionReceipt> {
  const receipt = await client.waitForTransactionReceipt({ hash: await sent });
  if (receipt.status !== "success") throw new Error(`transaction ${receipt.transactionHash} reverted`);
  return receipt;
}

/** Deploys one of the tests' contracts, from Hardhat's build. */
export async function deployHarness(
  client: AnvilClient,
  file: string,
  name = file,
): Promise<{ address: Address; abi: Abi }> {
  const artifact = readFileSync(new URL(`${file}.sol/${name}.json`, HARNESS), "utf8");
  const { abi, bytecode } = JSON.parse(artifact) as { abi: Abi; bytecode: Hex };
  const receipt = await receiptOf(client, client.deployContract({ abi, bytecode, gas: MAX_TX_GAS }));
  return { address: receipt.contractAddress!, abi };
}

export async function deployMetered(
  client: AnvilClient,
  kind: Kind,
  network: Network,
  checkpoint: Checkpoint,
): Promise<MeteredRelay> {
  // Each node's blocks hold just what one of its transactions may name.
  const { gasLimit: gas } = await client.getBlock();
  const probe = await deployHarness(client, "GasProbe");
  const { abi, bytecode } = CONTRACTS[kind];
  const args = [NETWORKS.indexOf(network), checkpoint, 6n];
  const deployment = await receiptOf(client, client.deployContract({ abi, bytecode, args, gas }));
  const address = deployment.contractAddress!;

  return {
    address,
    deployGas: Number(deployment.gasUsed),
    target: probe.address,
    async send(functionName, args) {
      const receipt = await receiptOf(client, client.writeContract({ address, abi, functionName, args, gas }));
      return Number(receipt.gasUsed);
    },
    async view(functionName, args, viewAbi = abi) {
      const data = encodeFunctionData({ abi: viewAbi, functionName, args });
      const call = { ...probe, functionName: "measure", args: [address, data] };
      const [used, result] = (await client.readContract(call)) as [bigint, bigint];
      if (result === 0n) throw new Error(`${functionName} answered 0`);
      return Number(used);
    },
  };
}
