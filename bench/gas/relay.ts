import type { Abi, Address, Hex } from "viem";
import type { Checkpoint } from "../../relayer/bitcoin/checkpoint.ts";
import { NETWORKS } from "../../relayer/bitcoin/networks.ts";
import type { Network } from "../../relayer/bitcoin/types.ts";
import { btcRelayAbi, btcRelayBytecode } from "../../relayer/evm/generated/BtcRelay.ts";
import { btcRelayLiteAbi, btcRelayLiteBytecode } from "../../relayer/evm/generated/BtcRelayLite.ts";
import type { AnvilClient } from "../../relayer/testing/anvil.ts";
import { deployProbe, receiptOf } from "../harness.ts";

export type Kind = "full" | "lite";

const CONTRACTS: Record<Kind, { abi: Abi; bytecode: Hex }> = {
  full: { abi: btcRelayAbi, bytecode: btcRelayBytecode },
  lite: { abi: btcRelayLiteAbi, bytecode: btcRelayLiteBytecode },
};

/** A deployed relay whose calls return their gas. */
export interface MeteredRelay {
  address: Address;
  deployGas: number;
  /** A target for `relayTx` that does nothing. */
  target: Address;
  /** The receipt's gas. */
  send(functionName: string, args: readonly unknown[]): Promise<number>;
  /** As the probe's `measure`. */
  view(functionName: string, args: readonly unknown[], abi?: Abi): Promise<number>;
}

export async function deployMetered(
  client: AnvilClient,
  kind: Kind,
  network: Network,
  checkpoint: Checkpoint,
): Promise<MeteredRelay> {
  // Each node's blocks hold just what one of its transactions may name.
  const { gasLimit: gas } = await client.getBlock();
  const probe = await deployProbe(client);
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
    view: (functionName, args, viewAbi = abi) => probe.measure({ address, abi: viewAbi }, functionName, args),
  };
}
