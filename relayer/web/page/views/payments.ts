import { grouped } from "../../../common/format.ts";
import type { PaymentJson, PaymentsJson } from "../../api-types.ts";
import { getJson, poll, toProblem } from "../api.ts";
import { type Child, fill, h, slot } from "../dom.ts";
import { bitcoins, shorten } from "../format.ts";
import { card, code, intro, table } from "../parts/card.ts";
import { STATUS_WORDS } from "../parts/deliveries.ts";
import { empty, loading, problemNotice } from "../parts/notice.ts";
import { type Route, txLink, withQuery } from "../routes.ts";

const REFRESH_MS = 5_000;

type Shown = PaymentsJson | { problem: Parameters<typeof problemNotice>[0] };

export function paymentsView({ query }: Route, signal: AbortSignal): Child {
  const status = query.get("status");
  const result = h("div");
  const show = slot<Shown>(result, (shown) =>
    "problem" in shown ? problemNotice(shown.problem) : list(shown, status),
  );

  fill(result, loading("Reading the payments…"));
  void poll(REFRESH_MS, signal, async () => {
    try {
      show(await getJson<PaymentsJson>(withQuery("payments", { status, before: query.get("before") }), signal));
      return true;
    } catch (error) {
      const { code, message, hint } = toProblem(error);
      show({ problem: { code, message, hint } });
      return code !== "not_listed" && code !== "bad_request";
    }
  });
  return [intro("Payments", "What this relayer has found, newest first."), result];
}

function list({ payments, next }: PaymentsJson, status: string | null): Child {
  const choices = [[null, "All"], ...Object.entries(STATUS_WORDS).map(([name, [, title]]) => [name, title])];
  const links = choices.map(([name, title]) =>
    h("a", { href: withQuery("#/payments", { status: name }), "aria-current": name === status && "true" }, title),
  );
  const older = next && h("a", { href: withQuery("#/payments", { status, before: next }) }, "Older");
  return card(
    "Found payments",
    older,
    h("div", { class: "filters", role: "group", "aria-label": "Status" }, links),
    payments.length === 0
      ? empty("There is no such payment.")
      : h(
          "div",
          { class: "scrolls", tabindex: 0 },
          table(["Transaction", "Target", "Block", "Amount", "Status"], payments.map(row)),
        ),
  );
}

function row({ txid, target, height, amount, status }: PaymentJson): Child[] {
  return [
    h("a", { href: txLink(txid, { target }) }, code(shorten(txid))),
    h("code", { title: target }, shorten(target)),
    grouped(height),
    amount === null ? "unknown" : bitcoins(amount),
    STATUS_WORDS[status][1],
  ];
}
