import { type Address, type Client, getAbiItem, type Hash, isAddressEqual } from "viem";
import { getBlock, getLogs } from "viem/actions";
import { MAX_FUTURE_TIME } from "../../bitcoin/consensus.ts";
import { hashToHex } from "../../bitcoin/hash.ts";
import { relayAbi } from "../../evm/generated/IBtcRelay.ts";
import { isRefusal } from "../../evm/node/errors.ts";
import type { TrackedPayment } from "./state.ts";

export interface Delivery {
  blockNumber: number;
  transactionHash: Hash;
}

export interface DeliverySearchParameters {
  client: Client;
  relay: Address;
  /** The most blocks in one `eth_getLogs`. A node that refuses so many is asked for fewer. */
  logRange: number;
  /** The depth from which an EVM block is taken never to change. */
  evmConfirmations: number;
}

/**
 * Looks through the relay's `TransactionRelayed` events up to block `head`, and moves each payment's `searchFrom` on.
 * It maps a payment to its first delivery, or to `undefined` if it has none. One that is missing from the result lies
 * too far back for one call: search again.
 */
export type DeliverySearch = (
  payments: readonly TrackedPayment[],
  head: number,
) => Promise<Map<TrackedPayment, Delivery | undefined>>;

/** Providers limit the alternatives for one topic. */
export const MAX_SEARCH_PAYMENTS = 100;

/** In one search, beyond those for the blocks that are not settled. */
const MAX_QUERIES = 20;
const SUCCESSES_TO_WIDEN = 50;

const event = getAbiItem({ abi: relayAbi, name: "TransactionRelayed" });

export function createDeliverySearch(parameters: DeliverySearchParameters): DeliverySearch {
  const { client, relay, logRange, evmConfirmations } = parameters;
  let range = logRange;
  let successes = 0;

  /** No delivery is earlier: the relay refuses a header that is over two hours ahead of the EVM chain's clock. */
  async function earliestBlock(payment: TrackedPayment, head: number, times: Map<number, number>): Promise<number> {
    const isTooEarly = async (number: number): Promise<boolean> => {
      const time = times.get(number) ?? Number((await getBlock(client, { blockNumber: BigInt(number) })).timestamp);
      times.set(number, time);
      return time < payment.block.time - MAX_FUTURE_TIME;
    };
    // Outwards from the head, since a node need not keep old blocks.
    let [low, high] = [head - logRange + 1, head];
    while (low > 0 && !(await isTooEarly(low))) [low, high] = [low - (head - low + 1), low];
    low = Math.max(low, 0);
    while (high - low > logRange) {
      const middle = Math.floor((low + high) / 2);
      if (await isTooEarly(middle)) low = middle;
      else high = middle;
    }
    return low;
  }

  /** Reads the events of as many blocks from `from` on as the node allows. */
  async function query(payments: TrackedPayment[], from: number, head: number) {
    const txid = [...new Set(payments.map((payment) => hashToHex(payment.txid)))];
    for (;;) {
      const to = Math.min(from + range - 1, head);
      try {
        const blocks = { fromBlock: BigInt(from), toBlock: BigInt(to) };
        const logs = await getLogs(client, { address: relay, event, args: { txid }, strict: true, ...blocks });
        if (++successes % SUCCESSES_TO_WIDEN === 0) range = Math.min(2 * range, logRange);
        return { to, logs: logs.filter((log) => !log.removed) };
      } catch (error) {
        // Every provider words its limit differently, and some just time out.
        range = Math.ceil((to - from + 1) / 2);
        if (to === from || !isRefusal(error)) throw error;
      }
    }
  }

  return async (payments, head) => {
    const firstUnsettled = Math.max(head - evmConfirmations + 1, 0);
    const times = new Map<number, number>();
    const next = new Map<TrackedPayment, number>();
    for (const payment of payments) {
      payment.searchFrom = Math.min(payment.searchFrom ?? (await earliestBlock(payment, head, times)), firstUnsettled);
      next.set(payment, payment.searchFrom);
    }

    const results = new Map<TrackedPayment, Delivery | undefined>();
    // Every search reads the unsettled blocks anew, so one that could not get through them would never end.
    const budget = (): number => MAX_QUERIES + Math.ceil((head - firstUnsettled + 1) / range);
    for (let queries = 0; next.size > 0 && queries < budget(); queries++) {
      // Those within reach of the head go first, so that an old payment's long search delays no other.
      const starts = [...next.values()];
      const near = starts.filter((start) => head - start < (budget() - queries) * range);
      const from = Math.min(...(near.length > 0 ? near : starts));
      const group = [...next].filter(([, start]) => start >= from);
      const { to, logs } = await query(
        group.map(([payment]) => payment),
        from,
        head,
      );

      for (const [payment, start] of group) {
        if (start > to) continue;
        const log = logs.find(
          ({ args }) => args.txid === hashToHex(payment.txid) && isAddressEqual(args.target, payment.target),
        );
        const delivery = log && { blockNumber: Number(log.blockNumber), transactionHash: log.transactionHash };
        payment.searchFrom = Math.min(delivery?.blockNumber ?? to + 1, firstUnsettled);
        if (delivery === undefined && to < head) {
          next.set(payment, to + 1);
        } else {
          next.delete(payment);
          results.set(payment, delivery);
        }
      }
    }
    return results;
  };
}
