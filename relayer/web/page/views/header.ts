import { counted, grouped } from "../../../common/format.ts";
import type { HeaderJson } from "../../api-types.ts";
import { findBlockId } from "../../../common/pasted.ts";
import { getJson, toProblem } from "../api.ts";
import { type Child, fill, h } from "../dom.ts";
import { date } from "../format.ts";
import { card, code, facts, intro, note } from "../parts/card.ts";
import { copyButton } from "../parts/copy.ts";
import { field, FieldError, form } from "../parts/form.ts";
import { empty, loading, notice, problemNotice } from "../parts/notice.ts";
import { headerLink, navigate, type Route } from "../routes.ts";

export function headerView({ id }: Route, signal: AbortSignal): Child {
  const block = field({ name: "block", label: "Height or hash", value: id, placeholder: "840000", autofocus: !id });
  const search = form([block], "Look up", () => {
    const found = findBlockId(block.input.value);
    if (found === undefined) throw new FieldError(block, "Enter a block's height, or its hash of 64 hex digits.");
    navigate(headerLink(found));
  });
  const result = h("div", { class: "stack" }, empty("The header's fields, and its place in the relay, appear here."));

  async function load(): Promise<void> {
    fill(result, loading("Reading the header…"));
    try {
      fill(result, details(await getJson<HeaderJson>(`header/${encodeURIComponent(id)}`, signal)));
    } catch (error) {
      fill(
        result,
        problemNotice(toProblem(error), () => void load()),
      );
    }
  }
  if (id) void load();

  return [intro("Look up a header", "See what the relay holds for a Bitcoin block."), search, result];
}

function details(header: HeaderJson): Child {
  const { height, hash, parent, merkleRoot, time, version, bits, nonce, raw, state } = header;
  const step = (label: string, to: number): Child =>
    to >= 0 && h("a", { class: "button", href: headerLink(to) }, label);
  const actions = [
    step("Previous", height - 1),
    step("Next", height + 1),
    copyButton("Copy link", () => location.href),
  ];
  return [
    h("div", { role: "status" }, standing(header)),
    card(
      `Block ${grouped(height)}`,
      actions,
      facts([
        ["Hash", code(hash)],
        [
          "Parent",
          height === 0
            ? code(parent)
            : h("a", { href: headerLink(state === "main" ? height - 1 : parent) }, code(parent)),
        ],
        ["Merkle root", code(merkleRoot)],
        ["Time", [date(time), note(` ${time}`)]],
        ["Version", code(`0x${(version >>> 0).toString(16).padStart(8, "0")}`)],
        ["Bits", code(bits)],
        ["Nonce", code(String(nonce))],
        ["Raw header", code(raw)],
      ]),
    ),
  ];
}

function standing({ state, confirmations }: HeaderJson): Child {
  switch (state) {
    case "main":
      return notice("good", "On the relay's main chain", `It has ${counted(confirmations, "confirmation")}.`);
    case "stale":
      return notice("bad", "Not on the relay's main chain", "The relay keeps this header, but proves nothing by it.");
    case "missing":
      return notice("warn", "Not in the relay", "This header comes from the source. The relay does not vouch for it.");
  }
}
