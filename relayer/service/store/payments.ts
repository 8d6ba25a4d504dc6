import { type Address, getAddress } from "viem";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import {
  advance,
  type DeliveryRecord,
  newPayment,
  type Payment,
  type PaymentEvent,
  type PaymentKey,
  type PaymentStatus,
  type Sighting,
} from "../payments/payment.ts";
import type { Database, SqlValue } from "./database.ts";
import { PAYMENT_COLUMNS, type PaymentRow, readPayment, writePayment } from "./payment-rows.ts";

export interface PaymentChange {
  before: Payment | undefined;
  after: Payment;
  event: PaymentEvent;
}

export interface PaymentFilter {
  txid?: Hash | undefined;
  status?: PaymentStatus | undefined;
  /** Only those that were found before this one. */
  before?: PaymentKey | undefined;
  limit?: number | undefined;
}

export interface DueFilter {
  targets: readonly Address[];
  /** The relay's tip, and the highest block that is deep enough under it. */
  relayHeight: number;
  deepest: number;
  now: number;
  limit: number;
}

/** The payments in a store. They change only through `advance`, and no query but `list` reads the history. */
export interface PaymentStore {
  /** Records what a transaction pays one watched address. Recording it again changes nothing. */
  found(sighting: Sighting): void;
  /** The blocks from `height` up in which payments stand. */
  blocksFrom(height: number): BlockRef[];
  /** The block has left Bitcoin's main chain. */
  loseBlock(block: BlockRef): void;
  /** Applies `event` to the payment as it is stored now, which another process may have changed. */
  apply(key: PaymentKey, event: PaymentEvent): Payment;
  /** Moves payments between `waiting` and `dust`. Gives whether there are more to move. */
  weigh(minAmount: number): boolean;
  /** `listener` hears of each change that this process makes, once it is on disk. */
  onChange(listener: (change: PaymentChange) => void): void;

  get(key: PaymentKey): Payment | undefined;
  /** The newest first. */
  list(filter?: PaymentFilter): Payment[];
  /** By target. */
  count(status: PaymentStatus): Map<Address, number>;
  /** Waiting payments whose time has come: those tied to a nonce in its order, then the larger amount first. */
  due(filter: DueFilter): Payment[];
  /** The txids of a block's waiting payments. */
  waitingIn(block: BlockRef): Hash[];
  /** Parked payments that it is time to look at. */
  parkedDue(now: number, limit: number): Payment[];
  /** Those that are not waiting, and that a transaction of ours may yet deliver. */
  needlesslySent(limit: number): Payment[];
  /** Those with a delivery that is not final, in EVM blocks `from` to `to`, the oldest first. */
  unsettled(from: number, to: number, limit: number): Payment[];
  /** The last delivery that is not final; of those, one that names its block if any does. */
  newestDelivery(): DeliveryRecord | undefined;
}

const WEIGHED_AT_ONCE = 2_000;
const UNSETTLED = "INDEXED BY payments_unsettled WHERE unsettled_at IS NOT NULL";
const IS_DUE = `status = 'waiting' AND height <= ?1 AND due_height <= ?2 AND due_at <= ?3
  AND target IN (SELECT value FROM json_each(?4))`;

