// Reads an `IBitcoinWatchList`. Every size that it gives is limited here.
import { type Address, type Client, encodeEventTopics, hexToBytes, type Log, parseEventLogs, size } from "viem";
import { scriptToAddress } from "../../bitcoin/address.ts";
import type { Network } from "../../bitcoin/types.ts";
import { bitcoinWatchListAbi as abi } from "../../evm/generated/IBitcoinWatchList.ts";
import { readView } from "../../evm/node/calls.ts";
import type { Announcement } from "./announcements.ts";
import { MAX_SCRIPT_SIZE } from "./record.ts";

/** Of one contract. */
export const MAX_ANNOUNCEMENTS = 10_000_000;
const MAX_HEIGHT = 2 ** 31 - 1;

export const WATCH_SCRIPT_TOPICS = encodeEventTopics({ abi, eventName: "WatchScript" }).slice(0, 1);

const atMost = (value: bigint, limit: number): number => (value > limit ? limit : Number(value));

/**
 * One more than the limit stands for any count beyond it.
 * @param hasty Makes one call, whose answer may be from a node that lags.
 */
export async function readWatchCount(client: Client, address: Address, hasty: boolean): Promise<number> {
  return atMost(await readView(client, { address, abi, functionName: "watchCount" }, { hasty }), MAX_ANNOUNCEMENTS + 1);
}

/** A log that does not decode is left out, and so shows as a gap. */
export function decodeAnnouncements(logs: Log[], network: Network): Announcement[] {
  return parseEventLogs({ abi, eventName: "WatchScript", logs }).flatMap(({ args, removed, ...log }) => {
    if (removed || args.index >= MAX_ANNOUNCEMENTS) return [];
    const length = size(args.script);
    const script = length > 0 && length <= MAX_SCRIPT_SIZE ? hexToBytes(args.script) : null;
    return {
      index: Number(args.index),
      blockNumber: Number(log.blockNumber),
      blockHash: log.blockHash,
      logIndex: log.logIndex,
      script,
      address: (script && scriptToAddress(script, network)) ?? null,
      from: atMost(args.fromHeight, MAX_HEIGHT),
    };
  });
}
