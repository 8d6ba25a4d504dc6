// The relay's `TransactionRelayed` events, which are the only evidence of a delivery.
import { type Address, encodeEventTopics, isAddressEqual, type Log, type LogTopic, parseEventLogs } from "viem";
import { hashToHex } from "../../bitcoin/hash.ts";
import { relayAbi } from "../../evm/generated/IBtcRelay.ts";
import type { DeliveryRecord, PaymentKey } from "./payment.ts";

const event = { abi: relayAbi, eventName: "TransactionRelayed" } as const;

export function relayedTopics(payments: readonly PaymentKey[]): LogTopic[] {
  const [signature] = encodeEventTopics(event);
  return [signature, [...new Set(payments.map(({ txid }) => hashToHex(txid)))]];
}

/** Gives the function that lists a payment's deliveries among `logs`, in their order. */
export function readDeliveries(
  relay: Address,
  logs: Log<bigint, number, false>[],
): (of: PaymentKey) => DeliveryRecord[] {
  const events = parseEventLogs({ ...event, logs: logs.filter(({ address }) => isAddressEqual(address, relay)) });
  return ({ txid, target }) =>
    events
      .filter(({ args }) => args.txid === `0x${txid}` && isAddressEqual(args.target, target))
      .map(({ blockNumber, logIndex, blockHash, transactionHash }) => ({
        blockNumber: Number(blockNumber),
        logIndex,
        blockHash,
        transactionHash,
      }));
}
