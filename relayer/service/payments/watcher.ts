import type { Logger } from "pino";
import type { Address } from "viem";
import { decodeHeader, type Header } from "../../bitcoin/header.ts";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import type { BitcoinSource, Payment } from "../../sources/source.ts";
import type { Round, StateSection } from "../job.ts";
import { type Cursor, paymentKey, type PaymentsState, type TrackedPayment } from "./state.ts";

/** An address to watch, ready to scan for. */
export interface ResolvedWatch {
  address: string;
  script: Uint8Array;
  target: Address;
  /** The start height that the operator gave. */
  from: number | undefined;
}

export interface WatcherParameters {
  source: BitcoinSource;
  state: StateSection<PaymentsState>;
  watches: readonly ResolvedWatch[];
  /** The relay's. Only blocks this deep are scanned, so an everyday reorg touches nothing. */
  confirmations: number;
  checkpointHeight: number;
  /** The payments that the relayer is still to deliver. */
  countWaiting: () => number;
  logger: Logger;
}

export interface Watcher {
  /** Fixes where each watch starts, the first time. It must come before this relayer's headers move the relay on. */
  begin(relayTip: BlockRef): Promise<void>;
  /** Adds the payments of newly deep blocks to the state. It makes no EVM call. */
  scan(round: Round): Promise<void>;
  /** The height to which every watch has been scanned. */
  scannedHeight(): number | undefined;
}

interface ActiveWatch extends ResolvedWatch {
  cursor: Cursor;
}

const TRAIL_LENGTH = 64;
/** How many blocks a payment is remembered for once it is final, or stale. */
const MEMORY_BLOCKS = 144;
/** Scanning pauses while this many payments are waiting. */
const MAX_WAITING = 10_000;
const MAX_CHUNK = 2_016;
const ROUND_BUDGET_MS = 2_000;

