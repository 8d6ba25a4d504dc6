import { BtcRelayError } from "../../common/errors.ts";
import type { Payment } from "../../service/payments/payment.ts";
import { paymentJson } from "../../service/payments/view.ts";
import type { Store } from "../../service/store/open.ts";
import type { Context } from "../context.ts";
import { paymentLine, useStore } from "../payments.ts";
import { address, hash, parseValue } from "../values.ts";

export async function run(context: Context): Promise<void> {
  const txid = parseValue("the txid", hash, context.args[0]);
  const target = context.flag("target", address);

  function choose({ payments, path }: Store): Payment[] {
    const all = payments.list({ txid }).filter((payment) => payment.target === (target ?? payment.target));
    const chosen = all.filter(({ status }) => ["parked", "lost", "dismissed"].includes(status));
    if (chosen.length > 0) return chosen;
    const hint = "`btc-relay payments` lists them.";
    if (all[0] === undefined)
      throw new BtcRelayError(`${path} has no payment ${txid}${target ? ` for ${target}` : ""}`, { hint });
    throw new BtcRelayError(`payment ${txid} is ${all[0].status}, and only a parked or lost one can be dismissed`, {
      hint,
    });
  }

  // A mistake is refused before the file is migrated.
  choose(await useStore(context, "read"));
  const store = await useStore(context, "edit");
  const dismissed = store.db.transaction(() =>
    choose(store).map((it) => store.payments.apply(it, { type: "dismissed" })),
  );
  context.output.result({ payments: dismissed.map(paymentJson) }, dismissed.map(paymentLine));
}
