import type { Address } from "viem";
import { addressToScript, scriptToAddress } from "../../bitcoin/address.ts";
import type { Network } from "../../bitcoin/types.ts";
import { SendPostponedError } from "../../evm/sender/sender.ts";
import type { Job, Round, StateSection } from "../job.ts";
import type { Runtime } from "../runtime.ts";
import { StateFileError } from "../state/state-file.ts";
import { createStep, failureDelay } from "../step.ts";
import { createDeliveries, type Deliveries } from "./deliveries.ts";
import { acceptRetryRequests, listRetryRequests, removeRetryRequest } from "./retry-requests.ts";
import { paymentKey, PAYMENTS, paymentsFormat, type PaymentsState, type TrackedPayment, unpark } from "./state.ts";
import { createWatcher, type ResolvedWatch } from "./watcher.ts";

export interface Watch {
  /** A Bitcoin address. */
  address: string;
  target: Address;
  /** The first height to scan. Default: the last that is deep enough on the relay when the watch is first seen. */
  from?: number | undefined;
}

/** No further delivery is begun this long into a round, so that headers come first. */
const ROUND_BUDGET_MS = 1_000;
/** When another relayer's headers have made a payment deep enough, that relayer has this many polls to deliver it. */
const RIVAL_POLLS = 6;
const MIN_RIVAL_GRACE_MS = 2_000;

/** Finds payments to the watched addresses, and relays each to its target. */
export function paymentsJob(runtime: Runtime, given: readonly Watch[], statePath: string): Job {
  const { relay, source, monitor } = runtime;
  const watches = resolveWatches(given, relay.network);
  // The payments of a watch that the operator has removed are kept, and cost nothing until it is back.
  const targets = new Set(watches.map(({ target }) => target));
  const isWatched = ({ target }: TrackedPayment): boolean => targets.has(target);

  return {
    name: PAYMENTS,
    async start({ openState, logger }) {
      await acceptRetryRequests(statePath);
      const state = openState(PAYMENTS, paymentsFormat);
      const depths = { confirmations: relay.requiredConfirmations, checkpointHeight: relay.checkpoint.height };
      const deliveries = createDeliveries(runtime, state);
      const count = (status: TrackedPayment["status"]): number =>
        state.value.payments.filter((it) => it.status === status && !it.stale && isWatched(it)).length;
      const watcher = createWatcher({
        source,
        state,
        watches,
        logger,
        ...depths,
        countWaiting: () => count("waiting"),
      });
      monitor.metrics.readPayments = () => ({
        waiting: count("waiting"),
        parked: count("parked"),
        scannedHeight: watcher.scannedHeight(),
      });

      const tasks: ((round: Round) => Promise<void>)[] = [
        () => takeRetryRequests(statePath, state, isWatched),
        (round) => watcher.scan(round),
        async ({ index }) => (index % 2 === 1 ? deliveries.review() : undefined),
        () => deliveries.cancelRepeats(),
        createDeliveryTask(runtime, deliveries, () => state.value.payments.filter(isWatched)),
      ];
      const steps = tasks.map((task) => createStep(runtime, PAYMENTS, task));
      return {
        beforeSync: ({ relayTip }) => watcher.begin(relayTip),
        async runRound(round) {
          for (const step of steps) await step(round);
        },
      };
    },
  };
}

function resolveWatches(watches: readonly Watch[], network: Network): ResolvedWatch[] {
  const resolved = new Map<string, ResolvedWatch>();
  for (const { address: typed, target, from } of watches) {
    const script = addressToScript(typed, network);
    const address = scriptToAddress(script, network) ?? typed;
    const starts = [from, resolved.get(address + target)?.from].filter((height) => height !== undefined);
    resolved.set(address + target, {
      address,
      script,
      target,
      from: starts.length > 0 ? Math.min(...starts) : undefined,
    });
  }
  return [...resolved.values()];
}

async function takeRetryRequests(
  statePath: string,
  state: StateSection<PaymentsState>,
  isWatched: (payment: TrackedPayment) => boolean,
): Promise<void> {
  const keys = new Set(await listRetryRequests(statePath));
  if (keys.size === 0) return;
  for (const payment of state.value.payments) {
    if (payment.status === "parked" && keys.has(paymentKey(payment)) && isWatched(payment)) unpark(payment);
  }
  await state.save();
  for (const key of keys) await removeRetryRequest(statePath, key);
}

function createDeliveryTask(
  { relay, settings, monitor, signal }: Runtime,
  deliveries: Deliveries,
  payments: () => TrackedPayment[],
): (round: Round) => Promise<void> {
  const rivalGraceMs = Math.max(RIVAL_POLLS * settings.pollMs, MIN_RIVAL_GRACE_MS);
  /** Of each payment that is deep enough: until when it is left alone, and how often it has met a passing failure. */
  const holds = new WeakMap<TrackedPayment, { until: number; failures: number }>();
  let rivalMovedTipAt = 0;

  const ownTurnAt = (payment: TrackedPayment): number =>
    Math.max(payment.notBefore ?? 0, holds.get(payment)?.until ?? 0);

  function dueAt(payment: TrackedPayment): number {
    const until = Math.max(Date.now() + settings.standbyMs, rivalMovedTipAt + rivalGraceMs);
    if (!holds.has(payment)) holds.set(payment, { until, failures: 0 });
    const behindRival = deliveries.rivalDeliveredAt() + Math.max(settings.standbyMs, rivalGraceMs);
    return Math.max(ownTurnAt(payment), behindRival);
  }

  async function attempt(payment: TrackedPayment): Promise<void> {
    try {
      await deliveries.attempt(payment);
      holds.delete(payment);
    } catch (error) {
      if (error instanceof SendPostponedError || error instanceof StateFileError) throw error;
      // Perhaps only this payment's block is pruned, or stale on the relay. The others go on.
      const failures = (holds.get(payment)?.failures ?? 0) + 1;
      holds.set(payment, { until: Date.now() + failureDelay(failures, settings.pollMs), failures });
      monitor.reportError(error, { job: PAYMENTS, txid: payment.txid, target: payment.target });
    }
  }

  return async (round) => {
    if (round.rivalMovedTip) rivalMovedTipAt = Date.now();
    const deepest = round.relayTip.height - relay.requiredConfirmations + 1;
    const ripe = payments().filter(
      ({ status, stale, block }) => status === "waiting" && !stale && block.height <= deepest,
    );
    const isDue = (payment: TrackedPayment): boolean => dueAt(payment) <= Date.now();
    // Those that are tied to a nonce go first, in its order. Then go those that have been due longest, so that some
    // which fail slowly, time after time, cannot take every round.
    const place = ({ sent }: TrackedPayment): number => sent?.nonce ?? Number.MAX_SAFE_INTEGER;
    const due = ripe.filter(isDue).sort((a, b) => place(a) - place(b) || ownTurnAt(a) - ownTurnAt(b));
    if (due.length === 0) return;

    const { undelivered, unfinished } = await deliveries.sift(due);
    if (unfinished) round.again();
    const deadline = Date.now() + ROUND_BUDGET_MS;
    for (const payment of undelivered) {
      if (signal.aborted || Date.now() > deadline) return round.again();
      if (isDue(payment)) await attempt(payment);
    }
  };
}
