export interface CacheOptions<T> {
  /** How long a value is kept, from when it arrives. */
  ttlMs: number;
  /** How long a failure is kept. Not at all by default. */
  failureTtlMs?: number;
  /** Limit on the summed sizes. The least recently used go first. */
  maxSize: number;
  /** 1 by default. */
  sizeOf?: (value: T) => number;
  now?: () => number;
}

export type Cache<T> = (key: string, load: () => Promise<T>) => Promise<T>;

interface Entry<T> {
  result: Promise<T>;
  expires: number;
  /** Unknown while it loads. */
  size?: number;
}

/** Remembers what `load` gives for a key. Callers that ask while it is under way share the one call. */
export function createCache<T>(options: CacheOptions<T>): Cache<T> {
  const { ttlMs, failureTtlMs = 0, maxSize, sizeOf = () => 1, now = () => performance.now() } = options;
  const entries = new Map<string, Entry<T>>();
  let total = 0;

  function remove(key: string): void {
    total -= entries.get(key)?.size ?? 0;
    entries.delete(key);
  }

  function settle(key: string, entry: Entry<T>, keepMs: number, size: number): void {
    if (keepMs === 0 || size > maxSize) return remove(key);
    entry.expires = now() + keepMs;
    entry.size = size;
    total += size;
    for (const [oldest, held] of entries) {
      if (held.size === undefined) continue;
      if (total <= maxSize && held.expires > now()) break;
      remove(oldest);
    }
  }

  return (key, load) => {
    const known = entries.get(key);
    if (known && known.expires > now()) {
      entries.delete(key);
      entries.set(key, known);
      return known.result;
    }
    remove(key);
    const entry: Entry<T> = { result: load(), expires: Infinity };
    entries.set(key, entry);
    entry.result.then(
      (value) => settle(key, entry, ttlMs, sizeOf(value)),
      () => settle(key, entry, failureTtlMs, 1),
    );
    return entry.result;
  };
}
