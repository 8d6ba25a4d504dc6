import { counted } from "../../../common/format.ts";
import type { PaymentJson, PaymentsJson } from "../../api-types.ts";
import { getJson, poll } from "../api.ts";
import { type Child, h, slot } from "../dom.ts";
import { bitcoins, sentence } from "../format.ts";
import { card, code, facts } from "./card.ts";
import { notice, type Tone } from "./notice.ts";

const REFRESH_MS = 5_000;

export const STATUS_WORDS: Record<PaymentJson["status"], [tone: Tone, title: string, text: string]> = {
  waiting: ["warn", "Waiting", "The relayer has found it, and has not delivered it yet."],
  dust: ["neutral", "Too small", "It is below the least amount that this relayer delivers. Anyone else may relay it."],
  parked: ["bad", "Parked", "The relayer has stopped trying, until its operator asks for a retry."],
  delivered: ["good", "Delivered", "The target has it."],
  stale: ["neutral", "Off the chain", "A Bitcoin reorg removed it before it was delivered."],
  lost: ["bad", "Lost", "It was delivered, and then a Bitcoin reorg removed it."],
  dismissed: ["neutral", "Dismissed", "The relayer's operator has closed it."],
};

/** What the relayer behind this page has done with a transaction. It stays empty for one that it does not watch. */
export function deliveries(txid: string, signal: AbortSignal): HTMLElement {
  const element = h("div");
  const show = slot<PaymentJson[]>(
    element,
    (payments) => payments.length > 0 && card("Delivery", null, payments.map(delivery)),
  );
  void poll(REFRESH_MS, signal, async () => {
    // The proof beside it reports a server that fails.
    const reply = await getJson<PaymentsJson>(`payments/${txid}`, signal).catch(() => undefined);
    if (reply) show(reply.payments);
    return reply?.tracked !== false;
  });
  return element;
}

function delivery({ status, target, amount, attempts, error, transactionHash, final }: PaymentJson): Child {
  const [tone, title, text] = STATUS_WORDS[status];
  const rows: [string, Child][] = [["Target", code(target)]];
  if (amount !== null) rows.push(["Amount", bitcoins(amount)]);
  if (transactionHash) rows.push(["Sent in", code(transactionHash)]);
  if (error) rows.push([attempts > 0 ? counted(attempts, "failure") : "Reason", h("bdi", {}, sentence(error))]);
  const depth = status === "delivered" && !final && " The relayer follows it until no reorg can undo that.";
  return h("div", { class: "delivery" }, notice(tone, title, text, depth), facts(rows));
}
