// Runs the parts of the scan, each in a lane of its own: no backfill delays a new block, and none delays a round.
import type { BlockRef } from "../../bitcoin/types.ts";
import type { ScanReadings } from "../health.ts";
import { admitWatches, dropNeedlessBackfill } from "./admit.ts";
import { createBlockScan } from "./blocks.ts";
import { followChain, RECENT_BLOCKS } from "./chain.ts";
import type { ScanContext } from "./context.ts";
import { createIndexBackfill } from "./index-backfill.ts";
import { createIndexPoll } from "./index-poll.ts";
import { createLane } from "./lane.ts";
import { readScannedHeight, readScanState, readTop, readUnscanned } from "./progress.ts";
import { sizeOf, type Span, within, without } from "./ranges.ts";

/** The newest blocks, where no watch has seen them yet, have a lane to themselves. */
const FRESH_BLOCKS = 6;
/** A pass over an index rests this many times as long as it took, unless there is a new block or watch. */
const REST_FACTOR = 4;
/** How many polls apart an index is asked while it only stands in for blocks that fail. */
const STAND_IN_POLLS = 12;

export interface Scanner {
  /** Takes new watches into the scan. Those without a start height get `defaultStart`. False if there was none. */
  admit(defaultStart: number): Promise<boolean>;
  /** Starts whatever work there is. Resolves when the recent blocks are done, or were already in hand. */
  update(sourceTip: BlockRef): Promise<void>;
  /** Resolves when no work is in hand. */
  idle(): Promise<void>;
  /** Throws a fault of the store that the work has met. */
  throwIfFatal(): void;
  readings(): ScanReadings;
}

export function createScanner(context: ScanContext): Scanner {
  const { db, source, pollMs, signal } = context;
  let wantedTip: BlockRef | undefined;
  let followedTip: BlockRef | undefined;
  /** `undefined` until the source has been asked. */
  let servesBlocks: boolean | undefined;
  let revision: number | undefined;
  let hasNews = false;

  const blocks = createBlockScan(context, () => (servesBlocks = false));
  const index = createIndexPoll(context);

  /** Shares the unscanned heights out among the three lanes of blocks. */
  function share(): Record<"fresh" | "recent" | "old", Span[]> {
    const top = readTop(db)?.height ?? 0;
    const ranges = servesBlocks ? readUnscanned(db) : [];
    const fresh = within(ranges, { low: top - FRESH_BLOCKS + 1, high: top }).filter(({ since }) => since === 0);
    const recent = within(ranges, { low: top - RECENT_BLOCKS + 1, high: top });
    return { fresh, recent: fresh.reduce(without, recent), old: within(ranges, { low: 0, high: top - RECENT_BLOCKS }) };
  }

  const needsIndex = (): boolean =>
    servesBlocks === false || (source.readHistories !== undefined && blocks.stuck() !== undefined);

  /** Gives the time to rest. */
  async function pollIndex(which: "pollServed" | "pollUnserved"): Promise<number> {
    if (!needsIndex()) return 0;
    let startedAt;
    do startedAt = Date.now();
    while (await index[which]());
    return Math.max(
      REST_FACTOR * (Date.now() - startedAt),
      servesBlocks ? STAND_IN_POLLS * pollMs : 0,
      which === "pollUnserved" ? index.retryDelayMs() : 0,
    );
  }

  const lanes = {
    chain: createLane(context, follow),
    fresh: createLane(context, blocks.createSweep({ heights: () => share().fresh, direction: 1 })),
    recent: createLane(context, blocks.createSweep({ heights: () => share().recent, direction: 1 })),
    // Downwards: a pruned node has the newer blocks, and an index is trusted only below a block that it has.
    old: createLane(
      context,
      blocks.createSweep({ heights: () => share().old, direction: -1, afterBlock: createIndexBackfill(context) }),
    ),
    served: createLane(context, () => pollIndex("pollServed")),
    unserved: createLane(context, () => pollIndex("pollUnserved")),
  };

  async function follow(): Promise<void> {
    const tip = wantedTip;
    const isNew = tip !== undefined && tip.hash !== followedTip?.hash;
    // A source that cannot say is tried again with each new block.
    servesBlocks = (await source.servesBlocks?.()) ?? (isNew || servesBlocks);
    signal.throwIfAborted();
    if (!isNew) return;

    await followChain(context, tip, () => index.askAfresh());
    followedTip = tip;
    hasNews = true;
  }

  async function update(sourceTip: BlockRef): Promise<void> {
    wantedTip = sourceTip;
    await lanes.chain.start();
    if (signal.aborted) return;

    const state = readScanState(db);
    if (state.revision !== revision) dropNeedlessBackfill(context);
    revision = state.revision;

    const start = hasNews ? "hurry" : "start";
    hasNews = false;
    void lanes.old[start]();
    const recent = Promise.all([lanes.fresh[start](), lanes.recent[start]()]);
    // Only a block's refusal shows that some sources serve none.
    if (!source.servesBlocks) await recent;
    if (signal.aborted) return;

    if (!needsIndex()) index.stop();
    void lanes.unserved[start]();
    await Promise.all([recent, lanes.served[start]()]);
  }

  function readings(): ScanReadings {
    const { watches } = readScanState(db);
    const isIndexOnly = servesBlocks === false;
    const problems = [isIndexOnly ? undefined : blocks.stuck(), ...Object.values(lanes).map((lane) => lane.problem())];
    const unserved = index.unserved();
    return {
      watches,
      scannedHeight: watches === 0 ? undefined : isIndexOnly ? index.scannedHeight() : readScannedHeight(db),
      backfillBlocks: isIndexOnly ? 0 : sizeOf(readUnscanned(db)),
      stuck: problems.find((problem) => problem !== undefined),
      unserved: unserved?.reason,
      unservedCount: unserved?.count ?? 0,
    };
  }

  return {
    async admit(defaultStart) {
      const isAny = await admitWatches(context, defaultStart);
      hasNews ||= isAny;
      return isAny;
    },
    update,
    idle: async () => void (await Promise.all(Object.values(lanes).map((lane) => lane.idle()))),
    throwIfFatal: () => Object.values(lanes).forEach((lane) => lane.throwIfFatal()),
    readings,
  };
}
