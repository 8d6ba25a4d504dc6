// Figures for people. Heights in a terminal are never grouped, so that they can be pasted.

/** Rounded to a whole number: `2,016`. */
export function grouped(value: number | bigint): string {
  return value.toLocaleString("en-US", { maximumFractionDigits: 0 });
}

/** `1 header`, `2,016 headers`. */
export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Unix seconds as `2024-02-20T18:30:00Z`. */
export function formatTime(seconds: number): string {
  return new Date(seconds * 1000).toISOString().replace(".000", "");
}
