// Each change of a payment that an operator should know of, as a line of the log and a count.
import type { PaymentChange } from "../store/payments.ts";
import type { PaymentsContext } from "./context.ts";
import { amountOf, isOwn } from "./payment.ts";

export function reportChange({ logger, monitor }: PaymentsContext, { before, after, event }: PaymentChange): void {
  const { metrics } = monitor;
  const { txid, target, address, status, attempts, delivery } = after;
  const named = { txid, target };
  const placed = { ...named, height: after.block.height, amount: amountOf(after) };

  if (before === undefined) return logger.info({ ...placed, address }, "found a payment");
  if (before.delivery === undefined && delivery !== undefined) {
    const by = isOwn(after, delivery) ? "self" : "other";
    metrics.deliveries.inc({ by });
    const message = by === "self" ? "delivered a payment" : "a payment is already delivered";
    logger.info({ ...named, transactionHash: delivery.transactionHash }, message);
  }

  if (event.type === "failed" || event.type === "unverifiable") {
    metrics.errors.inc({ source: event.type === "failed" ? "target" : "evm" });
    const fields = { ...named, attempts, reason: event.reason };
    const hint = `Fix the cause, then run: btc-relay retry ${txid}. Or close it: btc-relay dismiss ${txid}`;
    if (status === "parked") logger.error({ ...fields, hint }, "parked a payment");
    else logger.warn(fields, "a delivery failed, and will be tried again");
  } else if (event.type === "too-early") {
    logger.info({ ...named, reason: event.reason, relayHeight: event.height }, "a target wants a payment later");
  } else if (event.type === "undone") {
    metrics.reorgs.inc({ chain: "evm" });
    const { transactionHash } = before.delivery ?? {};
    logger.warn({ ...named, transactionHash }, "a reorg of the EVM chain has undone a delivery");
  }

  if (status === before.status) return;
  if (status === "lost") {
    const hint = `The target has acted on a payment that is gone. Unless it is mined again, tell its owner, then run: btc-relay dismiss ${txid}`;
    logger.error({ ...placed, hint }, "a Bitcoin reorg has removed a delivered payment: it is lost");
  } else if (status === "stale") {
    logger.warn(placed, "a Bitcoin reorg has removed a payment that was not delivered");
  } else if (status === "dust") {
    logger.info(placed, "passed over a payment below --min-amount");
  } else if (event.type === "found") {
    const wasGone = before.status === "lost" || before.status === "stale" || status === "delivered";
    logger.info(
      placed,
      wasGone ? "a payment has been mined again" : "a payment goes again, for a newly announced script",
    );
  }
}
