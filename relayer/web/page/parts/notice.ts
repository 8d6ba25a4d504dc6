import type { Problem } from "../api.ts";
import { type Child, h, svg } from "../dom.ts";
import { sentence } from "../format.ts";

export type Tone = "good" | "warn" | "bad" | "neutral";

/** Each tone has its own shape, so that colour is never the only sign. */
const ICONS: Record<Tone, string> = {
  good: "M6 12.5l4 4 8-9",
  warn: "M12 6v6.5l4 2.5",
  bad: "M12 6v7.5M12 17.75v.25",
  neutral: "M12 11v7M12 6.25v.25",
};

const TITLES: Record<Problem["code"], string> = {
  bad_request: "That request is not valid",
  height_required: "The block's height is needed",
  host_not_allowed: "This address is not allowed",
  not_listed: "Payments are not listed here",
  not_found: "Not found",
  unconfirmed: "Not in a block yet",
  method_not_allowed: "That request is not valid",
  internal: "Something went wrong",
  unsupported: "The source cannot answer this",
  source_error: "The Bitcoin source failed",
  evm_error: "The relay cannot be read",
  busy: "The server is busy",
  starting: "The relayer is starting",
  timeout: "That took too long",
  offline: "The server cannot be reached",
  wallet: "Not relayed",
};

export function notice(tone: Tone, title: string, ...body: Child[]): HTMLElement {
  return h(
    "div",
    { class: `notice ${tone}` },
    svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: ICONS[tone] })),
    h("div", {}, h("h2", {}, title), h("p", {}, ...body)),
  );
}

export function problemNotice(problem: Pick<Problem, "code" | "message" | "hint">, retry?: () => void): HTMLElement {
  const mild = ["not_found", "not_listed", "unconfirmed", "height_required"].includes(problem.code);
  const text = [h("bdi", {}, sentence(problem.message)), problem.hint && ` ${problem.hint}`];
  const element = notice(mild ? "neutral" : "bad", TITLES[problem.code], text);
  element.setAttribute("role", "alert");
  if (retry) element.appendChild(h("button", { type: "button" }, "Try again")).addEventListener("click", retry);
  return element;
}

export function loading(...label: Child[]): HTMLElement {
  return h("div", { class: "loading", role: "status" }, h("span", { class: "spinner" }), h("span", {}, label));
}

export const empty = (...text: Child[]): HTMLElement => h("p", { class: "empty" }, ...text);
