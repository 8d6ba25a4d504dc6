// How a contract was made. Its code does not show that: another constructor could leave the same code over false headers.
import type { Address, Client, Hash, Hex, RpcTransaction } from "viem";
import { getContractAddress, isAddressEqual, isHex, size, slice } from "viem/utils";
import { findFirst } from "../evm/node/block-at-time.ts";
import { readHeadNumber } from "../evm/node/head.ts";
import { findReceipt, readOldCode, readTransaction, readTransactions } from "../evm/node/reads.ts";
import { fail } from "./check.ts";

export interface FoundDeployment {
  address: Address;
  transactionHash: Hash;
  /** In the ABI's encoding, as an explorer asks for them. */
  constructorArguments: Hex;
}

export interface DeploymentSearch {
  /** Transactions that the user names. If none of them made the contract, the node's history is searched. */
  named: readonly Hash[];
  /** Each deployment that is found is added. */
  found: FoundDeployment[];
}

export interface FindDeploymentParameters extends DeploymentSearch {
  address: Address;
  /** The creation code that it should have been made from. */
  bytecode: Hex;
}

const NAME_IT =
  "Pass --deployment with the hash of the transaction that created it, which `deploy` prints and explorers show.";

/** The transaction that created `address` from `bytecode`. Throws if there is none, or if none can be found. */
export async function findDeployment(client: Client, parameters: FindDeploymentParameters): Promise<FoundDeployment> {
  const deployment = await search(client, parameters);
  parameters.found.push(deployment);
  return deployment;
}

async function search(client: Client, parameters: FindDeploymentParameters): Promise<FoundDeployment> {
  const { address, named } = parameters;
  for (const hash of named) {
    const transaction = await readTransaction(client, hash);
    if (!transaction)
      fail(`the EVM node does not have transaction ${hash}`, "Check it, or ask a node that keeps older ones.");
    const deployment = await asDeployment(client, transaction, parameters);
    if (deployment) return deployment;
  }

  const block = await findCreationBlock(client, address);
  if (block === undefined) {
    const tried =
      named.length > 0 ? "no transaction given to --deployment made it from this release's bytecode, and " : "";
    fail(`${tried}the EVM node's state does not go back to the creation of ${address}`, NAME_IT);
  }
  for (const transaction of await readTransactions(client, block)) {
    const deployment = await asDeployment(client, transaction, parameters);
    if (deployment) return deployment;
  }
  return fail(
    `${address} appeared in block ${block}, where no transaction created it from this release's bytecode`,
    "Do not trust it: another constructor or a factory made it, and may have left false data under true code.",
  );
}

async function asDeployment(
  client: Client,
  { hash, to, input }: Partial<RpcTransaction>,
  { address, bytecode }: FindDeploymentParameters,
): Promise<FoundDeployment | undefined> {
  if (!isHex(hash) || !isHex(input)) return undefined;
  // A CREATE2 deployer, as Foundry uses, takes a salt and then the creation code. The address commits to both.
  const creation = !to ? input : size(input) > 32 ? slice(input, 32) : "0x";
  if (!creation.toLowerCase().startsWith(bytecode)) return undefined;

  const created = !to
    ? (await findReceipt(client, [hash]))?.contractAddress
    : getContractAddress({ opcode: "CREATE2", from: to, salt: slice(input, 0, 32), bytecode: creation });
  if (!created || !isAddressEqual(created, address)) return undefined;
  return { address, transactionHash: hash, constructorArguments: `0x${creation.slice(bytecode.length)}` };
}

/** `undefined` if the node has dropped the state from before it. */
async function findCreationBlock(client: Client, address: Address): Promise<number | undefined> {
  const codes = new Map<number, Hex | undefined>();
  const first = await findFirst(await readHeadNumber(client), async (block) => {
    codes.set(block, await readOldCode(client, address, block));
    return (codes.get(block) ?? "0x") !== "0x";
  });
  return first === 0 || codes.get(first - 1) === "0x" ? first : undefined;
}
