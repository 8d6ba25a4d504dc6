// What a year of headers costs.
import type { Client } from "viem";
import { encodeFunctionData, formatEther, formatGwei, keccak256, slice, concat } from "viem/utils";
import { relayAbi } from "../evm/generated/IBtcRelay.ts";
import { quoteCost } from "../evm/node/prices.ts";
import { estimateGas } from "../evm/sender/simulate.ts";

const BLOCKS_A_YEAR = 52_596n;

/** Creation code that writes a word to a slot, and the same that writes it to memory. */
const [FILLS_SLOT, FILLS_NONE] = ["0x600160005500", "0x600160005200"] as const;
/** A fresh slot costs 22,100 gas under Osaka and 110,020 under Glamsterdam. */
const DEAR_SLOT = 60_000n;

/** @param headerGas For one header under Osaka's prices, and under Glamsterdam's. */
export async function estimateYear(client: Client, headerGas: readonly [number, number]): Promise<string> {
  const slotGas = (await estimateGas(client, { data: FILLS_SLOT })) - (await estimateGas(client, { data: FILLS_NONE }));
  const gas = BigInt(headerGas[slotGas < DEAR_SLOT ? 0 : 1]);

  // Rollups charge for data once it is compressed, and a header does not compress.
  const header = slice(concat([keccak256("0x01"), keccak256("0x02"), keccak256("0x03")]), 0, 80);
  const data = encodeFunctionData({ abi: relayAbi, functionName: "submitHeaders", args: [header] });
  const { gasPrice, fee, dataFee } = await quoteCost(client, { data, gas });
  const coins = Number(formatEther(BLOCKS_A_YEAR * (fee + dataFee))).toLocaleString("en-US", {
    maximumSignificantDigits: 2,
  });
  return `a year of headers, sent singly for about ${gas} gas each, costs about ${coins} of the chain's coin at ${formatGwei(gasPrice)} gwei`;
}
