import { type Payment, PAYMENT_STATUSES } from "../../service/payments/payment.ts";
import { paymentJson } from "../../service/payments/view.ts";
import type { Context } from "../context.ts";
import { paymentLine, useStore } from "../payments.ts";
import { hash, integer, oneOf, parseValue } from "../values.ts";

/** There may be millions, so each page is printed as it is read. */
const PAGE_SIZE = 2_000;

export async function run(context: Context): Promise<void> {
  const { output } = context;
  const [typed] = context.args;
  const txid = typed === undefined ? undefined : parseValue("the txid", hash, typed);
  const status = context.flag("status", oneOf(PAYMENT_STATUSES));
  let left = context.flag("limit", integer(1)) ?? Infinity;
  const store = await useStore(context, "read");

  function read(before?: Payment): Payment[] {
    const page = store.payments.list({ txid, status, before, limit: Math.min(left, PAGE_SIZE) });
    left -= page.length;
    return page;
  }

  let page = read();
  if (page.length === 0) return output.result({ payments: [] }, `${store.path} has no such payment.`);
  for (let opening = '{"payments":['; page.length > 0; opening = "") {
    const next = read(page.at(-1));
    const json = (): string => opening + JSON.stringify(page.map(paymentJson)).slice(1, -1) + (next[0] ? "," : "]}");
    output.print(output.json ? json() : page.map(paymentLine).join("\n"));
    page = next;
  }
}