export function createWatcher(parameters: WatcherParameters): Watcher {
  const { source, state, confirmations, checkpointHeight, countWaiting, logger } = parameters;
  let watches: ActiveWatch[] | undefined;
  let doneFor: BlockRef | undefined;
  let chunk = 4;

  async function headerAt(height: number): Promise<Header | undefined> {
    const bytes = await source.getHeaders(height, 1);
    return bytes.length === 0 ? undefined : decodeHeader(bytes);
  }

  /** A new watch starts at the last block that is deep enough on the relay. A changed start height starts it anew. */
  function cursorOf({ address, target, from: given }: ResolvedWatch, relayHeight: number): Cursor {
    const kept = state.value.watches.find((cursor) => cursor.address === address && cursor.target === target);
    const wanted = given ?? kept?.from ?? relayHeight - confirmations + 1;
    const from = Math.max(wanted, checkpointHeight);
    if (given !== undefined && given < from) {
      logger.warn({ address, from: given, checkpointHeight }, "nothing below the relay's checkpoint can be relayed");
    }
    const cursor = kept ?? { address, target, from, next: from };
    if (kept === undefined) state.value.watches.push(cursor);
    cursor.next = from < cursor.from ? from : Math.max(cursor.next, from);
    cursor.from = from;
    logger.info({ address, target, height: cursor.next }, "watching");
    return cursor;
  }

  /** Forgets what was scanned on a branch that the source has left. False if the source is too far behind to tell. */
  async function followReorg(): Promise<boolean> {
    const { trail } = state.value;
    let kept = trail.length;
    for (const block of trail.toReversed()) {
      const header = await headerAt(block.height);
      if (header === undefined) return false;
      if (header.hash === block.hash) break;
      kept--;
    }
    if (kept === trail.length) return true;

    // The trail has gaps, so `from` can be far below the fork, where a raised start height lets no scan come again.
    const from = (trail[kept - 1]?.height ?? -1) + 1;
    const suspects = state.value.payments.filter(({ block }) => block.height >= from);
    const hashes = new Map<number, Hash | undefined>();
    for (const height of new Set(suspects.map(({ block }) => block.height))) {
      hashes.set(height, (await headerAt(height))?.hash);
    }

    trail.length = kept;
    for (const cursor of state.value.watches) cursor.next = Math.max(cursor.from, Math.min(cursor.next, from));
    for (const payment of suspects) payment.stale = hashes.get(payment.block.height) !== payment.block.hash;
    logger.warn({ height: from }, "Bitcoin blocks that were deep enough are gone; scanning again");
    return true;
  }

  /** Scans one chunk for the watches that stand at `from`. False if the chain changed meanwhile. */
  async function scanChunk(group: ActiveWatch[], from: number, to: number, anchor: BlockRef): Promise<boolean> {
    const scripts = new Map(group.map(({ address, script }) => [address, script]));
    const found = await source.findPayments([...scripts.values()], from, to);
    const headers = new Map<number, Header | undefined>();
    for (const { block } of found) {
      if (!headers.has(block.height)) headers.set(block.height, await headerAt(block.height));
      if (headers.get(block.height)?.hash !== block.hash) return false;
    }
    if ((await headerAt(anchor.height))?.hash !== anchor.hash) return false;

    const known = new Map(state.value.payments.map((payment) => [paymentKey(payment), payment]));
    for (const payment of found) {
      const time = headers.get(payment.block.height)?.time ?? 0;
      for (const watch of group) {
        if (Buffer.compare(watch.script, payment.script) === 0) track(known, watch, payment, time);
      }
    }
    for (const { cursor } of group) cursor.next = to + 1;
    return true;
  }

  function track(known: Map<string, TrackedPayment>, watch: ActiveWatch, found: Payment, time: number): void {
    const { txid } = found;
    const { target, address } = watch;
    const block = { height: found.block.height, hash: found.block.hash, time };
    const seen = known.get(paymentKey({ txid, target }));
    if (seen !== undefined) {
      Object.assign(seen, { block, stale: false });
      return;
    }
    const payment: TrackedPayment = { txid, target, address, block, stale: false, status: "waiting", attempts: 0 };
    known.set(paymentKey(payment), payment);
    state.value.payments.push(payment);
    logger.info({ txid, address, target, height: block.height }, "found a payment");
  }

  function forgetOldPayments(scanned: number): void {
    const isClosed = ({ status, stale }: TrackedPayment): boolean =>
      status === "final" || (stale && status !== "delivered");
    state.value.payments = state.value.payments.filter(
      (payment) => !isClosed(payment) || payment.block.height > scanned - MEMORY_BLOCKS,
    );
  }

  const isFull = (): boolean => countWaiting() >= MAX_WAITING;

  const scannedHeight = (): number | undefined => watches && Math.min(...watches.map(({ cursor }) => cursor.next)) - 1;

  async function begin(relayTip: BlockRef): Promise<void> {
    if (watches !== undefined) return;
    watches = parameters.watches.map((watch) => ({ ...watch, cursor: cursorOf(watch, relayTip.height) }));
    await state.save();
  }

  async function scan(round: Round): Promise<void> {
    if (watches === undefined || doneFor?.hash === round.sourceTip.hash || isFull()) return;

    const deep = round.sourceTip.height - confirmations + 1;
    if (deep < checkpointHeight) return;
    // Read before the trail is checked and again after each chunk, this block shows that all were of one chain.
    const height = Math.max(deep, state.value.trail.at(-1)?.height ?? 0);
    const hash = (await headerAt(height))?.hash;
    if (hash === undefined || !(await followReorg())) return;
    const { trail } = state.value;
    if (trail.at(-1)?.height !== height) trail.push({ height, hash });
    trail.splice(0, trail.length - TRAIL_LENGTH);

    for (const deadline = Date.now() + ROUND_BUDGET_MS; ;) {
      // The watches that are furthest on go first, so that a long catch-up delays no fresh payment.
      const from = Math.max(...watches.map(({ cursor }) => cursor.next).filter((next) => next <= deep));
      if (from === -Infinity) break;
      if (Date.now() > deadline || isFull()) return round.again();

      const startedAt = Date.now();
      const to = Math.min(from + chunk - 1, deep);
      const group = watches.filter(({ cursor }) => cursor.next === from);
      if (!(await scanChunk(group, from, to, { height, hash }))) return;
      // One source downloads every block, another looks the address up: the chunk finds its own size.
      if (Date.now() - startedAt > ROUND_BUDGET_MS) chunk = Math.ceil(chunk / 2);
      else if (to - from + 1 === chunk) chunk = Math.min(2 * chunk, MAX_CHUNK);
      forgetOldPayments(scannedHeight() ?? 0);
      await state.save();
    }
    doneFor = round.sourceTip;
  }

  return { begin, scan, scannedHeight };
}