export function createPaymentStore(db: Database): PaymentStore {
  const listeners: ((change: PaymentChange) => void)[] = [];

  const select = (rest: string, values: readonly SqlValue[]): Payment[] =>
    db.all<PaymentRow>(`SELECT ${PAYMENT_COLUMNS} FROM payments ${rest}`, values).map((row) => readPayment(db, row));

  function get({ txid, target }: PaymentKey): Payment | undefined {
    const sql = `SELECT ${PAYMENT_COLUMNS} FROM payments WHERE txid = ? AND target = ?`;
    const row = db.get<PaymentRow>(sql, [txid, target]);
    return row && readPayment(db, row);
  }

  function save(change: PaymentChange): Payment {
    if (change.after === change.before) return change.after;
    writePayment(db, change.after);
    for (const listener of listeners) db.afterCommit(() => listener(change));
    return change.after;
  }

  const move = (before: Payment, event: PaymentEvent): Payment =>
    save({ before, after: advance(before, event), event });

  function apply(key: PaymentKey, event: PaymentEvent): Payment {
    return db.transaction(() => {
      const payment = get(key);
      if (payment !== undefined) return move(payment, event);
      if (event.type === "found") return save({ before: undefined, after: newPayment(event), event });
      throw new Error(`the store has no payment ${key.txid} for ${key.target}`);
    });
  }

  return {
    get,
    apply,
    found(sighting) {
      const event = { ...sighting, type: "found", target: getAddress(sighting.target) } as const;
      apply(event, event);
    },
    onChange: (listener) => void listeners.push(listener),

    blocksFrom: (height) =>
      db.all<BlockRef>(
        `SELECT DISTINCT height, block_hash AS hash FROM payments INDEXED BY payments_by_block
         WHERE height >= ? AND status NOT IN ('stale', 'lost') ORDER BY height`,
        [height],
      ),

    loseBlock: ({ height, hash }) =>
      db.transaction(() => {
        for (const payment of select("WHERE height = ? AND block_hash = ?", [height, hash])) {
          move(payment, { type: "block-lost" });
        }
      }),

    weigh(minAmount) {
      const values = [minAmount, WEIGHED_AT_ONCE];
      const misplaced = [
        ...select(
          "INDEXED BY payments_waiting WHERE status = 'waiting' AND rank < ? AND nonce IS NULL LIMIT ?",
          values,
        ),
        ...select("INDEXED BY payments_dust WHERE status = 'dust' AND rank >= ? LIMIT ?", values),
      ];
      if (misplaced.length > 0) db.transaction(() => misplaced.map((it) => apply(it, { type: "weighed", minAmount })));
      return misplaced.length >= WEIGHED_AT_ONCE;
    },

    list({ txid, status, before, limit = -1 } = {}) {
      const conditions: [string, ...SqlValue[]][] = [["1"]];
      if (txid !== undefined) conditions.push(["txid = ?", txid]);
      // The plus keeps SQLite from preferring the index of statuses to that of txids.
      if (status !== undefined) conditions.push([txid === undefined ? "status = ?" : "+status = ?", status]);
      if (before !== undefined) {
        conditions.push([
          "id < (SELECT id FROM payments WHERE txid = ? AND target = ?)",
          before.txid,
          getAddress(before.target),
        ]);
      }
      const where = conditions.map(([sql]) => sql).join(" AND ");
      return select(`WHERE ${where} ORDER BY id DESC LIMIT ?`, [...conditions.flatMap(([, ...it]) => it), limit]);
    },

    count(status) {
      const sql = "SELECT target, count FROM payment_counts WHERE status = ?";
      return new Map(db.all<{ target: Address; count: number }>(sql, [status]).map((row) => [row.target, row.count]));
    },

    due({ targets, relayHeight, deepest, now, limit }) {
      const values = [deepest, relayHeight, now, JSON.stringify(targets), limit];
      const tied = `INDEXED BY payments_in_flight WHERE nonce IS NOT NULL AND ${IS_DUE} ORDER BY nonce, rank DESC`;
      const free = `INDEXED BY payments_waiting WHERE nonce IS NULL AND ${IS_DUE} ORDER BY rank DESC, id`;
      return [...select(`${tied} LIMIT ?5`, values), ...select(`${free} LIMIT ?5`, values)].slice(0, limit);
    },

    waitingIn({ height, hash }) {
      const sql = `SELECT DISTINCT txid FROM payments INDEXED BY payments_by_block
        WHERE height = ? AND block_hash = ? AND status = 'waiting'`;
      return db.all<{ txid: Hash }>(sql, [height, hash]).map(({ txid }) => txid);
    },

    parkedDue: (now, limit) =>
      select("INDEXED BY payments_parked WHERE status = 'parked' AND due_at <= ? ORDER BY due_at LIMIT ?", [
        now,
        limit,
      ]),

    needlesslySent: (limit) =>
      select("INDEXED BY payments_in_flight WHERE nonce IS NOT NULL AND status != 'waiting' LIMIT ?", [limit]),

    unsettled: (from, to, limit) =>
      select(`${UNSETTLED} AND unsettled_at BETWEEN ? AND ? ORDER BY unsettled_at LIMIT ?`, [from, to, limit]),

    newestDelivery() {
      const last = (condition: string): Payment | undefined =>
        select(`${UNSETTLED} ${condition} ORDER BY unsettled_at DESC LIMIT 1`, [])[0];
      return (last("AND details ->> '$.delivery.blockHash' IS NOT NULL") ?? last(""))?.delivery;
    },
  };
}
