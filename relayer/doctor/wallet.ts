import type { Address, Client } from "viem";
import { formatEther } from "viem/utils";
import { readHeadNumber } from "../evm/node/head.ts";
import { readBalance, readNonce, readPendingNonce } from "../evm/node/reads.ts";
import { fail } from "./check.ts";

/** @param minBalance In wei. */
export async function examineWallet(client: Client, address: Address, minBalance: bigint): Promise<string> {
  const balance = await readBalance(client, address);
  const holds = `${address} holds ${formatEther(balance)}`;
  if (balance < minBalance)
    fail(`${holds}, under the ${formatEther(minBalance)} of --min-balance`, "Send it more of the chain's coin.");

  const pending =
    (await readPendingNonce(client, address)) - (await readNonce(client, address, await readHeadNumber(client)));
  return pending > 0 ? `${holds}; pending transactions: ${pending}, so see that nothing else uses its key` : holds;
}
