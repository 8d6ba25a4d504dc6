import { counted, grouped } from "../../../common/format.ts";
import type { BlockJson, StatusJson } from "../../api-types.ts";
import { type Child, h, svg } from "../dom.ts";
import { hashEnd } from "../format.ts";
import { headerLink } from "../routes.ts";

const WIDTH = 86;
const HEIGHT = 74;
const COLUMN = 102;
const ROW = 92;
const MARGIN = 4;

export interface ChainData extends Pick<StatusJson, "blocks"> {
  required: number;
  sourceHeight: number | undefined;
}

interface Placed {
  block: BlockJson;
  x: number;
  y: number;
}

/** The relay's main chain in a row, with the source's further blocks after it and other branches below. */
export function chainPicture({ blocks, required, sourceHeight }: ChainData): Child {
  const placed = place(blocks);
  const tipHeight = blocks.findLast(({ state }) => state === "main")?.height ?? 0;
  const last = placed.findLast(({ block }) => block.state === "missing");
  const unseen = last ? (sourceHeight ?? 0) - last.block.height : 0;
  const width = Math.max(...placed.map(({ x }) => x), last && unseen > 0 ? last.x + COLUMN : 0) + WIDTH + MARGIN;
  const height = Math.max(...placed.map(({ y }) => y)) + HEIGHT + MARGIN;

  const picture = svg(
    "svg",
    { class: "chain", width, height, role: "group", "aria-label": "Recent blocks, oldest first" },
    placed.map((item) => link(item, placed)),
    placed.map((item) => tile(item, required, tipHeight)),
    last &&
      unseen > 0 &&
      svg("text", { class: "more", x: last.x + COLUMN + WIDTH / 2 - 8, y: last.y + 41 }, `+${grouped(unseen)} more`),
  );
  const key = (kind: string, text: string): Child => h("li", {}, h("span", { class: `swatch ${kind}` }), text);
  const has = (state: string): boolean => blocks.some((block) => block.state === state);
  return [
    scroller(picture, placed.find(({ block }) => block.state === "main" && block.height === tipHeight)?.x ?? 0),
    h(
      "ul",
      { class: "legend" },
      key("settled", `${counted(required, "confirmation")} or more`),
      required > 1 && key("main", "Confirming"),
      has("missing") && key("missing", "Not relayed yet"),
      has("stale") && key("stale", "Lost to a fork"),
    ),
  ];
}

/** Opens at the newest end, unless that would hide the relay's tip, as on a phone when the source is well ahead. */
function scroller(picture: SVGElement, tipX: number): HTMLElement {
  const element = h("div", { class: "scroller" }, picture);
  requestAnimationFrame(() => (element.scrollLeft = tipX - MARGIN - (element.scrollWidth - element.clientWidth)));
  return element;
}

function place(blocks: BlockJson[]): Placed[] {
  const first = Math.min(...blocks.map(({ height }) => height));
  const inState = (state: string): BlockJson[] => blocks.filter((block) => block.state === state);
  // Each run of consecutive blocks is one branch, and takes the first row in which all of it fits.
  const branches: BlockJson[][] = [];
  for (const block of [...inState("main"), ...inState("missing"), ...inState("stale")]) {
    const previous = branches.at(-1)?.at(-1);
    if (previous?.state === block.state && previous.height === block.height - 1) branches.at(-1)?.push(block);
    else branches.push([block]);
  }

  const taken = new Set<string>();
  return branches.flatMap((branch) => {
    let row = branch[0]?.state === "stale" ? 1 : 0;
    while (branch.some(({ height }) => taken.has(`${row} ${height}`))) row++;
    for (const { height } of branch) taken.add(`${row} ${height}`);
    return branch.map((block) => ({ block, x: MARGIN + (block.height - first) * COLUMN, y: MARGIN + row * ROW }));
  });
}

function link({ block, x, y }: Placed, all: Placed[]): Child {
  const parent = all.find((other) => other.block.hash === block.parent);
  if (!parent) return null;
  const middle = y + HEIGHT / 2;
  const d =
    parent.y === y
      ? `M${parent.x + WIDTH} ${middle}H${x}`
      : `M${parent.x + WIDTH / 2} ${parent.y + HEIGHT}V${middle - 12}q0 12 12 12H${x}`;
  return svg("path", { class: `link ${block.state}`, d });
}

function tile({ block, x, y }: Placed, required: number, tipHeight: number): Child {
  const { height, hash, state, confirmations } = block;
  const caption = { main: `${grouped(confirmations)} conf.`, missing: "not relayed", stale: "stale" }[state];
  const line = (kind: string, dy: number, text: string): Child =>
    svg("text", { class: kind, x: x + WIDTH / 2, y: y + dy }, text);
  return svg(
    "a",
    {
      class: `block ${confirmations >= required ? "settled" : state}`,
      href: headerLink(state === "main" || (state === "missing" && height > tipHeight) ? height : hash),
      "aria-label": `Block ${grouped(height)}, ${state === "main" ? counted(confirmations, "confirmation") : caption}`,
    },
    svg("rect", { x, y, width: WIDTH, height: HEIGHT, rx: 10 }),
    line("height", 25, grouped(height)),
    line("hash", 43, hashEnd(hash)),
    line("caption", 61, caption),
  );
}
