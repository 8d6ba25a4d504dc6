import type { ProofJson } from "../../api-types.ts";
import { getText, toProblem } from "../api.ts";
import { type Child, fill, h } from "../dom.ts";
import { withQuery } from "../routes.ts";
import { copyButton, download } from "./copy.ts";
import { problemNotice } from "./notice.ts";

const LABELS = new Map([
  ["json", "btc-relay JSON"],
  ["gettxoutproof", "Bitcoin Core (gettxoutproof)"],
  ["electrum", "Electrum"],
  ["esplora", "Esplora"],
  ["summa", "Summa"],
  ["classic", "Classic BTC Relay arguments"],
  ["calldata", "Calldata"],
]);

/** The proof in a format of the visitor's choice, to read, copy or download. */
export function proofExport({ txid, proof, formats }: ProofJson, signal: AbortSignal): Child {
  const options = formats.map((format) => h("option", { value: format }, LABELS.get(format) ?? format));
  const select = h("select", {}, options);
  const text = h("textarea", { readonly: true, rows: 7, "aria-label": "The proof", placeholder: "Loading…" });
  const copy = copyButton("Copy", () => text.value);
  const save = h("button", { type: "button" }, "Download");
  const failure = h("div");

  async function load(): Promise<void> {
    const format = select.value;
    const show = (value: string, problem?: Child): void => {
      if (select.value !== format) return;
      text.value = value;
      text.hidden = Boolean(problem);
      copy.disabled = save.disabled = value === "";
      fill(failure, problem);
    };
    show("");
    try {
      show(await getText(withQuery(`proof/${txid}`, { height: proof.height, format }), signal));
    } catch (error) {
      show(
        "",
        problemNotice(toProblem(error), () => void load()),
      );
    }
  }

  select.addEventListener("change", () => void load());
  save.addEventListener("click", () => {
    download(`proof-${txid.slice(0, 12)}-${select.value}.${/^[{[]/.test(text.value) ? "json" : "txt"}`, text.value);
  });
  void load();

  const chooser = h("label", { class: "field" }, h("span", {}, "Format"), select);
  return [h("div", { class: "controls" }, chooser, copy, save), text, failure];
}
