import { MEASURES, type Measure, PEERS, type Row } from "./baseline.ts";
import type { Figures, PricedFigures, RelayFigures } from "./figures.ts";

const BLOCKS_A_YEAR = 365 * 144;

const digits = (value: number | undefined): string => value?.toLocaleString("en-US") ?? "";

/** A Markdown table, padded as Prettier pads it, with all columns but the first to the right. */
function table(rows: string[][]): string {
  const widths = rows[0]!.map((_, column) => Math.max(3, ...rows.map((row) => row[column]!.length)));
  const rule = widths.map((width, column) => (column === 0 ? "-".repeat(width) : `${"-".repeat(width - 1)}:`));
  const line = (row: string[]): string =>
    `| ${row.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]!) : cell.padStart(widths[i]!))).join(" | ")} |`;
  return [rows[0]!, rule, ...rows.slice(1)].map(line).join("\n");
}

export function ourRows({ full, lite }: PricedFigures): Row[] {
  return [
    { ...lite, name: "BtcRelayLite" },
    { ...full, name: "BtcRelay" },
  ];
}

export function comparisonTable(figures: PricedFigures, others: Row[] = PEERS): string {
  const measures = Object.keys(MEASURES) as Measure[];
  const rows = [...ourRows(figures), ...others].map((row) => [row.name, ...measures.map((key) => digits(row[key]))]);
  return table([["relay", ...Object.values(MEASURES)], ...rows]);
}

const COLUMNS = ["BtcRelayLite", "BtcRelay", "Lite, Glamsterdam", "BtcRelay, Glamsterdam"];

const columnsOf = ({ lite, full, glamsterdam }: Figures): RelayFigures[] => [
  lite,
  full,
  glamsterdam.lite,
  glamsterdam.full,
];

export function detailTable(figures: Figures): string {
  const row = (name: string, key: keyof Figures["lite"]): string[] => [
    name,
    ...columnsOf(figures).map((column: Partial<Figures["lite"]>) => digits(column[key])),
  ];
  return table([
    ["", ...COLUMNS],
    row("deployment", "deploy"),
    row("a retarget header", "retargetHeader"),
    row("`relayTx`, to a target that does nothing", "relayTx"),
    row("`relayTxs`, each of ten that fill a slot", "paymentInTen"),
    row("classic `verifyTx`", "classicVerify"),
    row("verify an old block that is an anchor", "oldProofBest"),
    row("verify an old block 31 below an anchor", "oldProofWorst"),
    row("a 1-deep reorg", "reorg1"),
    row("a 6-deep reorg", "reorg6"),
    row(`a fork in one call, ${digits(figures.lite.largestForkHeaders)} headers`, "largestForkGas"),
  ]);
}

/** In ether at 1 gwei a gas, which is also billions of gas. */
export function yearTable(all: Figures): string {
  const row = (name: string, perHeader: (figures: RelayFigures) => number): string[] => [
    name,
    ...columnsOf(all).map((figures) => ((perHeader(figures) * BLOCKS_A_YEAR) / 1e9).toFixed(2)),
  ];
  return table([
    ["headers are sent", ...COLUMNS],
    row("one by one", (figures) => figures.oneHeader),
    row("six at a time, about hourly", (figures) => figures.sixHeaders / 6),
    row("144 at a time, about daily", (figures) => figures.perHeaderIn144),
  ]);
}
