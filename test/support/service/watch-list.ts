import { type Address, concat, encodeAbiParameters, type Hex, toEventSelector, toFunctionSelector, toHex } from "viem";
import type { AnvilClient } from "../../../relayer/testing/anvil.ts";
import { placeTarget, TARGET_CODE } from "./targets.ts";

const COUNT = toFunctionSelector("watchCount()").slice(2);
const EVENT = toEventSelector("WatchScript(uint256,bytes,uint256)").slice(2);

/** A call with a selector of zero emits the rest of its data as the next `WatchScript`. Slot 0 is `watchCount`. */
const CODE: Hex = `0x${[
  `5f3560e01c8063${COUNT}14604857 605157`, // switch (selector)
  `600436038060045f37 5f54806001015f55 7f${EVENT}825fa200`, // emit WatchScript(count++, data)
  "5b5f545f5260205ff3", // 0x48: return count
  `5b${TARGET_CODE.counting.slice(2)}`, // 0x51
]
  .join("")
  .replaceAll(" ", "")}`;

/** An `IBitcoinWatchList` that announces whatever it is told to, and counts deliveries as the `counting` target does. */
export async function placeWatchList(client: AnvilClient) {
  const address: Address = await placeTarget(client, "counting");
  await client.setCode({ address, bytecode: CODE });
  return {
    address,
    async announce(script: Uint8Array, fromHeight: number | bigint) {
      const event = encodeAbiParameters([{ type: "bytes" }, { type: "uint256" }], [toHex(script), BigInt(fromHeight)]);
      const hash = await client.sendTransaction({ to: address, data: concat(["0x00000000", event]), gas: 1_000_000n });
      return client.waitForTransactionReceipt({ hash, pollingInterval: 20 });
    },
    /** With no event. */
    async setCount(count: number | bigint) {
      await client.setStorageAt({ address, index: 0, value: toHex(count, { size: 32 }) });
      await client.mine({ blocks: 1 });
    },
  };
}
