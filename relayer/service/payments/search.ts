// Whether somebody has delivered a payment already. Neither the relay nor, perhaps, the target refuses a repeat.
import { mapPooled } from "../../common/pool.ts";
import type { BlockAtTime } from "../../evm/node/block-at-time.ts";
import { mayBeLagging } from "../../evm/node/head.ts";
import { logRangeOf, readLogs } from "../../evm/node/logs.ts";
import { applyAll, type PaymentsContext } from "./context.ts";
import { counts, type DeliveryRecord, type Payment } from "./payment.ts";
import type { Receivers } from "./receivers.ts";
import { readDeliveries, relayedTopics } from "./relayed.ts";
import { askStart, knownStart } from "./search-start.ts";

export type Finding =
  | { type: "undelivered" }
  | { type: "delivered"; delivery: DeliveryRecord }
  /** The node has nothing from before block `oldest`, and a delivery may lie there. */
  | { type: "pruned"; oldest: number };

/**
 * Looks up to block `head`, and moves each payment's `searchFrom` on. One that is missing from the result lies too far
 * back for one call: search again.
 * @param asks Whether to ask a receiver about the blocks that one query does not reach. A simulation tells as much.
 */
export type Search = (payments: readonly Payment[], head: number, asks: boolean) => Promise<Map<Payment, Finding>>;

/** Providers limit the alternatives for one topic. */
export const MAX_SEARCH_PAYMENTS = 100;
/** In one search, beyond those for the blocks that are not settled. */
const MAX_QUERIES = 20;
/** Finding a start takes some ten calls, so a range of this many queries is simply read. */
const FEW_QUERIES = 10;
const CALLS_AT_ONCE = 8;

interface Pass {
  head: number;
  /** A reorg can still put a delivery into any block from here on. */
  firstUnsettled: number;
  /** Of each payment that has no finding yet: the first block that has not been read. */
  next: Map<Payment, number>;
  /** Those whose target is a receiver, and whose older blocks were not read. */
  skipped: Set<Payment>;
  findings: Map<Payment, Finding>;
  progress: Map<Payment, number>;
  /** By Bitcoin block. */
  starts: Map<string, BlockAtTime>;
}

