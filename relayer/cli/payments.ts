// What `payments`, `dismiss`, `retry` and `status` share.
import { printable } from "../common/text.ts";
import type { Payment } from "../service/payments/payment.ts";
import { paymentJson } from "../service/payments/view.ts";
import { openStore, type Store, type StoreAccess } from "../service/store/open.ts";
import type { Context } from "./context.ts";
import { statePath } from "./service.ts";

/** The store of `--state`, until the command ends. */
export async function useStore(context: Context, access: StoreAccess): Promise<Store> {
  const store = await openStore(statePath(context.settings), access);
  context.defer(() => store.close());
  return store;
}

export function paymentLine(payment: Payment): string {
  const { txid, target, status, height, amount, transactionHash, error } = paymentJson(payment);
  const sats = amount === null ? "?" : String(amount);
  const detail = transactionHash ?? printable(error ?? "");
  return `${txid} ${target} ${status.padEnd(9)} ${height} ${sats.padStart(10)} sat  ${detail}`.trimEnd();
}
