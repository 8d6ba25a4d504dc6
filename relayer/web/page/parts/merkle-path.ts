import { counted } from "../../../common/format.ts";
import type { PathStepJson } from "../../api-types.ts";
import { type Child, h, svg } from "../dom.ts";
import { shorten } from "../format.ts";

const WIDTH = 340;
const NODE_WIDTH = 148;
const NODE_HEIGHT = 28;
const ROW = 50;
const LABEL = 20;
const CENTRE = { left: 80, right: WIDTH - 80, root: WIDTH / 2 };

/** The way from the transaction, at the bottom, up to the header's Merkle root. */
export function merklePicture(path: PathStepJson[], root: string): Child {
  const levels = path.toReversed();
  const rows = levels.map(({ node, sibling, side }, level) => {
    const y = LABEL + (level + 1) * ROW;
    const from = CENTRE[levels[level - 1]?.side ?? "root"];
    const other = CENTRE[side === "left" ? "right" : "left"];
    const fork = (ROW - NODE_HEIGHT) / 2;
    const edge = (kind: string, to: number): Child =>
      svg("path", { class: `edge ${kind}`, d: `M${from} ${y - 2 * fork}v${fork}H${to}V${y}` });
    const kind = level === levels.length - 1 ? "end" : "own";
    return [
      edge("sibling", other),
      edge("own", CENTRE[side]),
      box("sibling", other, y, sibling),
      box(kind, CENTRE[side], y, node),
    ];
  });

  const bottom = LABEL + levels.length * ROW + NODE_HEIGHT;
  const label = `Merkle path of ${counted(path.length, "level")} from the transaction to the root`;
  const picture = svg(
    "svg",
    { class: "merkle", viewBox: `0 0 ${WIDTH} ${bottom + LABEL + 2}`, role: "img", "aria-label": label },
    svg("text", { class: "label", x: CENTRE.root, y: 12 }, "Merkle root in the header"),
    box("end", CENTRE.root, LABEL, root),
    rows,
    svg("text", { class: "label", x: CENTRE[path[0]?.side ?? "root"], y: bottom + 16 }, "This transaction"),
  );
  const explanation =
    path.length === 0
      ? "It is alone in its block, so its id is the root."
      : "Each pair hashes to the node above it. The proof holds the dashed ones.";
  return [picture, h("p", { class: "muted caption" }, explanation)];
}

function box(kind: string, centre: number, y: number, hash: string): Child {
  return svg(
    "g",
    { class: `node ${kind}` },
    svg("title", {}, hash),
    svg("rect", { x: centre - NODE_WIDTH / 2, y, width: NODE_WIDTH, height: NODE_HEIGHT, rx: 7 }),
    svg("text", { x: centre, y: y + 18 }, shorten(hash)),
  );
}
