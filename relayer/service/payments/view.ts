import type { PaymentJson } from "../../web/api-types.ts";
import type { PaymentRecords } from "../../web/api/payments.ts";
import type { Store } from "../store/open.ts";
import { amountOf, type Payment, PAYMENT_STATUSES } from "./payment.ts";

/** The store's payments, for the page. */
export function paymentRecords({ payments }: Store, isListed: boolean): PaymentRecords {
  return { isListed, statuses: PAYMENT_STATUSES, list: (query) => payments.list(query).map(paymentJson) };
}

/** A payment as the commands and the page's API show it. */
export function paymentJson(payment: Payment): PaymentJson {
  const { txid, target, status, block, address, attempts, error, delivery } = payment;
  return {
    txid,
    target,
    status,
    height: block.height,
    amount: amountOf(payment) ?? null,
    address,
    attempts,
    error: error ?? null,
    transactionHash: delivery?.transactionHash ?? null,
    final: payment.final === true,
  };
}
