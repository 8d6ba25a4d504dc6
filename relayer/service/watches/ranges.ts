// Sets of whole numbers, as sorted ranges that do not overlap. They hold the heights that are still to be scanned, and
// the indices that a watch list lacks.

export interface Span {
  low: number;
  /** Included. */
  high: number;
}

/** Heights that have not been scanned for the watches whose id is `since` or more. 0 stands for every watch. */
export interface Unscanned extends Span {
  since: number;
}

/** The parts of `ranges` from `low` to `high`. */
export function within<Range extends Span>(ranges: readonly Range[], { low, high }: Span): Range[] {
  return ranges
    .map((range) => ({ ...range, low: Math.max(range.low, low), high: Math.min(range.high, high) }))
    .filter((range) => range.low <= range.high);
}

export function without<Range extends Span>(ranges: readonly Range[], { low, high }: Span): Range[] {
  if (low > high) return [...ranges];
  return [...within(ranges, { low: -Infinity, high: low - 1 }), ...within(ranges, { low: high + 1, high: Infinity })];
}

/** Where `added` meets a range that is there, the heights are owed to the watches of both. */
export function withUnscanned(ranges: readonly Unscanned[], added: Unscanned): Unscanned[] {
  if (added.low > added.high) return [...ranges];
  const wider = within(ranges, added).filter(({ since }) => since < added.since);
  const parts = [...without(ranges, added), ...wider, ...wider.reduce(without, [added])];

  const joined: Unscanned[] = [];
  for (const part of parts.sort((a, b) => a.low - b.low)) {
    const last = joined.at(-1);
    if (last?.high === part.low - 1 && last.since === part.since) last.high = part.high;
    else joined.push({ ...part });
  }
  return joined;
}

export function sizeOf(ranges: readonly Span[]): number {
  return ranges.reduce((size, { low, high }) => size + high - low + 1, 0);
}

export function includes(ranges: readonly Span[], number: number): boolean {
  return ranges.some(({ low, high }) => low <= number && number <= high);
}

/** The next member after `cursor`, going up (1) or down (-1), and round from the far end if there is none. */
export function nextInCircle(ranges: readonly Span[], cursor: number, direction: 1 | -1): number | undefined {
  return direction === 1
    ? (within(ranges, { low: cursor + 1, high: Infinity })[0] ?? ranges[0])?.low
    : (within(ranges, { low: -Infinity, high: cursor - 1 }).at(-1) ?? ranges.at(-1))?.high;
}
