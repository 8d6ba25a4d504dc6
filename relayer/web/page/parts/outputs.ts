import { grouped } from "../../../common/format.ts";
import type { OutputJson } from "../../api-types.ts";
import { type Child, h } from "../dom.ts";
import { bitcoins } from "../format.ts";
import { code } from "./card.ts";

const PAGE = 25;
const NEXT_PAGE = 500;

export function outputList(outputs: OutputJson[]): Child {
  const list = h("ol", { class: "outputs" });
  const more = h("button", { type: "button" });
  const extend = (by: number): void => {
    const shown = list.childElementCount;
    list.append(...outputs.slice(shown, shown + by).map((output, offset) => row(output, shown + offset)));
    const left = outputs.length - list.childElementCount;
    more.textContent = `Show ${grouped(Math.min(left, NEXT_PAGE))} more`;
    more.hidden = left === 0;
  };
  more.addEventListener("click", () => extend(NEXT_PAGE));
  extend(PAGE);
  return [list, more];
}

function row(output: OutputJson, index: number): HTMLElement {
  return h(
    "li",
    {},
    h("span", { class: "muted" }, String(index)),
    h("span", { class: "payee" }, payee(output)),
    h("span", { class: "amount" }, bitcoins(output.satoshis)),
  );
}

function payee({ address, data, script }: OutputJson): Child {
  if (address) return code(address);
  if (!data) return [h("span", { class: "tag" }, "Script"), code(script)];
  return [h("span", { class: "tag" }, "OP_RETURN"), data.text ? h("bdi", {}, data.text) : code(data.hex)];
}
