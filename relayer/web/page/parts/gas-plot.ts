import { counted, grouped } from "../../../common/format.ts";
import type { SubmissionJson } from "../../api-types.ts";
import { type Child, h } from "../dom.ts";
import { shorten } from "../format.ts";
import { code, table } from "./card.ts";
import { empty } from "./notice.ts";

const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumFractionDigits: 1 });

/** A bar for each submission, oldest first, and the same figures as a table. */
export function gasPlot(submissions: SubmissionJson[]): Child {
  const bars = submissions.flatMap(({ height, headers, gasUsed }) =>
    headers ? [{ height, headers, gasUsed, each: gasUsed / headers }] : [],
  );
  const [first, last] = [bars[0], bars.at(-1)];
  if (!first || !last) return [empty("No headers have been submitted lately."), figures(submissions)];

  const headers = bars.reduce((sum, bar) => sum + bar.headers, 0);
  const mean = grouped(bars.reduce((sum, bar) => sum + bar.gasUsed, 0) / headers);
  const top = roundUp(Math.max(...bars.map(({ each }) => each)));
  const columns = bars.map((bar) => {
    const title = `${grouped(bar.each)} gas each for ${counted(bar.headers, "header")}, up to block ${grouped(bar.height)}`;
    const element = h("div", { class: "bar", title });
    element.style.height = `${(bar.each / top) * 100}%`;
    return element;
  });
  const ticks = [top, top / 2, 0].map((tick) => h("span", {}, compact.format(tick)));
  const ends = [...new Set([first, last])].map(({ height }) => h("span", {}, `block ${grouped(height)}`));

  return [
    h("p", { class: "figure" }, h("strong", {}, mean), ` on average over ${counted(headers, "header")}`),
    h(
      "div",
      { class: "plot", role: "img", "aria-label": `Gas per header in ${counted(bars.length, "submission")}` },
      h("div", { class: "ticks" }, ticks),
      h("div", { class: "bars" }, columns),
      h("div", { class: "ends" }, ends),
    ),
    figures(submissions),
  ];
}

function figures(submissions: SubmissionJson[]): Child {
  if (submissions.length === 0) return null;
  const rows = submissions
    .toReversed()
    .map(({ transactionHash, height, headers, gasUsed, reorg }) => [
      h("span", { title: transactionHash }, code(shorten(transactionHash))),
      grouped(height),
      headers === null ? (reorg ? "reorg" : "unknown") : grouped(headers),
      grouped(gasUsed),
    ]);
  return h("details", {}, h("summary", {}, "Show as a table"), table(["Transaction", "Tip", "Headers", "Gas"], rows));
}

/** The next value above `value` whose half also makes a round label. */
function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((step) => step * unit >= value) ?? 10);
}
