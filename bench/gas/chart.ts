import { MEASURES, type Measure, PEERS, type Row } from "./baseline.ts";
import type { Figures } from "./figures.ts";
import { ourRows } from "./tables.ts";

const PANEL = { width: 420, height: 210 };
const LABEL_WIDTH = 110;
const BAR_WIDTH = 240;
const ROW_HEIGHT = 21;

function drawPanel(measure: Measure, rows: Row[], ours: Row[], position: number): string {
  const sorted = rows.toSorted((a, b) => a[measure] - b[measure]);
  const most = sorted.at(-1)![measure];
  const bars = sorted.map((row, i) => {
    const y = 22 + i * ROW_HEIGHT;
    const width = Math.round((BAR_WIDTH * row[measure]) / most);
    const [fill, weight] = ours.includes(row) ? ["#e8820c", "bold"] : ["#9aa5b1", "normal"];
    return [
      `<g font-weight="${weight}">`,
      `<text x="${LABEL_WIDTH - 8}" y="${y + 12}" text-anchor="end">${row.name.replace(/ \(.*/, "")}</text>`,
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="15" fill="${fill}"/>`,
      `<text x="${LABEL_WIDTH + width + 6}" y="${y + 12}">${row[measure].toLocaleString("en-US")}</text>`,
      "</g>",
    ].join("");
  });

  const [x, y] = [10 + (position % 2) * PANEL.width, 16 + Math.floor(position / 2) * PANEL.height];
  const title = `<text x="${LABEL_WIDTH}" y="12" font-size="14" font-weight="bold">Gas: ${MEASURES[measure]}</text>`;
  return [`<g transform="translate(${x} ${y})">`, title, ...bars, "</g>"].join("\n");
}

/** An SVG with one bar chart for each measure, the cheapest relay first. */
export function drawChart(figures: Figures): string {
  const ours = ourRows(figures);
  const [width, height] = [2 * PANEL.width + 20, 2 * PANEL.height + 12];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" role="img"`,
    ` font-family="sans-serif" font-size="12" fill="#1f2933">`,
    "<title>Gas of Bitcoin relays</title>",
    `<rect width="${width}" height="${height}" rx="8" fill="#fff"/>`,
    ...(Object.keys(MEASURES) as Measure[]).map((measure, i) => drawPanel(measure, [...ours, ...PEERS], ours, i)),
    "</svg>\n",
  ].join("\n");
}
