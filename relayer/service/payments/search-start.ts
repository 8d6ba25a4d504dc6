// How far back a payment's delivery can lie.
import { MAX_FUTURE_TIME } from "../../bitcoin/consensus.ts";
import { isContractError } from "../../evm/errors.ts";
import { type BlockAtTime, findBlockAtTime, findFirst } from "../../evm/node/block-at-time.ts";
import { isUndecodable } from "../../evm/node/calls.ts";
import { isRefusal } from "../../evm/node/errors.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import { confirmingHeight } from "../../evm/sync/missing-headers.ts";
import { lastBlockBelow } from "../store/relay-heights.ts";
import type { PaymentsContext } from "./context.ts";
import type { Payment } from "./payment.ts";

/** The first EVM block that can hold a delivery that counts, by what the store has. It makes no call. */
export function knownStart({ relay, store }: PaymentsContext, payment: Payment): number {
  const tooShallowAt = lastBlockBelow(store.db, confirmingHeight(relay, payment.block.height)) ?? -1;
  return Math.max(tooShallowAt + 1, payment.announcedAt?.blockNumber ?? 0);
}

/**
 * The first EVM block that can hold a delivery, by what the node still has: the relay's own past heights, or else the
 * blocks' times. `pruned` says that it has neither for so far back, and that `number` is the oldest block that it keeps.
 */
export async function askStart(context: PaymentsContext, payment: Payment, head: number): Promise<BlockAtTime> {
  const { client, relay } = context;
  const unknown = new Set<number>();
  const number = await findFirst(head, async (blockNumber) => {
    try {
      return (await readTip(client, relay, { blockNumber })).height >= confirmingHeight(relay, payment.block.height);
    } catch (error) {
      // An empty answer is that of an address with no code yet, or of a node that hides its pruning.
      if (!isUndecodable(error) && !isContractError(error) && !isRefusal(error)) throw error;
      unknown.add(blockNumber);
      return false;
    }
  });
  if (!unknown.has(number - 1)) return { number, pruned: false };

  // The relay refuses a header that is over two hours ahead of the EVM chain's clock.
  return findBlockAtTime(client, payment.block.time - MAX_FUTURE_TIME, head);
}
