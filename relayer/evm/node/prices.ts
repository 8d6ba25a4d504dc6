// What a transaction costs on this chain.
import { type Address, type Client, type Hex, parseAbi, serializeTransaction } from "viem";
import { isContractError } from "../errors.ts";
import { ask } from "./ask.ts";
import { isUndecodable, NOBODY, readView } from "./calls.ts";
import { ifRefused } from "./errors.ts";
import { chargesGasLimit } from "./limits.ts";
import { memoryOf } from "./memory.ts";

/** The contracts that price data: the OP stack's, and Scroll's. */
const DATA_FEE_ORACLES: readonly Address[] = [
  "0x420000000000000000000000000000000000000F",
  "0x5300000000000000000000000000000000000002",
];
const oracleAbi = parseAbi(["function getL1Fee(bytes transaction) view returns (uint256)"]);

/** In wei per gas. */
export type Market =
  | { type: "legacy"; price: bigint }
  /** `nextBaseFee` is what the node expects of the next block, and `baseFee` the latest one's. */
  | { type: "eip1559"; baseFee: bigint; nextBaseFee: bigint; tip: bigint };

/** In wei. */
export interface CostQuote {
  gasPrice: bigint;
  /** For the gas that is charged. */
  fee: bigint;
  /** What a rollup charges apart, for the transaction's data. */
  dataFee: bigint;
}

export async function readGasPrice(client: Client): Promise<bigint> {
  return BigInt(await ask(client, "eth_gasPrice"));
}

/** @param baseFee The latest block's; `null` on a chain without EIP-1559. */
export async function readMarket(client: Client, baseFee: bigint | null): Promise<Market> {
  const price = await readGasPrice(client);
  if (baseFee === null) return { type: "legacy", price };

  const suggested = await ask(client, "eth_maxPriorityFeePerGas").catch(ifRefused(undefined));
  const tip = suggested === undefined ? (price > baseFee ? price - baseFee : 0n) : BigInt(suggested);
  // The node's price looks ahead to the next block, whereas the latest block of an idle chain can be hours old.
  return { type: "eip1559", baseFee, nextBaseFee: price > tip ? price - tip : baseFee, tip };
}

/**
 * What a transaction would cost now.
 * @param transaction `gas` is its limit, and `estimate` what it needs, if that is less.
 */
export async function quoteCost(
  client: Client,
  { data, gas, estimate = gas }: { data: Hex; gas: bigint; estimate?: bigint | undefined },
): Promise<CostQuote> {
  const [gasPrice, dataFee, chargesLimit] = await Promise.all([
    readGasPrice(client),
    readDataFee(client, data),
    chargesGasLimit(client),
  ]);
  return { gasPrice, fee: gasPrice * (chargesLimit ? gas : estimate), dataFee };
}

/** What a rollup would charge apart for a transaction with this data; 0 on any other chain. */
export async function readDataFee(client: Client, data: Hex): Promise<bigint> {
  const memory = memoryOf(client);
  if (memory.dataFeeOracle === null) return 0n;

  // An oracle takes the unsigned transaction. Its other fields count only by their length.
  const fields = {
    chainId: 8_453,
    nonce: 1_234,
    gas: 123_456n,
    maxFeePerGas: 1_234_567_890n,
    maxPriorityFeePerGas: 1_234_567n,
  };
  const args = [serializeTransaction({ ...fields, to: NOBODY, data })] as const;
  const priceAt = (address: Address): Promise<bigint> =>
    readView(client, { address, abi: oracleAbi, functionName: "getL1Fee", args });
  if (memory.dataFeeOracle !== undefined) return priceAt(memory.dataFeeOracle);

  for (const address of DATA_FEE_ORACLES) {
    try {
      const fee = await priceAt(address);
      memory.dataFeeOracle = address;
      return fee;
    } catch (error) {
      if (!isUndecodable(error) && !isContractError(error)) throw error;
    }
  }
  memory.dataFeeOracle = null;
  return 0n;
}
