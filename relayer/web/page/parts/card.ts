import { type Child, h } from "../dom.ts";

/** A titled section. `aside` stands opposite the title. */
export function card(title: string, aside: Child, ...body: Child[]): HTMLElement {
  const head = h("header", {}, h("h2", {}, title), aside && h("div", { class: "aside" }, aside));
  return h("section", { class: "card", "aria-label": title }, head, ...body);
}

export function facts(rows: [label: string, value: Child][]): HTMLElement {
  const items = rows.map(([label, value]) => h("div", {}, h("dt", {}, label), h("dd", {}, value)));
  return h("dl", { class: "facts" }, items);
}

export function table(columns: string[], rows: Child[][]): HTMLElement {
  const head = columns.map((column) => h("th", { scope: "col" }, column));
  const cells = (row: Child[]): Child => row.map((cell) => h("td", {}, cell));
  const body = rows.map((row) => h("tr", {}, cells(row)));
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
}

export const code = (text: string): HTMLElement => h("code", {}, text);

export const note = (...text: Child[]): HTMLElement => h("span", { class: "muted" }, ...text);

export function intro(title: string, text: string): HTMLElement {
  return h("div", { class: "intro" }, h("h1", {}, title), h("p", {}, text));
}
