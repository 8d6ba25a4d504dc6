import { type Child, fill, h } from "./dom.ts";
import { notice } from "./parts/notice.ts";
import { parseRoute, type Route } from "./routes.ts";
import { headerView } from "./views/header.ts";
import { paymentsView } from "./views/payments.ts";
import { statusView } from "./views/status.ts";
import { transactionView } from "./views/transaction.ts";

interface View {
  title: string;
  /** `signal` aborts when the visitor leaves the view. */
  draw(route: Route, signal: AbortSignal): Child;
}

const VIEWS = new Map<string, View>([
  ["status", { title: "Status", draw: statusView }],
  ["tx", { title: "Check a transaction", draw: transactionView }],
  ["header", { title: "Look up a header", draw: headerView }],
  ["payments", { title: "Payments", draw: paymentsView }],
]);

const NO_VIEW: View = {
  title: "No such view",
  draw: () => notice("neutral", "No such view", "This link leads nowhere. ", h("a", { href: "#/" }, "See the status")),
};

const main = document.querySelector("main") as HTMLElement;
let visit = new AbortController();

function show(): void {
  visit.abort();
  visit = new AbortController();
  const route = parseRoute(location.hash);
  const view = VIEWS.get(route.view) ?? NO_VIEW;

  document.title = `${view.title} · btc-relay`;
  for (const link of document.querySelectorAll<HTMLElement>("nav a")) {
    link.setAttribute("aria-current", link.dataset.view === route.view ? "page" : "false");
  }
  fill(main, view.draw(route, visit.signal));
}

addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
  (main.querySelector<HTMLElement>("[autofocus]") ?? main).focus({ preventScroll: true });
});
show();
