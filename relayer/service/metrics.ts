import { Counter, Gauge, Registry } from "prom-client";
import { type Health, heightLagOf, type PaymentReadings, PROBLEM_CODES, type Readings, trailOf } from "./health.ts";

export interface Metrics {
  registry: Registry;
  headers: Counter;
  transactions: Counter<"event">;
  gasUsed: Counter;
  feesPaid: Counter;
  dataFeesPaid: Counter;
  cancellations: Counter;
  failovers: Counter;
  reorgs: Counter<"chain">;
  errors: Counter<"source">;
  disagreements: Counter;
  deliveries: Counter<"by">;
}

export function createMetrics(readings: Readings, health: () => Health): Metrics {
  const registry = new Registry();

  /** A value that is not known yet has no sample: a zero would set off alerts. */
  function gauge(name: string, help: string, read: () => number | bigint | undefined): void {
    const metric: Gauge = new Gauge({
      name: `btc_relay_${name}`,
      help,
      registers: [registry],
      collect() {
        const value = read();
        if (value === undefined) metric.remove();
        else metric.set(Number(value));
      },
    });
  }

  /** Each known label starts at zero, so that `increase` sees its first event. */
  function counter<Label extends string>(
    name: string,
    help: string,
    label?: Label,
    ...known: string[]
  ): Counter<Label> {
    const labelNames = label === undefined ? [] : [label];
    const metric = new Counter({ name: `btc_relay_${name}_total`, help, labelNames, registers: [registry] });
    for (const value of known) metric.labels(value).inc(0);
    return metric;
  }

  const events = ["sent", "replaced", "dropped", "succeeded", "reverted"];
  const metrics: Metrics = {
    registry,
    headers: counter("headers_submitted", "Headers that this relayer has submitted."),
    transactions: counter("transactions", "What has happened to this relayer's EVM transactions.", "event", ...events),
    gasUsed: counter("gas_used", "Gas that this relayer's transactions have used."),
    feesPaid: counter("fees_paid_wei", "All that those transactions have cost, with a rollup's fee for data."),
    dataFeesPaid: counter("data_fees_paid_wei", "The part of that which a rollup charged for data."),
    cancellations: counter("cancellations", "Empty transactions that have used up a nonce, in the place of another."),
    failovers: counter("evm_failovers", "Times that the relayer has left an EVM node that failed or fell behind."),
    reorgs: counter("reorgs", "Reorgs that the relayer has noticed.", "chain", "bitcoin", "evm"),
    errors: counter("errors", "Failures, by where they arose.", "source", "evm", "target", "relayer"),
    disagreements: counter("source_disagreements", "Times that the Bitcoin sources have contradicted each other."),
    deliveries: counter("payments_delivered", "Watched payments that reached their target.", "by", "self", "other"),
  };

  const payments = (): PaymentReadings | undefined => readings.payments?.();
  const secondsSince = (time: number | undefined): number | undefined =>
    time === undefined ? undefined : Math.round(Date.now() / 1000 - time);
  gauge("relay_height", "Height of the relay's tip.", () => readings.relayHeight);
  gauge("source_height", "Height of the Bitcoin source's tip.", () => readings.sourceHeight);
  gauge("lag_blocks", "How far the relay is behind the source.", () => heightLagOf(readings));
  gauge("tip_age_seconds", "Time since the timestamp of the relay's tip.", () => secondsSince(readings.relayTipTime));
  gauge("balance_wei", "Balance of the relayer's wallet.", () => readings.balance);
  gauge("evm_node", "The EVM node in use: 0 is --rpc, and 1 the first --fallback-rpc.", () => readings.evmNode ?? 0);
  gauge("healthy", "1 if /healthz passes, else 0.", () => Number(health().healthy));
  gauge("payments_waiting", "Payments that are found but not delivered.", () => payments()?.waiting ?? 0);
  gauge("payments_parked", "Payments that need `btc-relay retry`.", () => payments()?.parked ?? 0);
  gauge("payments_dust", "Payments that are passed over as below --min-amount.", () => payments()?.dust ?? 0);
  gauge("payments_lost", "Delivered payments that a Bitcoin reorg has removed.", () => payments()?.lost ?? 0);
  gauge("delivery_spent_wei", "What deliveries have cost in the last 24 hours.", () => payments()?.spent);
  gauge("delivery_budget_wei", "The most that they may cost.", () => payments()?.budget);
  gauge("source_behind_blocks", "How far the source is behind the relay.", () => trailOf(readings));
  gauge("sources_syncing", "Sources that are still catching up with Bitcoin.", () => readings.syncing?.reasons.length);
  gauge("scanned_height", "Height to which every watch is scanned.", () => readings.scan?.scannedHeight);
  gauge("watches", "Pairs of address and target that are watched.", () => readings.scan?.watches);
  gauge("backfill_blocks", "Past blocks still to scan for late watches.", () => readings.scan?.backfillBlocks);
  gauge("watches_unserved", "Addresses whose history an index withholds.", () => readings.scan?.unservedCount);

  const problem: Gauge<"code"> = new Gauge({
    name: "btc_relay_problem",
    help: "1 while /healthz fails with this code, else 0.",
    labelNames: ["code"],
    registers: [registry],
    collect() {
      const codes = new Set(health().problems.map(({ code }) => code));
      for (const code of PROBLEM_CODES) problem.set({ code }, Number(codes.has(code)));
    },
  });
  return metrics;
}
