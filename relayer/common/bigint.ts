/** The lesser. A `limit` that is absent limits nothing. */
export function min(value: bigint, limit: bigint | undefined): bigint {
  return limit === undefined || value < limit ? value : limit;
}

export function max(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}
