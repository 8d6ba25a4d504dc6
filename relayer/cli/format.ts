// Costs, tables and states as the commands print them.
import { formatEther } from "viem/utils";
import { counted, grouped } from "../common/format.ts";
import type { Relation } from "../evm/sync/compare-chains.ts";
import type { Cost } from "../evm/sender/send.ts";

/** The fee is in the chain's own coin, which has no one name. */
export function formatCost({ gasUsed, fee, dataFee }: Cost): string {
  const coins = (wei: bigint): string =>
    Number(formatEther(wei)).toLocaleString("en-US", { maximumSignificantDigits: 3 });
  return `${grouped(gasUsed)} gas, fee ${coins(fee)}${dataFee > 0n ? ` and ${coins(dataFee)} for data` : ""}`;
}

/** The keys of a cost in `--json`. */
export function costJson({ gasUsed, fee, dataFee }: Cost): object {
  return { gasUsed: Number(gasUsed), fee, dataFee };
}

/** Labels and values, in two columns. */
export function table(rows: readonly (readonly [label: string, value: string | number])[]): string[] {
  const width = Math.max(...rows.map(([label]) => label.length));
  return rows.map(([label, value]) => `${label.padEnd(width)}  ${value}`);
}

/** Completes "the source is …". `lead` is its height less the relay's. */
export function describeRelation(relation: Relation, lead: number): string {
  const blocks = counted(Math.abs(lead), "block");
  return {
    level: "level with the relay",
    ahead: `${blocks} ahead of the relay`,
    behind: `${blocks} behind the relay`,
    heavier: "on a heavier branch than the relay",
    tied: "on another branch, tied with the relay's",
    lighter: "on a lighter branch than the relay",
  }[relation];
}
