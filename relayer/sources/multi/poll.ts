import { waitAtMost } from "../../common/retry.ts";
import type { BitcoinSource } from "../source.ts";

export interface PollerOptions<T> {
  ask: (source: BitcoinSource) => Promise<T>;
  /** Whether these answers would do, if no more came. */
  suffice: (answers: T[]) => boolean;
  /** How long the other sources are waited for after that. */
  graceMs: number;
  onError: (error: unknown, source: BitcoinSource) => void;
}

export interface Poll<T> {
  /** In the order of the sources. */
  answers: { source: BitcoinSource; value: T }[];
  errors: unknown[];
}

/** Puts one question to all sources at once. One that still owes an answer is neither asked again nor given grace. */
export function createPoller<T>(sources: readonly BitcoinSource[], options: PollerOptions<T>): () => Promise<Poll<T>> {
  const pending = new Map<BitcoinSource, Promise<T>>();
  const overdue = new Set<BitcoinSource>();

  function ask(source: BitcoinSource): Promise<T> {
    const answer = options.ask(source).finally(() => {
      pending.delete(source);
      overdue.delete(source);
    });
    answer.catch((error: unknown) => options.onError(error, source));
    pending.set(source, answer);
    return answer;
  }

  return async () => {
    const values = new Map<BitcoinSource, T>();
    const errors: unknown[] = [];
    let markSufficient = (): void => {};
    const sufficient = new Promise<void>((resolve) => (markSufficient = resolve));
    const settled = sources.map(async (source) => {
      try {
        values.set(source, await (pending.get(source) ?? ask(source)));
        if (options.suffice([...values.values()])) markSufficient();
      } catch (error) {
        errors.push(error);
      }
    });

    const prompt = settled.filter((_, i) => !overdue.has(sources[i]!));
    await Promise.race([sufficient, Promise.all(settled)]);
    await waitAtMost(options.graceMs, Promise.all(prompt));

    for (const source of pending.keys()) overdue.add(source);
    const answered = sources.filter((source) => values.has(source));
    return { answers: answered.map((source) => ({ source, value: values.get(source) as T })), errors: [...errors] };
  };
}