export function createSearch(context: PaymentsContext, receivers: Receivers): Search {
  const { client, relay, settings } = context;
  const range = (): number => logRangeOf(client, settings.logRange);

  /** A target that announces scripts takes a transaction more than once, so that it has one says too little. */
  const canAsk = async ({ target, announcedAt }: Payment): Promise<boolean> =>
    announcedAt === undefined && (await receivers.isReceiver(target));

  function finish(pass: Pass, payment: Payment, finding: Finding): void {
    pass.next.delete(payment);
    pass.findings.set(payment, finding);
  }

  /** Whether a payment's search can go on, though the node has nothing before `oldest`. */
  async function passPruned(pass: Pass, payment: Payment, oldest: number, mayAskRelay: boolean): Promise<boolean> {
    // A target that announces scripts must bear a repeat, and blocks as old as this are past any reorg.
    if (payment.announcedAt !== undefined || knownStart(context, payment) >= oldest) return true;
    if (await canAsk(payment)) {
      pass.skipped.add(payment);
      return true;
    }
    if (payment.unverifiable) return true;
    const start = mayAskRelay ? await startOf(pass, payment) : undefined;
    if (start !== undefined && !start.pruned && start.number >= oldest) return true;
    pass.progress.set(payment, oldest);
    finish(pass, payment, { type: "pruned", oldest });
    return false;
  }

  async function startOf({ starts, head }: Pass, payment: Payment): Promise<BlockAtTime> {
    const start = starts.get(payment.block.hash) ?? (await askStart(context, payment, head));
    starts.set(payment.block.hash, start);
    return start;
  }

  async function begin(pass: Pass, payment: Payment): Promise<void> {
    const { head, firstUnsettled } = pass;
    let from = Math.min(Math.max(payment.searchFrom ?? 0, knownStart(context, payment)), firstUnsettled);
    if (head - from >= range() && (await canAsk(payment))) {
      pass.skipped.add(payment);
      from = head - range() + 1;
    } else if (payment.searchFrom === undefined && firstUnsettled - from > FEW_QUERIES * range()) {
      const start = await startOf(pass, payment);
      if (start.pruned && start.number > from && !(await passPruned(pass, payment, start.number, false))) return;
      from = Math.min(Math.max(from, start.number), firstUnsettled);
      pass.progress.set(payment, from);
    }
    pass.next.set(payment, from);
  }

  async function readPage(pass: Pass, from: number): Promise<void> {
    const group = [...pass.next].filter(([, start]) => start >= from);
    const topics = relayedTopics(group.map(([payment]) => payment));
    const query = { address: relay.address, topics, from, to: pass.head, maxRange: settings.logRange };
    const page = await readLogs(client, query);
    const deliveriesOf = readDeliveries(relay.address, page.logs);

    for (const [payment, start] of group) {
      if (start > page.to) continue;
      const delivery = deliveriesOf(payment).find((it) => counts(payment, it));
      if (delivery === undefined && start < page.from && !(await passPruned(pass, payment, page.from, true))) continue;

      // A node that lags leaves out the logs of the newest blocks, with no error.
      const reached = page.to >= pass.head && mayBeLagging(client) ? start : page.to + 1;
      if (!pass.skipped.has(payment)) pass.progress.set(payment, delivery?.blockNumber ?? reached);
      if (delivery !== undefined) finish(pass, payment, { type: "delivered", delivery });
      else if (page.to >= pass.head) finish(pass, payment, { type: "undelivered" });
      else await resume(pass, payment, page.to + 1);
    }
  }

  /** The page may have shown that the node serves far fewer blocks than was thought. */
  async function resume(pass: Pass, payment: Payment, from: number): Promise<void> {
    const skips = pass.head - from >= range() && (await canAsk(payment));
    if (skips) pass.skipped.add(payment);
    pass.next.set(payment, skips ? pass.head - range() + 1 : from);
  }

  async function readPages(pass: Pass): Promise<void> {
    // Every search reads the unsettled blocks anew, so one that could not get through them would never end.
    const budget = (): number => MAX_QUERIES + Math.ceil((pass.head - pass.firstUnsettled + 1) / range());
    for (let queries = 0; pass.next.size > 0 && queries < budget(); queries++) {
      // Those within reach of the head go first, so that an old payment's long search delays no other.
      const all = [...pass.next.values()];
      const near = all.filter((start) => pass.head - start < (budget() - queries) * range());
      await readPage(pass, Math.min(...(near.length > 0 ? near : all)));
    }
  }

  async function askReceivers({ skipped, findings, head }: Pass): Promise<void> {
    const unsure = [...skipped].filter((payment) => findings.get(payment)?.type === "undelivered");
    await mapPooled(unsure, CALLS_AT_ONCE, async (payment) => {
      if (!(await receivers.isProcessed(payment, head))) return;
      findings.set(payment, { type: "delivered", delivery: { blockNumber: head } });
    });
  }

  function saveProgress({ progress, firstUnsettled }: Pass): void {
    const searchFrom = (payment: Payment): number => Math.min(progress.get(payment) ?? 0, firstUnsettled);
    const moved = [...progress.keys()].filter((payment) => payment.searchFrom !== searchFrom(payment));
    applyAll(context, moved, (payment) => ({ type: "searched", searchFrom: searchFrom(payment) }));
  }

  return async (payments, head, asks) => {
    const firstUnsettled = Math.max(head - settings.evmConfirmations + 1, 0);
    const pass: Pass = {
      head,
      firstUnsettled,
      next: new Map(),
      skipped: new Set(),
      findings: new Map(),
      progress: new Map(),
      starts: new Map(),
    };
    try {
      for (const payment of payments) await begin(pass, payment);
      await readPages(pass);
    } finally {
      saveProgress(pass);
    }
    if (asks) await askReceivers(pass);
    return pass.findings;
  };
}
