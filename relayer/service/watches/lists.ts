// The `IBitcoinWatchList`s that are followed, each in a lane of its own.
import type { Address } from "viem";
import type { Runtime } from "../runtime.ts";
import { setWatchLists } from "./announcements.ts";
import type { ScanContext } from "./context.ts";
import { createLane, type Lane } from "./lane.ts";
import { createListFollower, type ListFollower } from "./list-follower.ts";

export interface WatchLists {
  /** Follows these from now on, and no others. */
  set(contracts: readonly Address[]): void;
  /** Resolves when each list that was not in hand already has been read. */
  update(): Promise<void>;
  throwIfFatal(): void;
  /** Why some list may not be whole. */
  gap(): string | undefined;
}

export function createWatchLists(runtime: Runtime, context: ScanContext): WatchLists {
  const { db, checkpointHeight } = context;
  const followed = new Map<Address, { follower: ListFollower; lane: Lane; stop(): void }>();

  function follow(list: Address): void {
    const stopping = new AbortController();
    const stop = (): void => {
      stopping.abort();
      runtime.signal.removeEventListener("abort", stop);
    };
    runtime.signal.addEventListener("abort", stop);
    const { signal } = stopping;
    const follower = createListFollower({ ...runtime, signal }, db, list);
    const reportError = (error: unknown, fields?: object): void => context.reportError(error, { ...fields, list });
    followed.set(list, {
      follower,
      stop,
      lane: createLane({ ...context, signal, reportError }, () => follower.update()),
    });
  }

  return {
    set(contracts) {
      setWatchLists(db, contracts, checkpointHeight);
      for (const [list, entry] of followed) {
        if (contracts.includes(list)) continue;
        entry.stop();
        followed.delete(list);
      }
      for (const list of contracts) if (!followed.has(list)) follow(list);
    },
    update: async () => void (await Promise.all([...followed.values()].map(({ lane }) => lane.start()))),
    throwIfFatal: () => followed.forEach(({ lane }) => lane.throwIfFatal()),
    gap() {
      const gaps = [...followed].flatMap(([list, { follower, lane }]) => {
        const problem = lane.problem();
        return problem === undefined ? (follower.gap() ?? []) : `watch list ${list} cannot be read: ${problem}`;
      });
      return gaps.length > 0 ? gaps.join("; ") : undefined;
    },
  };
}
